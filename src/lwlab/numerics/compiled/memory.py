"""Where a field lies in memory."""

import mmap
from contextlib import suppress

import numpy as np

from lwlab.numerics.compiled.rows import Layout
from lwlab.numerics.compiled.simd import LANES
from lwlab.numerics.operators import Array

_LINE, _PAGE, _HUGE_PAGE = 8, 512, 2**18  # in doubles


def make_layout(nx: int, ny: int) -> Layout:
    """Each row starts on a cache line."""
    stride = -(-(ny + 1 + LANES) // _LINE) * _LINE
    return Layout(nx, ny, origin=stride + _LINE, stride=stride)


def make_buffer(layout: Layout, parity: int) -> Array:
    """A zero field. The two of a pair lie at different offsets, or loads would wait on unrelated stores."""
    size = (layout.nx + 2) * layout.stride + _LINE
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


def interior(buffer: Array, layout: Layout) -> Array:
    nx, ny, origin, stride = layout
    return buffer[origin : origin + nx * stride].reshape(nx, stride)[:, :ny]
