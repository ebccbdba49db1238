"""The whole sparse matrix of a linear step, from impulses that lie too far apart to be confused.

Each set of impulses is applied twice: with equal sizes, and with a different size for each. The ratio of the
two responses in a cell tells which impulse it has read. So nothing need be known about how the arrays lie
beside each other, or where they wrap round.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lwlab.user_code.grid.colouring import circle_colours
from lwlab.user_code.grid.linearity import LinearStage

MOST_READ_BY_COLUMNS = 1600
"""Up to this many unknowns, a step that is not local is read with one impulse at a time."""
_SPACINGS = 3, 5, 9
_MOST_CALLS = 3000
"""Reading must not take more calls than a run would."""
_SURE = 0.2
"""The ratio must name an impulse to this share of the gap to the next one."""
_ROUNDING_OF_A_WEIGHT, _ROUNDING_OF_A_ROW = 10, 30
"""Multiples of the step's error. A response below the first may be dropped. The matrix must match the step
to the second, times the root of the length of a row."""

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]


def read_matrix(linear: LinearStage) -> sparse.csr_array | None:
    """Return the matrix of `I + L`, or None if that would take too many calls."""
    unknowns = np.flatnonzero(linear.is_unknown)
    for spacing in _SPACINGS:
        sets = list(_impulse_sets(linear, spacing))
        if 2 * len(sets) >= min(unknowns.size, _MOST_CALLS):
            break
        if (matrix := _from_sets(linear, sets)) is not None:
            return matrix
    return _from_sets(linear, list(unknowns[:, None])) if unknowns.size <= MOST_READ_BY_COLUMNS else None


def _impulse_sets(linear: LinearStage, spacing: int) -> Iterator[np.ndarray]:
    for field, at in zip(linear.layout.fields, linear.layout.slices, strict=True):
        along = [circle_colours(size, spacing) for size in field.shape]
        colours = np.ravel_multi_index(np.ix_(*along), [colour.max() + 1 for colour in along]).ravel()
        cells = np.flatnonzero(linear.is_unknown[at])
        cells = cells[np.argsort(colours[cells], kind="stable")]
        starts = np.flatnonzero(np.diff(colours[cells])) + 1
        yield from (np.split(at.start + cells, starts) if cells.size else ())


def _from_sets(linear: LinearStage, sets: list[np.ndarray]) -> sparse.csr_array | None:
    """Assemble the matrix, and try it on random data. Return None if impulses were confused."""
    parts = []
    for cells in sets:
        if (entries := _entries(linear, cells)) is None:
            return None
        parts.append(entries)
    weights, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.csr_array((weights, (rows, columns)), shape=(linear.layout.size,) * 2)
    u = linear.noise()
    sizes = (abs(matrix) @ abs(u) + 1) * math.sqrt(np.diff(matrix.indptr).max())
    tolerance = _ROUNDING_OF_A_ROW * linear.accuracy * sizes
    return matrix if (abs(matrix @ u - linear(u)) <= tolerance).all() else None


def _entries(linear: LinearStage, cells: np.ndarray) -> Entries | None:
    data = np.zeros(linear.layout.size)
    data[cells] = 1.0
    response = linear(data)
    rows = np.flatnonzero(response)
    weights = response[rows]
    if cells.size == 1:
        is_kept = abs(weights) > 1e-30  # The tails of a solve would be slow, subnormal numbers.
        return weights[is_kept], rows[is_kept], np.repeat(cells, is_kept.sum())
    order = np.random.default_rng(cells.size).permutation(cells)  # No mean of two then names a third by rule.
    data[order] = 1 + np.arange(cells.size) / cells.size
    numbers = (linear(data)[rows] / weights - 1) * cells.size
    nearest = np.rint(numbers).clip(0, cells.size - 1)
    is_sure = abs(numbers - nearest) < _SURE
    if (abs(weights[~is_sure]) > _ROUNDING_OF_A_WEIGHT * linear.accuracy * abs(weights).max(initial=1)).any():
        return None
    return weights[is_sure], rows[is_sure], order[nearest[is_sure].astype(int)]
