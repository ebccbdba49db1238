"""A study as one labelled cube: in memory for `lwlab.simulate`, and as `sweep.zarr`."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from lwlab.analysis.convergence import observed_orders
from lwlab.sweep import stores
from lwlab.sweep.compute import DIMENSIONS, dimension_sizes
from lwlab.sweep.plan import Task
from lwlab.sweep.points import Points
from lwlab.sweep.seal import StoreError

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]


class Cube:
    """The axes given as lists or ranges are its dimensions, with any named in `always`."""

    def __init__(self, points: Points, always: Sequence[str] = ()) -> None:
        self.points = points
        self.dims = tuple(name for name, axis in points.study.axes.items() if axis.is_swept or name in always)
        self.shape = tuple(points.labels[name].size for name in self.dims)

    def coordinates(self, results: Sequence[str]) -> Variables:
        """The axes, and each parameter over just the dimensions that it depends on."""
        points = self.points
        coordinates: Variables = {}
        for name, labels in points.labels.items():
            coordinates[name] = ((name,), labels) if name in self.dims else ((), labels.reshape(()))
        for name in (name for name in points.sparse if name not in coordinates):
            values = points.sparse[name]
            dims = tuple(axis for axis, size in zip(points.labels, values.shape, strict=True) if size > 1)
            coordinates[name] = dims, values.squeeze()
        used = {dimension for name in results for dimension in DIMENSIONS.get(name, ())}
        inner = stores.inner_coordinates(points, np.arange(points.size), used)
        return coordinates | {name: ((name,), values) for name, values in inner.items()}

    def variables(self, results: dict[str, np.ndarray]) -> Variables:
        """Results of all points, shaped like the cube, with the orders that errors show between grids."""
        return {
            name: (self.dims + DIMENSIONS.get(name, ()), values.reshape(self.shape + values.shape[1:]))
            for name, values in (results | self._orders(results)).items()
        }

    def _orders(self, results: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        cells = np.prod(self.points.study.grid.values, axis=1, dtype=float)
        orders = {}
        for norm in ("l1", "l2", "linf") if "l1_error" in results else ():
            errors = results[f"{norm}_error"].reshape(self.points.shape).swapaxes(-1, -2)  # Grids last.
            orders[f"{norm}_order"] = observed_orders(cells, errors).swapaxes(-1, -2).ravel()
        return orders


class _Sources:
    """Which row of which store holds each point."""

    def __init__(self, keys: np.ndarray, paths: Sequence[Path]) -> None:
        self.stores = [stores.RunStore(path) for path in paths]
        held, first = np.unique(np.concatenate([store.keys for store in self.stores]), return_index=True)
        if not np.isin(keys, held).all():
            raise StoreError("the stores lack some points of this study; run the workflow again")
        self._position = first[np.searchsorted(held, keys)]
        self._starts = np.cumsum([0, *(store.keys.size for store in self.stores)])

    def scalars(self) -> dict[str, np.ndarray]:
        parts = [store.scalars() for store in self.stores]
        return {name: np.concatenate([part[name] for part in parts])[self._position] for name in parts[0]}

    def gather(self, name: str, start: int, stop: int, inner: tuple[int, ...]) -> np.ndarray:
        dtype, position = self.stores[0].dtypes[name], self._position[start:stop]
        block = np.full((stop - start, *inner), np.nan if dtype.kind == "f" else 0, dtype)
        owner = np.searchsorted(self._starts, position, side="right") - 1
        for index in np.unique(owner):
            values = self.stores[index].rows(name, position[owner == index] - self._starts[index])
            common = tuple(map(slice, np.minimum(values.shape[1:], inner)))  # Either may be padded further.
            block[(owner == index, *common)] = values[(slice(None), *common)]
        return block


def _chunks(shape: tuple[int, ...], chunks: tuple[int, ...]) -> Iterator[tuple[Any, int, tuple[int, ...]]]:
    """Each chunk of the cube's own dimensions: its slices, its first point and its shape."""
    for corner in product(*(range(0, size, step) for size, step in zip(shape, chunks, strict=True))):
        extent = tuple(min(step, size - at) for at, step, size in zip(corner, chunks, shape, strict=True))
        where = tuple(slice(at, at + size) for at, size in zip(corner, extent, strict=True))
        yield where, int(np.ravel_multi_index(corner, shape)), extent


def assemble(task: Task, runs: Sequence[Path], path: Path, digest: str) -> None:
    """Write `sweep.zarr` from the stores of the batches, one chunk at a time."""
    points = Points(task.study)
    cube, sources = Cube(points, always=("cfl", "alpha", "beta", "corner")), _Sources(task.keys(points), runs)
    dtypes = sources.stores[0].dtypes
    coordinates, scalars = cube.coordinates(list(dtypes)), cube.variables(sources.scalars())
    sizes = dimension_sizes(points, np.arange(points.size))
    attrs = stores.attributes(task, points) | {
        "coordinates": " ".join(coordinates),
        "axes": cube.dims,
        "columns": list(scalars),
    }

    with stores.new_store(path, attrs, digest=digest) as group:
        for name, (dims, values) in (coordinates | scalars).items():
            stores.write(group, name, dims, values)
        for name in (name for name in dtypes if name in DIMENSIONS):
            inner = tuple(sizes[dimension] for dimension in DIMENSIONS[name])
            array = stores.create(group, name, cube.dims + DIMENSIONS[name], cube.shape + inner, dtypes[name])
            for where, first, extent in _chunks(cube.shape, array.chunks[: len(cube.shape)]):
                array[where] = sources.gather(name, first, first + math.prod(extent), inner).reshape(
                    extent + inner
                )
