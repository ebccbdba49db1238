"""Reading a function's weights, and checking them against it. What they cannot reproduce is refused."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from lwlab.numerics.code.calling import Call, CallFailed, Unreadable, Varies
from lwlab.numerics.code.probing import (
    MAX_REACH,
    LinearPart,
    is_response,
    reach_along,
    sample_weights,
    too_far,
)
from lwlab.numerics.code.structure import FREEZE, SAME, step_of
from lwlab.numerics.engines.plain import stage
from lwlab.numerics.stencils import Array, identity
from lwlab.numerics.step import Step
from lwlab.numerics.step.edge_rows import EdgeRows

_AGREE = 3 * SAME
"""The function and its weights must agree to this share of the sum of the sizes of a cell's terms.
An update's own old value is no such term, so that a small step hides nothing."""
_ARITHMETIC = 1e-13
"""The function's own rounding may reach this share of the largest sum of terms in the field."""
_SIZES = 1.0, 1e-6, 1e6, 1e-14, 1e12
_REPEATS = 12
"""A call is repeated this often to find a memory, which may show only every few steps."""


def read_step(call: Call) -> Step:
    """One stage whose `I + L` is what the function returns, less its sources."""
    linear = LinearPart(call)
    _require_no_memory(linear)
    try:
        reach = reach_along(linear, 0), reach_along(linear, 1)
        if any(size < 2 * each + 1 for size, each in zip(call.shape, reach, strict=False)):
            raise Unreadable(
                f"enlarge the grid: it reads right across {call.grid_name}, which shows no interior", "grid"
            )
        step = step_of(call, sample_weights(linear, reach))
        _require_agreement(linear, step)
    except CallFailed:
        raise
    except Unreadable as symptom:
        # These two spoil every measurement, so they may be the cause.
        _require_linearity(linear)
        if isinstance(symptom, Varies):
            _require_locality(linear, symptom.cell)
        raise
    return step


def _trials(linear: LinearPart) -> Iterator[tuple[Array, Array]]:
    """Random data, each with the size of each field. One field alone shows weights of any scale on it."""
    fields, units = linear.call.shape[2], linear.units
    for shares in [np.ones(fields), *(np.eye(fields) if fields > 1 else [])]:
        yield linear.noise() * shares, shares * units
    # With both signs, every cell meets a cap or a floor.
    for size in np.divide(_SIZES, linear.above_sources):
        yield (u := linear.noise() * size), size * units
        yield -u, size * units
    for sign in (1, -1):
        yield sign * _positive_noise(linear), units


def _positive_noise(linear: LinearPart) -> Array:
    return (linear.units + abs(linear.noise())) * linear.exists


def _allowed_errors(linear: LinearPart, step: Step, edge: EdgeRows) -> Array:
    """Return how far function and weights may differ on data of size 1, by class, field written and read."""
    one = identity(step.blocks.shape) * (not linear.call.is_rhs)
    changes = edge.with_stencil(-one)
    sizes = np.zeros((*edge.is_held.shape, step.fields))
    sizes[edge.interior] = abs(step.blocks - one).sum(axis=(0, 1))
    np.add.at(sizes, (*changes.places.T, changes.reads[:, 2]), abs(changes.weights))
    largest = sizes.max(axis=(0, 1)) + one.sum(axis=(0, 1))
    return _AGREE * sizes + _ARITHMETIC * largest + 10 * linear.rounding


def _require_agreement(linear: LinearPart, step: Step) -> None:
    edge, shape = step.sides, linear.call.shape
    allowed, of_weights = _allowed_errors(linear, step, edge), partial(stage, step)

    for u, by_field in _trials(linear):
        difference = of_weights(u)
        difference -= linear(u)
        tolerance = allowed @ by_field
        if (abs(difference).max(axis=(0, 1)) <= tolerance.min(axis=(0, 1))).all():
            continue
        tolerance = edge.by_cell(tolerance, shape[:2]) + 1e-14 * abs(linear.of_zero) / linear.above_sources
        if (cell := _worst(difference, tolerance)) is not None:
            found, expected = linear(u)[cell], of_weights(u)[cell]
            values = f"{found:.12g}, where the weights of the cells like it give {expected:.12g}"
            raise Varies(cell, f"on random data {linear.call.cell_name(*cell)} becomes {values}; {FREEZE}")


