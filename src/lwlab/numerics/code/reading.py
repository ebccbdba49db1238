"""Reading a function's weights, and checking them against it. What they cannot reproduce has no stencil."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lwlab.numerics.code.calling import Call
from lwlab.numerics.code.probing import (
    LinearPart,
    reach_along,
    sample_weights,
)
from lwlab.numerics.code.refusals import CallFailed, NoStencil
from lwlab.numerics.code.responses import require_no_memory
from lwlab.numerics.code.structure import SAME, step_of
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


def read_step(call: Call) -> Step:
    """One stage whose `I + L` is what the function returns, less its sources."""
    linear = LinearPart(call)
    require_no_memory(
        call,
        linear.noise(),
        lambda result: 1e-13 * abs(result).max(axis=(0, 1)),
        lambda index: call.cell_name(*map(int, np.unravel_index(index, call.shape))),
    )
    reach = reach_along(linear, 0), reach_along(linear, 1)
    if any(size < 2 * each + 1 for size, each in zip(call.shape, reach, strict=False)):
        raise NoStencil(f"it reads right across {call.grid_name}, which shows no interior")
    step = step_of(call, sample_weights(linear, reach))
    _require_agreement(linear, step)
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
        try:
            difference -= linear(u)
        except CallFailed:
            if by_field.max() * linear.above_sources > 1:  # The code guards against a blow-up.
                continue
            raise
        tolerance = allowed @ by_field
        if (abs(difference).max(axis=(0, 1)) <= tolerance.min(axis=(0, 1))).all():
            continue
        tolerance = edge.by_cell(tolerance, shape[:2]) + 1e-14 * abs(linear.of_zero) / linear.above_sources
        if (cell := _worst(difference, tolerance)) is not None:
            found, expected = linear(u)[cell], of_weights(u)[cell]
            values = f"{found:.12g}, where the weights of the cells like it give {expected:.12g}"
            raise NoStencil(f"on random data {linear.call.cell_name(*cell)} becomes {values}")


def _worst(difference: Array, tolerance: Array) -> tuple[int, int, int] | None:
    """The cell in which it is furthest past the tolerance, if there is one. NaN is furthest."""
    if (abs(difference) <= tolerance).all():
        return None
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(abs(difference) - tolerance, nan=np.inf)
    j, k, field = map(int, np.unravel_index(excess.argmax(), excess.shape))
    return j, k, field
