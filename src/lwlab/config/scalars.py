"""Numbers, names and grids, from the ways in which people write them."""

import math
import re
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np

from lwlab.config.mistakes import suggest


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def number(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number, with `-0.0` made `0.0`.

    >>> number("1e-3"), number("-0.0")
    (0.001, 0.0)
    """
    if value is None:
        raise ValueError("the value is missing; give a number, or leave the key out")
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d*,\d+([eE][-+]?\d+)?\s*", value):
        point, listed = value.replace(",", "."), value.replace(",", ", ")
        raise ValueError(f"{value} has a decimal comma; write {point}, or [{listed}] for two values")
    try:
        if isinstance(value, bool) or not isinstance(value, str | Real):
            raise ValueError
        result = float(value.replace("\N{MINUS SIGN}", "-") if isinstance(value, str) else value) + 0.0
    except (ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"{value!r} is not a finite number; write one like 0.5 or 1e-3")
    if not low <= result <= high:
        bound = f"at least {low:g}" if result < low else f"at most {high:g}"
        raise ValueError(f"{result:g} is out of range; give {bound}")
    return result


def positive(value: Any, high: float = math.inf) -> float:
    if (result := number(value, high=high)) <= 0:
        raise ValueError(f"{result:g} is not positive; give a value above 0, with a decimal point as in 0.5")
    return result


def whole(value: Any, low: int = 0, high: float = 2**53) -> int:
    if not (result := number(value, low, high)).is_integer():
        raise ValueError(f"{result:g} is not a whole number; write {round(result)}")
    return int(result)


def pair(value: Any, item: Callable[[Any], float] = number) -> tuple[float, float]:
    if not is_list(value) or len(value) != 2:
        raise ValueError(f"{value!r} is not a pair; write two numbers like [1.5, 2], with decimal points")
    return item(value[0]), item(value[1])


def choice(value: Any, options: Iterable[str]) -> str:
    """One of `options`, whatever its capitals and separators."""
    name = re.sub(r"[\s_\N{EN DASH}]+", "-", str(value).strip().lower())
    if name not in (options := list(options)):
        raise ValueError(f"{value!r} is unknown; {suggest(name, options)}")
    return name


def grid(value: Any) -> tuple[int, int]:
    """`(nx, ny)`.

    >>> grid("500 X 800"), grid(64)
    ((500, 800), (64, 64))
    """
    parts = re.split(r"[xX*\N{MULTIPLICATION SIGN}]", value) if isinstance(value, str) else [value]
    try:
        nx, ny = map(whole, parts * 2 if len(parts) == 1 else parts)
    except ValueError:
        raise ValueError(f"{value!r} is not a grid; write it like 500x800, or 64 for 64x64") from None
    if min(nx, ny) < 3:
        raise ValueError(f"{nx}x{ny} is too small for a 3x3 stencil; use at least 3 cells each way")
    return nx, ny


def yes_or_no(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "t", "yes", "y", "on", "1", "false", "f", "no", "n", "off", "0"):
        raise ValueError(f"{value!r} is neither true nor false; write one of the two")
    return word in ("true", "t", "yes", "y", "on", "1")
