"""A function's weights, from its response to impulses that lie so far apart that they cannot be confused.

The number of calls depends on the reach and on the number of fields, and does not rise with the grid.
`grid.linearity` and `grid.matrices` do the same for any arrays, but hold whole vectors. For a wave on
1000x1000 they take 4.2 s and 42 states of memory, where this takes 1.2 s and 3.6 with all its checks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lwlab.numerics.stencils import Array
from lwlab.numerics.step.couplings import natural_units
from lwlab.user_code.grid.colouring import Footprint, circle_colours, colours_of, rectangle
from lwlab.user_code.grid.stage import above_sources, measured_couplings, power_of_two_above
from lwlab.user_code.refusals import NoStencil
from lwlab.user_code.stencil.calling import SHORT_ROWS, Call, shortened

MAX_REACH, MAX_DEPTH = 8, 32
_NEGLIGIBLE = 1e-14
"""A response below this share of the largest is rounding, as from an FFT."""
_DWARFING = 2.0**100
"""Before the units are known, data this much larger than the sources outweigh them in every field."""
_SAMPLED = MAX_DEPTH + MAX_REACH + 1
"""Weights are kept for this many cells from each side, and for the middle one. Random data check the rest."""
_USUAL_REACH, _WIDE_REACH = 2, 4
"""A guess holds up to the first reach, or on a large grid up to the second."""
_ROOM_FOR_IMPULSES = 24
"""A grid with fewer cells along an axis has its reach guessed from lines of data, and not from impulses."""


class LinearPart:
    """The function less what it makes of zero data, which is its sources and its boundary values.

    Its states are those of `call`, which is short if the grid of the `whole` call is tall.
    """

    def __init__(self, whole: Call) -> None:
        self.whole, self.call, self.sources = whole, shortened(whole), whole.sources
        self._of_zero = self.call.state_of(self.sources) if self.sources else 0.0
        sizes = [_largest(source[..., None]).item() for source in self.sources]
        self._largest_sources = np.array(sizes or [0.0])
        self.random = np.random.default_rng(0)

    @property
    def is_tall(self) -> bool:
        return self.call is not self.whole

    @cached_property
    def exists(self) -> NDArray[np.bool_]:
        exists = self.call.zeros().astype(bool)
        exists[...] = self.call.exists(*map(np.arange, self.call.shape[:2]))
        return exists

    @cached_property
    def _responses(self) -> tuple[Array, NDArray[np.bool_]]:
        fields = self.call.shape[2]
        size = _DWARFING * power_of_two_above(self._largest_sources.max()) if self.sources else 1.0
        return measured_couplings(
            fields,
            lambda read: self._unit_noise() * (np.arange(fields) == read),
            lambda noise, factor: self._at_size(noise, factor * size),
            _largest,
        )

    @property
    def rounding(self) -> Array:
        """The rounding that data of size 1 leave between two fields whose terms cancel; else zero."""
        sizes, is_rounding = self._responses
        return sizes * is_rounding

    @cached_property
    def units(self) -> Array:
        """The size of each field in data in which no field drowns another."""
        sizes, is_rounding = self._responses
        return natural_units(sizes * ~is_rounding)

    @cached_property
    def above_sources(self) -> float:
        return above_sources(float((self._largest_sources / self.units).max()))

    def _unit_noise(self) -> Array:
        noise = self.call.zeros()
        self.random.standard_normal(out=noise.transpose(2, 0, 1))
        noise *= self.exists
        return noise

    def noise(self) -> Array:
        noise = self._unit_noise()
        noise *= self.units
        return noise

    def _at_size(self, state: Array, size: float) -> Array:
        if size == 1 and not self.sources:
            return self.call(state)
        with np.errstate(all="ignore"):
            return (self.call(size * state) - self._of_zero) / size

    def __call__(self, state: Array) -> Array:
        return self._at_size(state, self.above_sources)


def _largest(state: Array) -> Array:
    """The largest finite size in each field."""
    sizes = abs(state)
    if np.isfinite(largest := sizes.max(axis=(0, 1))).all():
        return largest
    return np.nan_to_num(sizes, nan=0.0, posinf=0.0).max(axis=(0, 1))


@dataclass(frozen=True)
class Samples:
    """The weights at some rows and columns of the grid."""

    cells: tuple[NDArray[np.intp], NDArray[np.intp]]
    taps: NDArray[np.intp]
    """Each is the two offsets, the field that is written and the field that is read."""
    weights: Array
    """The weights by tap, row and column."""


def _distances(is_chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the distance from each cell of a circle to the nearest chosen one."""
    size, chosen = is_chosen.size, np.flatnonzero(is_chosen)
    cells, around = np.arange(size), np.concatenate([chosen - size, chosen, chosen + size])
    after = np.searchsorted(around, cells)
    return np.minimum(cells - around[after - 1], around[after] - cells)


def is_response(values: Array) -> NDArray[np.bool_]:
    """True where a state is above the rounding of its field, or is not finite."""
    return ~(abs(values) <= _NEGLIGIBLE * _largest(values))


