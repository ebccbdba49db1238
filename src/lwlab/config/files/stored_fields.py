"""Initial data from a `.npy` file or a Zarr store."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from lwlab.config.files.paths import find
from lwlab.numerics.stencils import Array
from lwlab.numerics.weights.roles import is_real_number

_BLOCK_CELLS = 2**21


def real_array(values: Any) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" and not (
        array.dtype == object and all(map(is_real_number, array.flat))
    ):
        raise ValueError(f"it holds values of type {array.dtype}; give real numbers")
    return array.astype(float, copy=False)


def require_finite(field: Array, first_row: int = 0) -> None:
    if not np.isfinite(field).all():
        j, *others = np.argwhere(~np.isfinite(np.atleast_1d(field)))[0].tolist()
        raise ValueError(f"the data are NaN or infinite in cell {j + first_row, *others}; give finite values")


@dataclass(frozen=True)
class FileField:
    """Initial data in a file, which is checked a few rows at a time so that planning needs little memory."""

    path: Path
    variable: str | None
    shape: tuple[int, ...]
    is_zero: bool
    digest: str

    @classmethod
    def load(cls, file: object, variable: str | None, folder: Path) -> Self:
        path = find(file, folder)
        shape, is_zero, digest = _open(path, variable).shape, True, hashlib.sha256()
        for first_row, block in _blocks(path, variable, shape):
            require_finite(block, first_row)
            is_zero &= not block.any()
            digest.update(block.data)
        return cls(path, variable, shape, is_zero, digest.hexdigest()[:16])

    def __call__(self) -> Array:
        field = np.empty(self.shape)
        for first_row, block in _blocks(self.path, self.variable, self.shape):
            field[first_row : first_row + len(block)] = block
        if hashlib.sha256(field.data).hexdigest()[:16] != self.digest:
            raise RuntimeError(f"{self.path} changed while the workflow was running; run it again")
        return field


def _blocks(path: Path, variable: str | None, shape: tuple[int, ...]) -> Iterator[tuple[int, Array]]:
    rows = max(1, _BLOCK_CELLS // shape[1])
    for first in range(0, shape[0], rows):
        # It is opened afresh, since the pages of a mapped file count as memory for as long as it is open.
        yield first, np.array(_open(path, variable)[first : first + rows], float, order="C")


def _open(path: Path, variable: str | None) -> Any:
    try:
        array = _open_zarr(path, variable) if path.is_dir() else np.load(path, mmap_mode="r")
        real_array(np.empty(0, array.dtype))
    except LookupError as error:
        raise ValueError(error.args[0]) from None
    except Exception as error:
        raise ValueError(f"{path.name} is not a .npy file or Zarr store of numbers ({error})") from None
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(f"the field has shape {array.shape}; give a 2-D array")
    return array


def _open_zarr(path: Path, variable: str | None) -> Any:
    import zarr

    node = zarr.open(path, mode="r")
    if not isinstance(node, zarr.Group):
        return node
    fields = {name: array for name, array in node.arrays() if array.ndim == 2}
    variable = variable or (next(iter(fields)) if len(fields) == 1 else None)
    if variable not in fields:
        raise LookupError(f"set 'variable' to a 2-D array of {path.name}; it has {sorted(fields)}")
    return fields[variable]