def _worst(difference: Array, tolerance: Array) -> tuple[int, int, int] | None:
    """The cell in which it is furthest past the tolerance, if there is one. NaN is furthest."""
    if (abs(difference) <= tolerance).all():
        return None
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(abs(difference) - tolerance, nan=np.inf)
    j, k, field = map(int, np.unravel_index(excess.argmax(), excess.shape))
    return j, k, field


def _require_no_memory(linear: LinearPart) -> None:
    u, call = linear.noise(), linear.call
    first = call(u)
    for count in range(2, _REPEATS + 1):
        again = call(u if count < _REPEATS else 0 * u)
        earlier = first if count < _REPEATS else linear.of_zero
        if np.array_equal(again, earlier):
            continue
        tolerance = 1e-13 * np.nan_to_num(abs(earlier), posinf=0.0).max(axis=(0, 1))
        if (cell := _worst(np.nan_to_num(again) - np.nan_to_num(earlier), tolerance)) is not None:
            values = f"{call.cell_name(*cell)} is {earlier[cell]:.12g} at first and {again[cell]:.12g} later"
            fix = "pass earlier time levels as fields, and switch off what depends on the time or on chance"
            raise Unreadable(f"its result depends on earlier calls: on the same data, {values}; {fix}")


def _require_linearity(linear: LinearPart) -> None:
    call = linear.call
    fix = "switch the limiter or other nonlinear term off, or linearise about a constant state"
    for size, sign in product((*_SIZES, linear.above_sources), (1, -1)):
        u, v = linear.noise(), sign * size * _positive_noise(linear)
        place = f"for random data of size {size:g}"
        with np.errstate(all="ignore"):
            of_u, of_v, of_sum, of_unit = (
                call(each) - linear.of_zero for each in (size * u, v, 3 * size * u + v, v / size)
            )
        if not np.isfinite(of_u).all():
            name = call.cell_name(*np.argwhere(~np.isfinite(of_u))[0].tolist())
            raise Unreadable(
                f"it makes {name} NaN or infinite, {place}; look for a division by zero, or {fix}"
            )
        scale = np.nan_to_num(abs(of_u) + abs(of_v), posinf=0.0).max(axis=(0, 1))
        tolerance = 1e-12 * scale + 1e-14 * max(1.0, size) * abs(linear.of_zero)
        for whole, left, parts, right in (
            ("f(3 u + v)", of_sum, "3 f(u) + f(v)", 3 * of_u + of_v),
            ("f(v)", of_v, f"{size:g} f(v / {size:g})", size * of_unit),
        ):
            if (cell := _worst(left - right, tolerance)) is not None:
                values = f"{whole} is {left[cell]:.12g} and {parts} is {right[cell]:.12g}"
                if 1e-9 < abs(left - right)[cell] / (scale[cell[2]] or 1.0) < 1e-6:
                    fix += "; float32 on the way does this too"
                raise Unreadable(f"it is not linear: at {call.cell_name(*cell)}, {place}, {values}; {fix}")


def _require_locality(linear: LinearPart, cell: tuple[int, int, int]) -> None:
    u = linear.noise()
    near = (
        np.arange(at - MAX_REACH, at + MAX_REACH + 1) % size
        for at, size in zip(cell[:2], u.shape, strict=False)
    )
    u[np.ix_(*near)] = 0.0
    if is_response(linear(u))[cell]:
        raise too_far(linear.call.cell_name(*cell))
