"""The kernel: one step and both norms on some rows of a field, and their ghost cells. See `memory`."""

import math
from typing import Any, NamedTuple

import numpy as np

from lwlab.numerics.compiled.jit import inline, internal
from lwlab.numerics.compiled.memory import Layout, position
from lwlab.numerics.compiled.simd import (
    LANES,
    add,
    fma,
    keep_as_written,
    lane,
    lane_numbers,
    load,
    max_abs,
    mul,
    push_back,
    push_front,
    splat,
    store,
    where_less,
)
from lwlab.numerics.operators import Array

Vector = Any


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
    """The new values of the vector at `at`. Every path sums in this order, so all agree bitwise.

    Where opposite corners have equal weights, as in Lax-Wendroff, they are `folded`: added before they are
    multiplied. That moves two of eleven instructions from the busy multiply-add units to the idle adders.
    """
    above, below = at - stride, at + stride
    total = mul(splat(w[1]), load(u, above))
    total = fma(splat(w[4]), load(u, at), total)
    total = fma(splat(w[7]), load(u, below), total)
    if folded:
        total = fma(splat(w[0]), add(load(u, above - LANES), load(u, below + LANES)), total)
        total = fma(splat(w[2]), add(load(u, above + LANES), load(u, below - LANES)), total)
    else:
        total = fma(splat(w[0]), load(u, above - LANES), total)
        total = fma(splat(w[2]), load(u, above + LANES), total)
        total = fma(splat(w[6]), load(u, below - LANES), total)
        total = fma(splat(w[8]), load(u, below + LANES), total)
    total = fma(splat(w[3]), load(u, at - LANES), total)
    return fma(splat(w[5]), load(u, at + LANES), total)


@inline
def _columns(layout: Layout, vector: int) -> Vector:
    """The `k` of each cell in a vector."""
    return fma(lane_numbers(), splat(float(layout.vectors)), splat(float(vector)))


@inline
def _norms(squares: Vector, largest: Vector) -> tuple[float, float]:
    total = peak = 0.0
    for i in range(LANES):
        total += lane(squares, i)
        peak = max(peak, lane(largest, i))
    return total, peak


@internal
def update(
    old: Array, new: Array, w: tuple[float, ...], layout: Layout, low: int, high: int
) -> tuple[float, float]:
    """Step the rows `low <= j < high`, and return their `sum(u^2)` and `max|u|`."""
    keep_as_written()
    if w[0] == w[8] and w[2] == w[6]:  # With a constant for `folded`, each call compiles to its own loop.
        return _update(old, new, w, layout, low, high, True)
    return _update(old, new, w, layout, low, high, False)


@inline
def _update(
    old: Array, new: Array, w: tuple[float, ...], layout: Layout, low: int, high: int, folded: bool
) -> tuple[float, float]:
    _, ny, vectors, origin, stride = layout
    first, rows = origin + low * stride, high - low
    paired, whole = rows - rows % 2, max(0, ny - (LANES - 1) * vectors)
    squares = largest = splat(0.0)

    # Two rows at a time share half their loads: 12 for two vectors in place of 18, so that arithmetic
    # sets the pace. Both rows are computed before either is stored; a store in between
    # would make the compiler load again. More rows gain nothing.
    for pair in range(paired // 2):
        start = first + 2 * pair * stride
        for vector in range(whole):
            at = start + vector * LANES
            upper = _stencil(old, w, at, stride, folded)
            lower = _stencil(old, w, at + stride, stride, folded)
            store(new, at, upper)
            store(new, at + stride, lower)
            squares = fma(lower, lower, fma(upper, upper, squares))
            largest = max_abs(max_abs(largest, upper), lower)

    # What is left: up to three vectors a row that reach past its last cell, and an odd last row.
    for j in range(paired if whole == vectors else 0, rows):
        for vector in range(whole if j < paired else 0, vectors):
            at = first + j * stride + vector * LANES
            value = _stencil(old, w, at, stride, folded)
            value = where_less(_columns(layout, vector), splat(float(ny)), value)
            store(new, at, value)
            squares = fma(value, value, squares)
            largest = max_abs(largest, value)
    return _norms(squares, largest)


@internal
def fill_ghosts(u: Array, layout: Layout, rule: Rule, low: int, high: int) -> None:
    """Set the halos and ghost cells that depend on the rows `low <= j < high`. Inflow ghosts stay zero."""
    nx, ny, vectors, origin, stride = layout
    e0, e1, e2 = rule.edge

    if rule.periodic_y:
        last, past = position(layout, 0, ny - 1), position(layout, 0, ny)
        for row in range(low * stride, high * stride, stride):
            _put(u, past + row, _get(u, origin + row))
        for row in range(low * stride, high * stride, stride):
            _fill_halo(u, origin + row, vectors, _get(u, last + row))
    else:
        second, third = position(layout, 0, 1), position(layout, 0, 2)
        for row in range(low * stride, high * stride, stride):
            ghost = e0 * _get(u, origin + row) + e1 * _get(u, second + row) + e2 * _get(u, third + row)
            _fill_halo(u, origin + row, vectors, ghost)

    row_zero = range(origin - LANES, origin + (vectors + 1) * LANES, LANES)
    if rule.periodic_x:
        if low == 0:
            for at in row_zero:
                store(u, at + nx * stride, load(u, at))
        if high == nx:
            for at in row_zero:
                store(u, at - stride, load(u, at + (nx - 1) * stride))
    elif low == 0:
        # Rows that the rule does not read are skipped, as a small grid may not have them.
        one_row, two_rows = stride * (e1 != 0), 2 * stride * (e2 != 0)
        for at in row_zero:
            ghosts = add(mul(splat(e0), load(u, at)), mul(splat(e1), load(u, at + one_row)))
            store(u, at - stride, add(ghosts, mul(splat(e2), load(u, at + two_rows))))
        if not rule.periodic_y:
            corner = 0.0
            for j in range(rule.corner.shape[0]):
                for k in range(rule.corner.shape[1]):
                    corner += rule.corner[j, k] * _get(u, position(layout, j, k))
            _put(u, origin - stride - LANES, corner)


@inline
def _fill_halo(u: Array, first: int, vectors: int, ghost: float) -> None:
    """Of the row that starts at `first`. `ghost` is its cell -1; the cell at the other end is kept."""
    end = first + vectors * LANES
    store(u, first - LANES, push_front(ghost, load(u, end - LANES)))
    store(u, end, push_back(load(u, first), _get(u, end + LANES - 1)))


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
    half = math.ldexp(1.0, -(shift // 2))  # In two factors, since their product may overflow.
    rest = math.ldexp(1.0, shift // 2 - shift)
    for i in range(u.size):
        u[i] = u[i] * half * rest
    return shift


@internal
def measure(u: Array, layout: Layout, low: int, high: int, left: int, right: int) -> tuple[float, float]:
    """`sum(u^2)` and `max|u|` over `low <= j < high` and `left <= k < right`, without a step."""
    squares = largest = splat(0.0)
    for j in range(low, high):
        first = layout.origin + j * layout.stride
        for vector in range(min(layout.vectors, right)):
            k, value = _columns(layout, vector), load(u, first + vector * LANES)
            value = where_less(splat(left - 1.0), k, where_less(k, splat(float(right)), value))
            squares = fma(value, value, squares)
            largest = max_abs(largest, value)
    return _norms(squares, largest)
