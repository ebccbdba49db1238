"""Zarr stores of batches: `runs/*.zarr`.

Stores use Zarr's format 2, the one that specifies consolidated metadata and strings. With consolidated
metadata xarray lists no directory, so neither the seal nor Snakemake's timestamp draws a warning.
"""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Blosc

from lwlab.sweep.compute import DIMENSIONS, STATEMENT_NAMES, compute, dimension_sizes
from lwlab.sweep.plan import Batch, Task
from lwlab.sweep.points import Points
from lwlab.sweep.provenance import code_digest, versions
from lwlab.sweep.seal import FORMAT_VERSION, sealed, verify_input

_CHUNK_BYTES = 16e6
_PACKED = {"numbers": "fb", "words": "U"}

logger = logging.getLogger(__name__)


def attributes(task: Task, points: Points) -> dict[str, Any]:
    shared = {"format_version": FORMAT_VERSION, "study": task.name, "engine": task.engine, "code": task.code}
    seed = points.settings.get("initial", {}).get("seed")
    return shared | points.settings | {"seed": seed, "versions": versions()}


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
    create(group, name, dims, values.shape, values.dtype)[...] = values


def inner_coordinates(points: Points, indices: np.ndarray, used: set[str]) -> dict[str, np.ndarray]:
    """The labels of those dimensions in `used` that have any: `x` and `y` only if there is one grid."""
    labels = {
        "step": np.arange(dimension_sizes(points, indices)["step"]),
        "statement": np.array(STATEMENT_NAMES),
    }
    if points.study.grid.size == 1 and "x" in used:
        labels["x"], labels["y"] = points.grid(0).centers()
    return {name: values for name, values in labels.items() if name in used}


def run_batch(batch: Batch, path: Path, threads: int) -> None:
    """Compute a batch and store it."""
    task, points, indices = batch.task, Points(batch.task.study), batch.indices
    if task.code != code_digest("numerics"):
        raise RuntimeError("lwlab's numerical code changed while the workflow was running; run it again")
    logger.info("%d points, estimated at %.0f s, on %d threads", indices.size, batch.seconds, threads)
    results = compute(points, indices, task.engine, threads)

    # An array costs three files, so the scalar results share two arrays. sweep.zarr gives each its own.
    scalars = {name: values for name, values in results.items() if name not in DIMENSIONS}
    packed = {
        array: [name for name in scalars if scalars[name].dtype.kind in kinds]
        for array, kinds in _PACKED.items()
    }
    attrs = attributes(task, points) | {"coordinates": " ".join(points.columns), "packed": packed}
    attrs["results"] = [[name, values.dtype.str] for name, values in results.items()]
    keys = task.keys(points, indices).tobytes().hex()
    with new_store(path, attrs, plan=batch.plan, keys=keys) as group:
        for name, values in points.columns.items():
            write(group, name, ["point"], values[indices])
        for array, names in packed.items():
            if names:
                write(
                    group,
                    array,
                    ["point", f"{array}_column"],
                    np.column_stack([scalars[name] for name in names]),
                )
        for name in results.keys() - scalars.keys():
            write(group, name, ["point", *DIMENSIONS[name]], results[name])
        used = {dimension for name in results for dimension in DIMENSIONS.get(name, ())}
        for name, values in inner_coordinates(points, indices, used).items():
            write(group, name, [name], values)
    logger.info("stored %s", path)


class RunStore:
    """A verified store of one batch."""

    def __init__(self, path: Path) -> None:
        self.keys = np.frombuffer(bytes.fromhex(verify_input(path)["keys"]), "<u8")
        self._group: Any = zarr.open_consolidated(path, mode="r", zarr_format=2)
        self._attrs: dict[str, Any] = dict(self._group.attrs)
        self.dtypes: dict[str, np.dtype] = {name: np.dtype(dtype) for name, dtype in self._attrs["results"]}

    def scalars(self) -> dict[str, np.ndarray]:
        columns: dict[str, np.ndarray] = {}
        for array, names in self._attrs["packed"].items():
            columns |= dict(zip(names, self._group[array][...].T, strict=True)) if names else {}
        return {name: columns[name].astype(dtype) for name, dtype in self.dtypes.items() if name in columns}

    def rows(self, name: str, rows: np.ndarray) -> np.ndarray:
        if (np.diff(rows) == 1).all():
            return self._group[name][rows[0] : rows[-1] + 1]
        return self._group[name].oindex[rows]
