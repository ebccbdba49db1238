"""A user's step as a map of vectors, and which of its values are unknowns.

The subject is the error of a computation. So a value that holds data, like a depth, a boundary value or a
cell on land, is no unknown: it keeps what the state has. Nor is a ghost cell that holds NaN or a fill value
for good: such a cell is unused.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lwlab.numerics.stencils import LAST_BITS, Array
from lwlab.numerics.step.couplings import natural_units
from lwlab.user_code.layout import Layout
from lwlab.user_code.refusals import CallFailed, Unreadable
from lwlab.user_code.steppers import Stepper

Mask = NDArray[np.bool_]

_PERTURBATIONS = 0.05, 1e-4
"""Trials move the state by the first share of its size or, if the code refuses that, by the second."""
_TRIALS, _MOST_ROUNDS = 2, 4
"""Data come through so many trials unchanged. Each further round finds values that add only data."""
_FILL = 1e6
"""A constant that is this many times any changing value of its field is no value of it."""
_NEGLIGIBLE = 1e-9
"""A field below this share of the size that the others would give it has no size of its own."""
_ERRATIC = 1e-3
"""A response that fails to follow the size of its data by this share is not that of a linear term."""
_REPEATS, _REPEATABLE = 12, 500
"""A call is repeated so often to find a memory, which may show only every few steps. Its results may differ
by so many roundings, as those of a sum on threads do."""
_FOLLOWED = 6
"""NaN is followed through this many states. In an unused cell it has stopped spreading by the fourth."""


class Stage:
    """`I + L`: the user's update, or an Euler step of the size `dt` with their right-hand side."""

    def __init__(self, stepper: Stepper, dt: float | None, may_be_stacks: bool) -> None:
        self.stepper, self.dt = stepper, dt
        self._random = np.random.default_rng(0)
        stepper.rewind()
        results = stepper([array.copy() for array in stepper.start.values()])
        types = [array.dtype for array in (*results, *stepper.start.values())]
        self.epsilon = max(float(np.finfo(dtype).eps) for dtype in types)
        """The rounding of the coarsest of the arrays."""
        start = {
            name: old + 0j if new.dtype.kind == "c" and old.dtype.kind != "c" else old
            for (name, old), new in zip(stepper.start.items(), results, strict=True)
        }
        self.layout = Layout.of(start, may_be_stacks)
        self.start = self.layout.vector(list(start.values()))
        self._unused, self._unused_values = np.zeros(0, int), np.zeros(0)
        self._set_unused_cells_aside()
        self._set_fill_values_aside()

    def __call__(self, vector: Array) -> Array:
        """Take one stage. In both vectors, zero stands for an unused cell."""
        if self._unused.size:
            vector = vector.copy()
            vector[self._unused] = self._unused_values
        with np.errstate(all="ignore"):
            new = self.layout.vector(self.stepper(self.layout.user_arrays(vector)))
            new = new if self.dt is None else vector + self.dt * new
        new[self._unused] = 0.0
        return new

    @property
    def has_unused_cells(self) -> bool:
        return bool(self._unused.size)

    def _set_unused_cells_aside(self) -> None:
        """Follow what is not finite for a few steps. If it spreads from the state, that is a mistake."""
        states = [self.start, self(self.start)]
        if np.isfinite(states[0]).all() and np.isfinite(states[1]).all():
            return
        with suppress(CallFailed):
            while len(states) < _FOLLOWED:
                states.append(self(states[-1]))
        is_bad = [~np.isfinite(state) for state in states]
        is_unused = is_bad[-1] | is_bad[-2]
        is_wiped_out = any(is_bad[-1][at].all() and not is_bad[0][at].all() for at in self.layout.slices)
        if len(states) < _FOLLOWED or is_wiped_out or (is_unused & ~is_bad[2] & ~is_bad[3]).any():
            if is_bad[0].any():
                first, reached = map(self.layout.first_cell, (is_bad[0], is_unused & ~is_bad[0]))
                fault = f"{first} is NaN or infinite at the start, and that soon spreads to {reached}"
                raise Unreadable(f"{fault}; give finite values there", "state")
            return  # The run blows up at once.
        self._unused = np.flatnonzero(is_unused)
        self._unused_values = np.where(is_bad[0], self.start, np.nan)[self._unused]
        self.start[is_bad[0] | is_unused] = 0.0

    def _set_fill_values_aside(self) -> None:
        """Mark as unused the cells that no step changes and that dwarf their field, like 1e20 on land."""
        layout, sizes = self.layout, abs(self.start)
        smallest = np.minimum.reduceat(np.where(sizes > 0, sizes, np.inf), layout.starts)
        if not (layout.largest(sizes) > _FILL * smallest).any():
            return
        with suppress(CallFailed), np.errstate(all="ignore"):
            state = layout.rounded(self.start * self._random.uniform(1, 1 + _PERTURBATIONS[-1], layout.size))
            is_moved = (self(state) != state) | (self(self.start) != self.start)
            of_moved = layout.by_cell(layout.largest(sizes * is_moved))
            filled = np.flatnonzero((sizes > _FILL * of_moved) & (of_moved > 0))
            self._unused = np.append(self._unused, filled)
            self._unused_values = np.append(self._unused_values, self.start[filled])
            self.start[filled] = 0.0

    def _perturbed(self, sizes: Array, is_perturbed: Mask | float) -> tuple[Array, Array, float]:
        """Return a state near the start, what the stage makes of it, and how near it is.

        The noise is positive, so that depths and densities stay so.
        """
        for share in _PERTURBATIONS:
            noise = self._random.uniform(0.2, 1.0, self.layout.size) * self.layout.by_cell(share * sizes)
            state = self.layout.rounded(self.start + noise * is_perturbed)
            try:
                return state, self(state), share
            except CallFailed:
                if share == _PERTURBATIONS[-1]:
                    raise
        raise AssertionError

    def _is_same(self, first: Array, second: Array) -> Mask:
        """A user's change of units may round a copy by a few bits."""
        return first == second if self.epsilon > LAST_BITS else abs(first - second) <= LAST_BITS * abs(first)

    @cached_property
    def _field_by_field(self) -> tuple[Mask, Array]:
        """A mask of the fields that a stage ever changes, and how strongly each responds to each other."""
        layout, count = self.layout, len(self.layout.fields)
        own, of_start = layout.largest(self.start), self(self.start)
        is_changed, couplings = np.zeros(count, bool), np.zeros((count, count))
        for read, size in enumerate(np.where(own > 0, own, 1.0)):
            state, new, share = self._perturbed(size * np.eye(count)[read], 1.0)
            is_changed |= layout.largest(~self._is_same(state, new) * self._is_used) > 0
            with np.errstate(all="ignore"):
                response = np.nan_to_num(new - of_start, posinf=0.0, neginf=0.0)
            couplings[:, read] = layout.largest(response) / (share * size)
        return is_changed, couplings * np.outer(is_changed, is_changed)

    @cached_property
    def _is_used(self) -> Mask:
        is_kept = np.ones(self.layout.size, bool)
        is_kept[self._unused] = False
        return is_kept

    @cached_property
    def sizes(self) -> Array:
        """The size of each field in the state, or else the size that the others would give it."""
        is_changed, couplings = self._field_by_field
        own, units = self.layout.largest(self.start) * is_changed, natural_units(couplings)
        implied = units * ((own / units).max() or 1.0)
        return np.where(own > _NEGLIGIBLE * implied, own, implied)

    @cached_property
    def is_unknown(self) -> Mask:
        """True but for unused cells, and for values that a step keeps or only copies among themselves."""
        is_unknown = self.layout.by_cell(self._field_by_field[0]) & self._is_used
        for _ in range(_MOST_ROUNDS):
            if not (is_data := self._data_among(is_unknown)).any():
                break
            is_unknown &= ~is_data
        return is_unknown

    def _data_among(self, is_unknown: Mask) -> Mask:
        """Find the values that only take the value of some field in the same cell, which does likewise."""
        fields, slices = self.layout.fields, self.layout.slices
        pairs = [
            (new, old) for new, a in enumerate(fields) for old, b in enumerate(fields) if a.shape == b.shape
        ]
        copies = {pair: is_unknown[slices[pair[0]]] for pair in pairs}
        for _ in range(_TRIALS + (self.epsilon > LAST_BITS)):
            state, result, _ = self._perturbed(self.sizes, is_unknown)
            for (new, old), is_copy in list(copies.items()):
                copies[new, old] = is_copy & self._is_same(state[slices[old]], result[slices[new]])
                if not copies[new, old].any():
                    del copies[new, old]
        is_data = is_unknown
        for _ in fields:
            is_data, before = np.zeros_like(is_unknown), is_data
            for (new, old), is_copy in copies.items():
                is_data[slices[new]] |= is_copy & before[slices[old]]
        return is_data

    @cached_property
    def has_feedback(self) -> bool:
        """False if all that the step changes is soon forgotten, as when it only fills an output array."""
        if self._field_by_field[0].all():
            return bool(self.is_unknown.any())
        first, second = (self._perturbed(self.sizes, self.is_unknown)[1] for _ in range(2))
        return not np.array_equal(self(first), self(second), equal_nan=True)

    def near_the_start(self) -> Array:
        return self._perturbed(self.sizes, self.is_unknown)[0]

    def require_no_memory(self) -> None:
        def tolerance(result: Array) -> Array:
            return _REPEATABLE * self.epsilon * self.layout.by_cell(self.layout.largest(result))

        require_no_memory(self, self.near_the_start(), tolerance, self.layout.cell)


