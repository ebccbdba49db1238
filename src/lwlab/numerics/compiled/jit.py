"""Compilation with Numba, through `cache`."""

import inspect
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from lwlab.numerics.compiled import cache


class _Cache(NullCache):
    """Numba's own misses a change in an imported file, and fails on a damaged entry or a full disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__qualname__} {Path(inspect.getfile(function)).read_bytes()!r}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (code := cache.read(f"{self._name} {signature}")) is None:
            return None
        # Numba would first refresh the context, in half a second. Only its compiler needs that.
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        cache.write(f"{self._name} {signature}", serialize.dumps(compiled._reduce()))


def _compile(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # Without the runtime nothing can allocate, and no array is reference-counted in a loop.
    return numba.njit(nogil=True, error_model="numpy", _nrt=False, **options)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper of a few instructions into its callers."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def internal(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only compiled code calls."""
    # Numba would otherwise pass `forceinline` on from the first caller.
    return _compile(function, forceinline=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it."""
    dispatcher: Any = _compile(function, no_cfunc_wrapper=True)
    dispatcher._cache = _Cache(function)
    return dispatcher
