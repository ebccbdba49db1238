"""The kernel: one step and both norms on a rectangle of cells, and the ghost cells next to it.

A field is a flat array. Cell `(j, k)` lies at `origin + j * stride + k`, with one layer of ghost cells
around, and with room for a whole vector past the end of each row.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lwlab.numerics.compiled.jit import inline, internal
from lwlab.numerics.compiled.simd import (
    LANES,
    add,
    first_lanes,
    fma,
    keep_as_written,
    lane,
    load,
    max_abs,
    mul,
    splat,
    store,
)
from lwlab.numerics.operators import Array

Vector = Any


class Layout(NamedTuple):
    nx: int
    ny: int
    origin: int
    stride: int


class Rule(NamedTuple):
    """A `Discretization`, as compiled code reads it."""

    weights: tuple[float, ...]
    edge: tuple[float, ...]
    """Three weights, padded with zeros."""
    corner: Array
    periodic_x: bool
    periodic_y: bool


@inline
def _stencil(u: Array, w: tuple[float, ...], at: int, stride: int, folded: bool) -> Vector:
    """The new values of the cells from `at` on. Every path sums in this order, so all agree bitwise.

    Where opposite corners have equal weights, as in Lax-Wendroff, they are `folded`: added before they are
    multiplied. That moves two of eleven instructions from the busy multiply-add units to the idle adders.
    """
    above, below = at - stride, at + stride
    total = mul(splat(w[1]), load(u, above))
    total = fma(splat(w[4]), load(u, at), total)
    total = fma(splat(w[7]), load(u, below), total)
    if folded:
        total = fma(splat(w[0]), add(load(u, above - 1), load(u, below + 1)), total)
        total = fma(splat(w[2]), add(load(u, above + 1), load(u, below - 1)), total)
    else:
        total = fma(splat(w[0]), load(u, above - 1), total)
        total = fma(splat(w[2]), load(u, above + 1), total)
        total = fma(splat(w[6]), load(u, below - 1), total)
        total = fma(splat(w[8]), load(u, below + 1), total)
    total = fma(splat(w[3]), load(u, at - 1), total)
    return fma(splat(w[5]), load(u, at + 1), total)


@internal
def update(
    old: Array, new: Array, w: tuple[float, ...], first: int, stride: int, rows: int, columns: int
) -> tuple[float, float]:
    """Step the rectangle whose first cell lies at `first`; return its `sum(u^2)` and `max|u|`.

    If `columns` is not a multiple of `LANES`, the rest of the last vector of each row is set to zero.
    """
    keep_as_written()
    if w[0] == w[8] and w[2] == w[6]:  # With a constant for `folded`, each call compiles to its own loop.
        return _update(old, new, w, first, stride, rows, columns, True)
    return _update(old, new, w, first, stride, rows, columns, False)


@inline
def _update(
    old: Array,
    new: Array,
    w: tuple[float, ...],
    first: int,
    stride: int,
    rows: int,
    columns: int,
    folded: bool,
) -> tuple[float, float]:
    squares = largest = splat(0.0)
    paired, whole = rows - rows % 2, columns - columns % LANES

    # Two rows at a time share half their loads: 12 for two vectors in place of 18, so that arithmetic
    # sets the pace. Both rows are computed before either is stored; a store in between
    # would make the compiler load again. More rows gain nothing.
    for pair in range(paired // 2):
        start = first + 2 * pair * stride
        for vector in range(whole // LANES):
            at = start + vector * LANES
            upper = _stencil(old, w, at, stride, folded)
            lower = _stencil(old, w, at + stride, stride, folded)
            store(new, at, upper)
            store(new, at + stride, lower)
            squares = fma(lower, lower, fma(upper, upper, squares))
            largest = max_abs(max_abs(largest, upper), lower)

    # What is left: the ragged end of each row, and an odd last row.
    for j in range(paired if whole == columns else 0, rows):
        for k in range(whole if j < paired else 0, columns, LANES):
            at = first + j * stride + k
            value = first_lanes(_stencil(old, w, at, stride, folded), columns - k)
            store(new, at, value)
            squares = fma(value, value, squares)
            largest = max_abs(largest, value)

    total = peak = 0.0
    for i in range(LANES):
        total += lane(squares, i)
        peak = max(peak, lane(largest, i))
    return total, peak


@internal
def fill_ghosts(u: Array, layout: Layout, rule: Rule, low: int, high: int) -> None:
    """Set the ghost cells that depend on the rows `low <= j < high`. Inflow ghost cells stay zero."""
    nx, ny, origin, stride = layout
    above = origin - stride
    e0, e1, e2 = rule.edge

    for j in range(low, high):
        row = origin + j * stride
        if rule.periodic_y:
            _put(u, row - 1, _get(u, row + ny - 1))
            _put(u, row + ny, _get(u, row))
        else:
            _put(u, row - 1, e0 * _get(u, row) + e1 * _get(u, row + 1) + e2 * _get(u, row + 2))

    if rule.periodic_x:
        for k in range(-1, ny + 1 if low == 0 else -1):
            _put(u, origin + nx * stride + k, _get(u, origin + k))
        for k in range(-1, ny + 1 if high == nx else -1):
            _put(u, above + k, _get(u, above + nx * stride + k))
    elif low == 0:
        # Rows that the rule does not read are skipped, as a small grid may not have them.
        second, third = origin + stride * (e1 != 0), origin + 2 * stride * (e2 != 0)
        for k in range(-1, ny + 1, LANES):
            ghost = add(mul(splat(e0), load(u, origin + k)), mul(splat(e1), load(u, second + k)))
            store(u, above + k, add(ghost, mul(splat(e2), load(u, third + k))))
        if not rule.periodic_y:
            corner = 0.0
            for j in range(rule.corner.shape[0]):
                for k in range(rule.corner.shape[1]):
                    corner += rule.corner[j, k] * _get(u, origin + j * stride + k)
            _put(u, above - 1, corner)


# An unsigned index spares the test for a negative one, which Numba would make on every access.
@inline
def _get(u: Array, at: int) -> float:
    return u[np.uintp(at)]


@inline
def _put(u: Array, at: int, value: float) -> None:
    u[np.uintp(at)] = value


@internal
def normalize(u: Array, largest: float) -> int:
    """Divide `u` by the power of two that brings `largest` into [1/2, 1), and return that power."""
    shift = math.frexp(largest)[1]
    half, rest = (
        math.ldexp(1.0, -(shift // 2)),
        math.ldexp(1.0, shift // 2 - shift),
    )  # Their product may overflow.
    for i in range(u.size):
        u[i] = u[i] * half * rest
    return shift


@internal
def measure(u: Array, first: int, stride: int, rows: int, columns: int) -> tuple[float, float]:
    """`sum(u^2)` and `max|u|` over a rectangle, without a step."""
    total = peak = 0.0
    for j in range(rows):
        row = 0.0
        for k in range(columns):
            value = _get(u, first + j * stride + k)
            row += value * value
            peak = max(peak, abs(value))
        total += row
    return total, peak
