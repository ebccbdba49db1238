"""Functions and fields from the user's own files. A config names them; it never holds code."""

import hashlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np

from lwlab.config.mistakes import suggest
from lwlab.numerics.operators import Array


def find(name: object, folder: Path) -> Path:
    """A file next to the config, or else in the working directory."""
    for path in (folder / Path(str(name)).expanduser(), Path(str(name))):
        if path.exists():
            return path.resolve()
    raise ValueError(f"there is no file {str(name)!r} in {folder.resolve()}; correct the path")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _require_unchanged(path: Path, digest: str, data: bytes) -> None:
    if _digest(data) != digest:
        raise RuntimeError(f"{path} changed while the workflow was running; run it again")


@cache
def _run_module(path: Path, digest: str) -> ModuleType:
    # Python's bytecode cache can miss an edit made within the same second, so the source is run as read.
    source = path.read_bytes()
    _require_unchanged(path, digest, source)
    module = sys.modules[f"lwlab_user_{digest}"] = ModuleType(f"lwlab_user_{digest}")
    module.__file__ = str(path)
    exec(compile(source, path, "exec"), vars(module))
    return module


@dataclass(frozen=True)
class FileFunction:
    """A function in a Python file. It can be sent to a job, and `digest` tells when the file has changed."""

    path: Path
    name: str
    digest: str

    @classmethod
    def load(cls, file: object, name: object, folder: Path) -> Self:
        path, name = find(file, folder), str(name).strip()
        try:
            function = cls(path, name, _digest(path.read_bytes()))
            names = vars(_run_module(path, function.digest))
        except (Exception, SystemExit) as error:
            raise ValueError(f"{path.name} does not run: {error!r}; mend the file") from None
        functions = [key for key, value in names.items() if callable(value) and key.isidentifier()]
        if name not in functions:
            hint = suggest(name, functions) if functions else "define it there"
            raise ValueError(f"{path.name} has no function {name!r}; {hint}")
        return function

    def __call__(self, *arguments: Any) -> Any:
        return getattr(_run_module(self.path, self.digest), self.name)(*arguments)


def identify(function: Callable[..., Any]) -> str:
    """What a stored result must record about a function."""
    if isinstance(function, FileFunction):
        return f"{function.name}@{function.digest}"
    return getattr(function, "__name__", "function")


@dataclass(frozen=True)
class FileField:
    """A field in a `.npy` file or a Zarr store."""

    path: Path
    variable: str | None
    digest: str

    @classmethod
    def load(cls, file: object, variable: str | None, folder: Path) -> Self:
        path = find(file, folder)
        return cls(path, variable, _digest(_read_field(path, variable).tobytes()))

    def __call__(self) -> Array:
        field = _read_field(self.path, self.variable)
        _require_unchanged(self.path, self.digest, field.tobytes())
        return field


def real_array(values: Any) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"it holds values of type {array.dtype}; give real numbers")
    return array.astype(float, copy=False)


def _read_field(path: Path, variable: str | None) -> Array:
    try:
        values = _read_zarr(path, variable) if path.is_dir() else np.load(path, allow_pickle=False)
        return real_array(values)
    except LookupError as error:
        raise ValueError(error.args[0]) from None
    except Exception as error:
        raise ValueError(f"{path.name} is not a .npy file or Zarr store of numbers ({error})") from None


def _read_zarr(path: Path, variable: str | None) -> Any:
    import zarr

    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Group):
        fields = {name: array for name, array in node.arrays() if array.ndim == 2}
        variable = variable or (next(iter(fields)) if len(fields) == 1 else None)
        if variable not in fields:
            raise LookupError(f"set 'variable' to a 2-D array of {path.name}; it has {sorted(fields)}")
        node = fields[variable]
    return node[...]
