"""Compilation, with a cache that is never stale and never needs a writable installation."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba


@cache
def _cache_folder() -> str | None:
    """A writable folder named after the sources. Numba alone misses a change in an imported file."""
    here = Path(__file__).parent
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))).hexdigest()
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser())
    for parent in filter(None, [numba.config.CACHE_DIR, here / "__pycache__", user_cache / "lwlab"]):
        folder = Path(parent, f"numba-{digest[:16]}")
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return str(folder)
    return None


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
    """Compile a function that Python calls, and cache it if there is anywhere to write.

    Call it with one signature only: Numba's cache is then safe under concurrent jobs.
    """
    folder, previous = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        return _compile(function, cache=folder is not None, no_cfunc_wrapper=True)
    finally:
        numba.config.CACHE_DIR = previous
