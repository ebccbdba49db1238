"""Numbers, names, grids and axes, from the ways in which people write them."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np


def suggest(word: object, options: Iterable[str]) -> str:
    """The end of an error message about an unknown word."""
    options = list(options)
    close = difflib.get_close_matches(str(word).lower(), options, n=1, cutoff=0.6)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(options)}"


def require_keys(mapping: Mapping[str, Any], required: Sequence[str], optional: Sequence[str] = ()) -> None:
    for key in mapping:
        if key not in (*required, *optional):
            raise ValueError(f"unknown key {key!r}; {suggest(key, (*required, *optional))}")
    if missing := [key for key in required if key not in mapping]:
        raise ValueError(f"add {missing[0]!r}: this form needs {', '.join(required)}")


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


@dataclass(frozen=True)
class Range:
    """`count` values from `start` to `stop`, both included."""

    start: float
    stop: float
    count: int
    scale: str

    @classmethod
    def parse(cls, value: Mapping[str, Any]) -> "Range":
        require_keys(value, ["from", "to", "count"], ["scale"])
        start, stop = sorted([number(value["from"]), number(value["to"])])
        if (count := whole(value["count"], high=math.inf)) < (1 if start == stop else 2):
            raise ValueError(f"a count of {count} cannot hold both ends; give a count of at least 2")
        scale = choice(value.get("scale", "linear"), ["linear", "log"])
        if scale == "log" and start <= 0 <= stop:
            raise ValueError("a log scale cannot reach 0; give two ends of the same sign")
        return cls(start, stop, count, scale)

    def values(self) -> list[float]:
        """The numbers that a person would have typed.

        >>> Range(0.1, 0.7, 7, "linear").values()[2], Range(1, 1000, 4, "log").values()[2]
        (0.3, 100.0)
        """
        if self.start == self.stop:
            return [self.start]
        if self.scale == "log":
            inner = np.geomspace(self.start, self.stop, self.count)[1:-1]
            return [self.start, *(float(f"{x:.12g}") for x in inner), self.stop]
        (a, b), (c, d) = (Fraction(repr(end)).as_integer_ratio() for end in (self.start, self.stop))
        last = self.count - 1
        return [(a * d * (last - i) + c * b * i) / (b * d * last) for i in range(self.count)]


@dataclass(frozen=True)
class Axis:
    """The values of one parameter, sorted, each once. A range is not expanded until they are asked for."""

    source: tuple[Any, ...] | Range
    is_swept: bool
    """Whether it was given as a list or a range, however short, and so makes a dimension."""

    @classmethod
    def parse(
        cls,
        value: Any,
        item: Callable[[Any], Any],
        key: Callable[[Any], Any] | None = None,
        lazy: bool = False,
    ) -> "Axis":
        """`lazy` is for real numbers, where a range is valid if its ends are."""
        if isinstance(value, Mapping) and not {"file", "function"} & value.keys():
            span = Range.parse(value)
            if lazy:
                return cls(Range(item(span.start), item(span.stop), span.count, span.scale), is_swept=True)
            if span.count > 10_000:
                raise ValueError(f"a count of {span.count} is too many for this key; give at most 10000")
            value = span.values()
        if not is_list(value):
            return cls((item(value),), is_swept=False)
        if len(value) == 0:
            raise ValueError("the list is empty; give at least one value, or leave the key out")
        return cls(tuple(sorted(dict.fromkeys(map(item, value)), key=key)), is_swept=True)

    @property
    def size(self) -> int:
        """At least the number of values, known without expanding them."""
        return self.source.count if isinstance(self.source, Range) else len(self.source)

    @cached_property
    def values(self) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(self.source.values())) if isinstance(self.source, Range) else self.source
