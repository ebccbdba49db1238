"""The cells that have weights of their own, as lists of sums. The kernel leaves those cells alone.

A row of the grid has the sums of its class in x. A sum gives either one cell near an end of the row, or, in a
row near a side across x, the whole middle of one field's line, a vector at a time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lwlab.numerics.compiled.jit import inline, internal
from lwlab.numerics.compiled.memory import Layout, columns_of, positions
from lwlab.numerics.compiled.recipe import Stage
from lwlab.numerics.compiled.simd import LANES, fma, load, max_abs, splat, store, totals, where_less
from lwlab.numerics.operators import Array
from lwlab.numerics.own_rows import Depth, OwnRows
from lwlab.numerics.step import Step

TARGET, FIRST_TERM, IS_LINE = range(3)


class Edges(NamedTuple):
    top: int
    """The kernel takes the rows `top <= j < bottom` and the columns `left <= k < right`."""
    bottom: int
    left: int
    right: int
    first_sum: NDArray[np.intp]
    """By the class of the row. It is empty if no cell has weights of its own."""
    sums: NDArray[np.intp]
    """For each: where in the row its result goes, its first term, and whether it is a line."""
    offsets: NDArray[np.intp]
    """For each term, from the start of the row."""
    weights: Array
    """By stage: a weight for each term, and then one for the state at the start of the step."""


def make_edges(step: Step, layout: Layout, stages: Sequence[Stage], has_kernel: bool) -> Edges:
    """Without a kernel, the interior's lines are sums too."""
    if step.own_rows is None and has_kernel:
        none = np.zeros(0, np.intp)
        return Edges(0, layout.nx, 0, layout.ny, none, none.reshape(0, 3), none, np.zeros((0, 0)))
    own = step.own_rows or OwnRows.none(step.fields)
    (x, y), places, reads, weights = own.depths, own.places, own.reads, own.weights
    is_summed = ~np.zeros(own.is_held.shape, bool)
    if has_kernel:
        is_summed[x.low, y.low] = False
    else:
        dj, dk, written, read = np.nonzero(step.blocks)
        places = np.vstack([places, np.column_stack([0 * dj + x.low, 0 * dj + y.low, written])])
        reads = np.vstack(
            [reads, np.column_stack([dj - layout.ghost_rows, dk - step.boundary.y.ghosts, read])]
        )
        weights = np.append(weights, step.blocks[dj, dk, written, read])

    # Each sum gets a term for its own cell, which takes the identity out of I + L. One stage needs none.
    summed = np.argwhere(is_summed)
    own_cells = summed.copy()
    own_cells[:, :2] = 0
    is_itself = np.zeros(len(places), bool)
    if not step.is_euler:
        is_itself = np.append(is_itself, np.ones(len(summed), bool))
        places, reads = np.vstack([places, summed]), np.vstack([reads, own_cells])
        weights = np.append(weights, np.zeros(len(summed)))

    offsets, is_inside = _offsets(layout, y, step.is_periodic[1], places, reads)
    number = np.ravel_multi_index(tuple(places.T), is_summed.shape)
    order = np.flatnonzero(is_inside)[np.argsort(number[is_inside], kind="stable")]
    first_terms = np.searchsorted(number[order], np.append(np.flatnonzero(is_summed), is_summed.size))
    targets, _ = _offsets(layout, y, False, summed, own_cells)
    sums = np.column_stack([np.append(targets, 0), first_terms, np.append(summed[:, 1] == y.low, 0)])

    by_stage = []
    for count, stage in enumerate(stages):
        of_itself = -stage.factor if count else stage.kept - stage.factor
        by_stage.append(
            [*np.where(is_itself, of_itself, stage.factor * weights)[order], stage.kept * bool(count)]
        )
    first_sum = np.searchsorted(summed[:, 0], np.arange(x.classes + 1))
    bounds = x.low, layout.nx - x.high, y.low, layout.ny - y.high
    return Edges(*bounds, first_sum, sums.astype(np.intp), offsets[order], np.array(by_stage))


def _offsets(
    layout: Layout, y: Depth, is_periodic: bool, places: NDArray[np.intp], reads: NDArray[np.intp]
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """From the start of a row to what each term reads, and whether that lies in the grid."""
    is_line = places[:, 1] == y.low
    column = y.first_cell(layout.ny)[places[:, 1]] + reads[:, 1]
    of_cell = positions(layout, 0, column % layout.ny) - layout.origin
    of_line = reads[:, 1] * LANES * bool(layout.halo)  # A line reads the halo.
    offsets = reads[:, 0] * layout.stride + reads[:, 2] * layout.line + np.where(is_line, of_line, of_cell)
    return offsets.astype(np.intp), is_line | is_periodic | (column == column % layout.ny)


@inline
def _sum_line(
    old: Array, new: Array, field: Array, layout: Layout, edges: Edges, weights: Array, row: int, index: int
) -> tuple[float, float]:
    """Returns the sum of the squares of the new values, and the largest."""
    first, stop, kept = edges.sums[index, FIRST_TERM], edges.sums[index + 1, FIRST_TERM], weights[-1]
    left, right = splat(float(edges.left)), splat(float(edges.right))
    squares = largest = zero = splat(0.0)
    for vector in range(layout.vectors):
        start = row + vector * LANES
        at = start + edges.sums[index, TARGET]
        value = fma(splat(kept), load(field, at), zero) if kept else zero
        for term in range(first, stop):
            value = fma(splat(weights[term]), load(old, start + edges.offsets[term]), value)
        k, spared = columns_of(layout, vector), load(new, at)
        store(new, at, where_less(k, left, spared, where_less(k, right, value, spared)))
        value = where_less(k, left, zero, where_less(k, right, value, zero))
        squares, largest = fma(value, value, squares), max_abs(largest, value)
    return totals(squares, largest)


@internal
def update_edges(
    old: Array,
    new: Array,
    field: Array,
    layout: Layout,
    edges: Edges,
    stage: int,
    low: int,
    high: int,
    norms: Array,
) -> None:
    """Take their cells in the rows `low <= j < high` through a stage, and add their norms to `norms`."""
    weights, sums, offsets = edges.weights[stage], edges.sums, edges.offsets
    kept, squares, largest = weights[-1], norms[0], norms[1]
    for j in range(low, high):
        row_class = min(j, edges.top) if j < edges.bottom else j - edges.bottom + edges.top + 1
        row = layout.origin + j * layout.stride
        for index in range(edges.first_sum[row_class], edges.first_sum[row_class + 1]):
            if sums[index, IS_LINE]:
                of_line = _sum_line(old, new, field, layout, edges, weights, row, index)
                squares, largest = squares + of_line[0], max(largest, of_line[1])
                continue
            at = np.uintp(
                row + sums[index, TARGET]
            )  # Unsigned, so that Numba does not look for a negative index.
            value = kept * field[at] if kept else 0.0
            for term in range(np.uintp(sums[index, FIRST_TERM]), np.uintp(sums[index + 1, FIRST_TERM])):
                value += weights[term] * old[np.uintp(row + offsets[term])]
            new[at] = value
            squares, largest = squares + value * value, max(largest, abs(value))
    norms[0], norms[1] = squares, largest
