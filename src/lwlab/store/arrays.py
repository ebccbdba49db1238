"""Writing Zarr stores that xarray can open.

Stores use Zarr's format 2, the one that specifies consolidated metadata and strings. With consolidated
metadata xarray lists no directory, so neither the seal nor Snakemake's timestamp draws a warning.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Blosc

from lwlab.store.seal import sealed

_CHUNK_BYTES = 16e6


@contextmanager
def new_store(path: Path, attrs: Mapping[str, Any], **facts: Any) -> Iterator[zarr.Group]:
    with sealed(path, **facts) as partial:
        group = zarr.create_group(partial, zarr_format=2, attributes=dict(attrs))
        yield group
        zarr.consolidate_metadata(partial, zarr_format=2)


def chunk_shape(shape: Sequence[int], itemsize: int) -> tuple[int, ...]:
    """Whole trailing axes and part of one more: each chunk is then a run of consecutive points.

    >>> chunk_shape((6, 40, 1000, 1000), 8)
    (1, 2, 1000, 1000)
    """
    fitting = (_CHUNK_BYTES // (itemsize * math.prod(shape[axis + 1 :])) for axis in range(len(shape)))
    return tuple(int(max(1, min(size, fit))) for size, fit in zip(shape, fitting, strict=True))


def create(group: zarr.Group, name: str, dims: Sequence[str], shape: Sequence[int], dtype: Any) -> zarr.Array:
    dtype = np.dtype(dtype)
    return group.create_array(
        name,
        shape=tuple(shape),
        dtype=dtype,
        chunks=chunk_shape(shape, dtype.itemsize),
        fill_value=np.nan if dtype.kind == "f" else None,  # A lost chunk must not read as a norm of 0.
        compressors=Blosc("lz4", clevel=1),
        attributes={"_ARRAY_DIMENSIONS": list(dims)},
        config={"write_empty_chunks": True},
    )


def write(group: zarr.Group, name: str, dims: Sequence[str], values: np.ndarray) -> None:
    """Objects must be words. They become NumPy's strings, of four bytes a letter, one chunk at a time."""
    if values.dtype != object:
        create(group, name, dims, values.shape, values.dtype)[...] = values
        return
    array = create(group, name, dims, values.shape, f"U{max(1, *map(len, set(values.flat)))}")
    for where in chunk_slices(array.shape, array.chunks):
        array[where] = np.array(values[where], array.dtype)


def chunk_slices(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    """
    >>> list(chunk_slices((5,), (3,)))
    [(slice(0, 3, None),), (slice(3, 5, None),)]
    """
    along = (
        [slice(at, min(at + step, size)) for at in range(0, size, step)]
        for size, step in zip(shape, chunks, strict=True)
    )
    return product(*along)


def shared_words(words: np.ndarray) -> np.ndarray:
    """NumPy's strings as objects, of which equal ones are held once."""
    known: dict[str, str] = {}
    shared = (
        known.setdefault(word, word)
        for part in np.array_split(words.ravel(), 1 + words.size // 10_000)
        for word in part.tolist()
    )
    return np.fromiter(shared, object, words.size).reshape(words.shape)


def padded(shape: Sequence[int], dtype: np.dtype) -> np.ndarray:
    """An array for results that may not fill it."""
    return np.full(shape, np.nan, dtype) if dtype.kind == "f" else np.zeros(shape, dtype)
