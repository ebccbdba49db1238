"""What Python users hold, as the lists, mappings and scalars that a config file would give."""

from collections.abc import Iterable, Mapping
from itertools import islice
from os import PathLike, fspath
from typing import Any

import numpy as np

MAX_VALUES, MAX_DEPTH = 2_000_000, 20


def as_typed(value: Any) -> Any:
    """
    >>> as_typed({"cfl": np.array([0.5]), "corner": (n for n in range(2)), "steps": np.int64(3)})
    {'cfl': [0.5], 'corner': [0, 1], 'steps': 3}
    """
    left = MAX_VALUES

    def convert(value: Any, depth: int) -> Any:
        nonlocal left
        if isinstance(value, PathLike):
            return fspath(value)
        if isinstance(value, np.generic) or getattr(value, "ndim", None) == 0:
            return np.asarray(value).item()
        if not hasattr(value, "ndim") and hasattr(value, "tolist"):  # A matrix of SymPy or mpmath.
            rows = value.tolist()
            value = [row[0] for row in rows] if getattr(value, "cols", None) == 1 else rows
        if isinstance(value, str | bytes) or not isinstance(value, Iterable):
            return value
        if depth > MAX_DEPTH:
            raise ValueError(f"it is nested past the limit of {MAX_DEPTH} levels; give a flat list")
        items = list(islice(np.asarray(value) if hasattr(value, "__array__") else value, left + 1))
        if (left := left - len(items)) < 0:
            raise ValueError(f"it is past the limit of {MAX_VALUES:,} values; give {{from, to, count}}")
        if isinstance(value, Mapping):
            return {key: convert(value[key], depth + 1) for key in items}
        return [convert(item, depth + 1) for item in items]

    return convert(value, 1)