def measured_couplings(
    fields: int,
    noise_in: Callable[[int], Array],
    respond: Callable[[Array, float], Array],
    largest: Callable[[Array], Array],
) -> tuple[Array, NDArray[np.bool_]]:
    """Return the largest response of each field to noise in each other, and whether that is only rounding.

    `respond(u, factor)` is the response to `factor * u`, over `factor`. Terms that cancel leave rounding
    behind. It doubles exactly with the data, as a nonlinear term would not, but it does not follow any other
    factor, as a linear term would.
    """
    sizes, is_rounding = np.ones((fields, fields)), np.zeros((fields, fields), bool)
    for read in range(fields if fields > 1 else 0):
        response = respond(noise := noise_in(read), 1.0)
        sizes[:, read] = largest(response)
        is_erratic = largest(respond(noise, 1.1) - response) > _ERRATIC * sizes[:, read]
        if is_erratic.any():
            is_rounding[:, read] = is_erratic & (largest(respond(noise, 2.0) - response) == 0)
    return sizes, is_rounding


def require_no_memory(
    step: Callable[[Array], Array],
    u: Array,
    tolerance: Callable[[Array], Array],
    name_of: Callable[[int], str],
) -> None:
    """Refuse a step whose result on `u` changes from call to call by more than the `tolerance` for it."""
    first = np.nan_to_num(step(u), copy=False)
    for _ in range(_REPEATS - 1):
        again = step(u)
        if np.array_equal(again, first):
            continue
        with np.errstate(all="ignore"):
            excess = abs(np.nan_to_num(again) - first) - tolerance(first)
        if excess.flat[cell := int(excess.argmax())] > 0:
            values = f"{name_of(cell)} is {first.flat[cell]:.12g} at first and {again.flat[cell]:.12g} later"
            fix = "pass earlier time levels as fields, and switch off what depends on the time or on chance"
            raise Unreadable(f"its result depends on earlier calls: on the same data, {values}; {fix}")


def power_of_two_above(size: float) -> float:
    return 2.0 ** np.frexp(size)[1]


def above_sources(largest: float) -> float:
    """Return a factor on data that dwarfs the `largest` source, so that taking that off costs no digits."""
    return 2.0**8 * power_of_two_above(largest) if largest else 1.0
