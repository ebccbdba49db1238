"""Cutting points into batches of about equal cost."""

import math

import numpy as np

from lwlab.numerics.march import Engine
from lwlab.sweep import costs
from lwlab.sweep.points import Points

_MAX_BYTES = 250e6
_SHORTEST, _LONGEST, _MOST = 6.0, 600.0, 32


def batch_count(total_seconds: float, batch_seconds: float | None) -> int:
    """A power of two, so that the last jobs fill the cores; never so many that starting them dominates.

    >>> [batch_count(total, None) for total in (5, 20, 1000, 100_000)]
    [1, 4, 32, 167]
    """
    if batch_seconds:
        return math.ceil(total_seconds / batch_seconds)
    doubled = 2 ** math.ceil(math.log2(max(1.0, total_seconds / _SHORTEST)))
    return max(min(doubled, _MOST), math.ceil(total_seconds / _LONGEST))


def pack(
    points: Points, engine: Engine, indices: np.ndarray, batch_seconds: float | None
) -> list[np.ndarray]:
    """Cut sorted `indices` into batches. The number of cores plays no part, so it cannot change a result."""
    if indices.size == 0:
        return []
    seconds = costs.seconds(points, engine, indices)
    memory = costs.stored_bytes(points) / _MAX_BYTES
    load = np.maximum(seconds / seconds.sum() * batch_count(seconds.sum(), batch_seconds), memory)

    # Points that differ in `corner` alone share most of their work. They are parted only if they would
    # fill much of a batch's memory, or if they overfill a batch and the shared work is the smaller part.
    _, first, group, size = np.unique(
        indices // points.shape[-1], return_index=True, return_inverse=True, return_counts=True
    )
    group_load = np.add.reduceat(load, first)
    may_part = (size * memory > 0.25) | ((group_load > 1) & (group_load > 1.9 * load[first]))
    start = np.cumsum(load) - load
    number = np.floor(np.where(may_part[group], start, start[first][group]) + 1e-9)
    return np.split(indices, np.flatnonzero(np.diff(number)) + 1)
