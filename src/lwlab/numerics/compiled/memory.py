"""Where a field lies in memory.

A field is a flat array of rows, with a ghost row before and after. Each row is cut into four equal runs of
cells, one for each lane of a vector. A cell's neighbours then lie in the same lane of the vectors next to
it, so the kernel only ever loads whole, aligned vectors. A row of 11 cells, with one vector in each column:

    lane 0    -1 |  0  1  2 |  3
    lane 1     2 |  3  4  5 |  6
    lane 2     5 |  6  7  8 |  9
    lane 3     8 |  9 10 11 | 12

The vector at each end is a halo: it repeats the neighbours from the other lanes. Cells -1 and 11 are the
ghost cells, and any cells after them are padding.
"""

import mmap
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lwlab.numerics.compiled.jit import inline
from lwlab.numerics.compiled.simd import LANES
from lwlab.numerics.operators import Array

_LINE, _PAGE, _HUGE_PAGE = 8, 512, 2**18  # in doubles


class Layout(NamedTuple):
    nx: int
    ny: int
    vectors: int
    """In one row, without its halo."""
    origin: int
    """Where cell `(0, 0)` lies."""
    stride: int


def make_layout(nx: int, ny: int) -> Layout:
    """Each row starts on a cache line."""
    vectors = -(-ny // LANES)
    stride = -(-(vectors + 2) * LANES // _LINE) * _LINE
    return Layout(nx, ny, vectors, origin=stride + LANES, stride=stride)


def positions(layout: Layout, j: Any, k: Any) -> Any:
    """Where the cells `(j, k)` lie, for `0 <= k <= ny`."""
    lane = np.minimum(k // layout.vectors, LANES - 1)
    return layout.origin + j * layout.stride + (k - lane * layout.vectors) * LANES + lane


position = inline(positions)
"""The same, for one cell in compiled code."""


def make_buffer(layout: Layout, parity: int) -> Array:
    """A zero field. The two of a pair lie at different offsets, or loads would wait on unrelated stores."""
    size = (layout.nx + 2) * layout.stride
    if size < _HUGE_PAGE or not hasattr(mmap, "MADV_HUGEPAGE"):
        memory = np.zeros(size + _PAGE)
        return memory[(parity * _PAGE // 2 - memory.ctypes.data // 8) % _PAGE :][:size]

    # On huge pages, neighbouring rows cannot evict each other from the cache. That is worth 6%.
    mapping = mmap.mmap(-1, 8 * (size + 2 * _HUGE_PAGE), flags=mmap.MAP_PRIVATE)
    memory = np.frombuffer(mapping)
    start = -(memory.ctypes.data // 8) % _HUGE_PAGE
    with suppress(OSError):  # The kernel may not have them.
        mapping.madvise(mmap.MADV_HUGEPAGE, 8 * start, 8 * _HUGE_PAGE * round(size / _HUGE_PAGE))
    return memory[start + parity * (_HUGE_PAGE // 8 + _PAGE // 2) :][:size]


def _runs(buffer: Array, layout: Layout, u: Array) -> Iterator[tuple[Array, Array]]:
    """For each lane, a view of its cells in `buffer` and a view of the same cells in `u`."""
    nx, _, vectors, origin, stride = layout
    rows = buffer[origin : origin + nx * stride].reshape(nx, stride)
    for lane in range(LANES):
        run = u[:, lane * vectors : (lane + 1) * vectors]
        yield rows[:, lane::LANES][:, : run.shape[1]], run


def write_field(buffer: Array, layout: Layout, u: Array) -> None:
    for inside, outside in _runs(buffer, layout, u):
        inside[:] = outside


def read_field(buffer: Array, layout: Layout) -> Array:
    u = np.empty((layout.nx, layout.ny))
    for inside, outside in _runs(buffer, layout, u):
        outside[:] = inside
    return u