def reach_along(linear: LinearPart, axis: int, most: int = MAX_REACH) -> int:
    """Measure the reach from data on lines so far apart that a reach just past the `most` still shows."""
    size, reach = linear.call.shape[axis], 0
    colours, noise = circle_colours(size, 2 * most + 3), linear.noise()
    for colour in range(colours.max() + 1 if size > 1 else 0):
        is_chosen = colours == colour
        data = noise.copy(order="K")
        data.swapaxes(0, axis)[~is_chosen] = 0.0
        response, away = is_response(linear(data)), _distances(is_chosen)
        reach = max(reach, int(away[np.any(response, axis=(1 - axis, 2))].max(initial=0)))
        if reach > most:
            distances = np.expand_dims(away, (1 - axis, 2)) * response
            furthest = np.unravel_index(distances.argmax(), distances.shape)
            cell = linear.call.cell_name(*map(int, furthest))
            raise NoStencil(f"{cell} depends on cells more than {most} away")
    return reach


def guessed_footprints(linear: LinearPart) -> list[list[Footprint]]:
    """Guess in few calls where each field is read. Return one guess or two, the narrower first.

    Raise `NoStencil` if a field is read from too far to guess.
    """
    fields = linear.call.shape[2]
    if min(linear.call.shape[:2]) < _ROOM_FOR_IMPULSES:
        reach = reach_along(linear, 0, _USUAL_REACH), reach_along(linear, 1, _USUAL_REACH)
        return [[rectangle(fields, reach)] * fields]
    interiors, everywhere = zip(*(_seen_footprints(linear, read) for read in range(fields)), strict=True)
    rectangles = [np.ones_like(footprint) for footprint in everywhere]
    # Where the sides read more than the interior, the corners usually read more still.
    is_narrow = all(map(np.array_equal, interiors, everywhere)) and not all(map(np.all, interiors))
    return [list(interiors), rectangles] if is_narrow else [rectangles]


def _seen_footprints(linear: LinearPart, read: int) -> tuple[Footprint, Footprint]:
    """Return where a field is read in the interior, and where in the interior or at a side.

    Staircases of impulses cross the grid's ends, so that each depth gets one. The corners get none.
    """
    nx, ny, _ = linear.call.shape
    most = _WIDE_REACH if min(nx, ny) >= SHORT_ROWS else _USUAL_REACH
    near = np.arange(-most - 1, most + 2)
    depths, places = near[:-1], np.arange(near.size, min(nx, ny) - near.size, near.size)
    seen = []
    for first in range(0, depths.size, places.size):
        across = depths[first : first + places.size]
        along = places[: across.size]
        j, k = np.r_[nx // 2, across, along], np.r_[ny // 2, along, across]
        state = linear.call.zeros()
        state[j, k, read] = linear.units[read]
        responds = is_response(linear(state)) & (linear.rounding[:, read] == 0)

        within = near[1:-1]
        readers = np.subtract.outer(j, within)[:, :, None] % nx, np.subtract.outer(k, within)[:, None] % ny
        seen.extend(np.moveaxis(responds[readers], 3, 1))
        responds[readers] = False
        if responds.any():
            raise NoStencil(f"it reads cells more than {most} away")

    anywhere = np.any(seen, axis=0)
    x, y = abs(np.argwhere(anywhere)[:, 1:] - most).max(axis=0, initial=0).tolist()
    reached = np.s_[:, most - x : most + x + 1, most - y : most + y + 1]
    return seen[0][reached], anywhere[reached]


def sample_weights(linear: LinearPart, footprints: Sequence[Footprint]) -> Samples:
    """Read the weights near the sides and in the middle, given a footprint for each field that is read."""
    nx, ny, fields = linear.call.shape
    rows, columns = (
        np.unique(np.r_[: min(_SAMPLED, size), size // 2, max(size - _SAMPLED, 0) : size])
        for size in (nx, ny)
    )
    break_x, break_y = ((_SAMPLED + MAX_REACH) * (size >= SHORT_ROWS) for size in (nx, ny))
    taps, weights = [], []
    for read, footprint in enumerate(footprints):
        colours = colours_of(footprint, (nx, ny), (break_x, break_y))
        rx, ry = (width // 2 for width in footprint.shape[1:])
        responses = np.zeros((fields, colours.max() + 1, rows.size, columns.size))
        for colour in range(responses.shape[1]):
            state = linear.call.zeros()
            state[..., read][colours == colour] = linear.units[read]
            responses[:, colour] = linear(state).transpose(2, 0, 1).take(rows, 1).take(columns, 2)
        rows_read = np.add.outer(np.arange(-rx, rx + 1), rows) % nx
        columns_read = np.add.outer(np.arange(-ry, ry + 1), columns) % ny
        colours_read = colours[rows_read[:, None, :, None], columns_read[:, None, :]]
        # By the field written, the two offsets, the row and the column.
        found = responses[:, colours_read, np.arange(rows.size)[:, None], np.arange(columns.size)]
        found[~footprint] = 0.0
        found = np.ascontiguousarray(found) / linear.units[read]
        found[linear.rounding[:, read] > 0] = 0.0
        found[~is_response(found.reshape(fields, -1, 1).T).T.reshape(found.shape)] = 0.0
        for j, k, written in np.argwhere(np.moveaxis(np.any(found, axis=(3, 4)), 0, 2)):
            taps.append((j - rx, k - ry, written, read))
            weights.append(found[written, j, k].copy())
    by_tap = np.array(weights).reshape(len(taps), rows.size, columns.size)
    return Samples((rows, columns), np.array(taps, np.intp).reshape(-1, 4), by_tap)
