"""Which cells may get their impulses in the same call: those of one colour, of which no cell reads two.

This is the method of Curtis, Powell and Reid (1974) for sparse Jacobians. On a large grid the colours form a
lattice, so that the five-point stencil takes five calls.
"""

from itertools import count

import numpy as np
from numpy.typing import NDArray

Footprint = NDArray[np.bool_]
"""Where one field may be read, by the field that is written and the two offsets. It is centred."""


def rectangle(fields: int, reach: tuple[int, int]) -> Footprint:
    """Return the footprint in which every field may read every cell within the reach."""
    return np.ones((fields, 2 * reach[0] + 1, 2 * reach[1] + 1), bool)


def circle_colours(size: int, spacing: int) -> NDArray[np.intp]:
    """Colour the cells of a circle, so that two of one colour are at least `spacing` apart."""
    blocks = max(1, size // spacing)
    starts = np.arange(blocks) * size // blocks
    return np.arange(size) - starts[np.searchsorted(starts, np.arange(size), side="right") - 1]


def lattice(footprint: Footprint) -> tuple[int, int]:
    """Return the fewest colours `m`, and a slope `a`, for which `(j + a * k) % m` colours the plane.

    >>> lattice(np.array([[[0, 1, 0], [1, 1, 1], [0, 1, 0]]], bool))
    (5, 2)
    """
    offsets = [np.argwhere(each) for each in footprint]
    gaps = np.unique(np.vstack([(each[:, None] - each).reshape(-1, 2) for each in offsets]), axis=0)
    dj, dk = gaps[gaps.any(axis=1)].T
    fewest = max(1, *map(len, offsets))
    return next((m, a) for m in count(fewest) for a in range(m) if ((dj + a * dk) % m).all())
