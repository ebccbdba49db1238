"""What a program ends with: the numbers under its names, and the time that it has reached."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lwlab.mistakes import suggest
from lwlab.user_code.refusals import Unreadable

_SPACINGS = "dx", "delta_x", "deltax", "δx", "hx", "h", "dr", "dz", "dy"
"""What programs call their cell size, in small letters."""
_LISTED = 12


class Ending(NamedTuple):
    """How one run of a program has ended. NaN stands for what is not known."""

    values: tuple[float, ...]
    epsilon: float
    """The rounding of the coarsest type among the values and the state."""
    spacing: float
    """The program's own cell size."""
    passes: int
    end_times: tuple[float, float, float]
    """The time reached, read in three ways: from the program's clock, from the passes of its time loop, and
    from those of the loops inside that. Which of them holds depends on how it is written."""
    drift: float
    """The share of its size by which the state would change in as long a run again, at its last rate."""
    state_size: float
    """The largest value in the smallest of its fields."""
    failure: str
    """How it has blown up, if it has."""


def real_or_nan(value: Any) -> float:
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else math.nan


def spacing_among(values: Mapping[str, Any]) -> float:
    by_small_letters = {name.lower(): value for name, value in values.items()}
    sizes = (real_or_nan(by_small_letters.get(name)) for name in _SPACINGS)
    return next((size for size in sizes if size > 0), math.nan)


def _number(value: Any) -> np.ndarray | None:
    """Return a real number as an array without axes, whichever library holds it, or else None."""
    with suppress(Exception):
        if (array := np.asarray(value)).size == 1 and array.dtype.kind in "fiu":
            return array.reshape(())
    return None


def final_number(
    name: str, variables: Mapping[str, Any], of_functions: Mapping[str, Any], top_names: Collection[str]
) -> np.ndarray:
    """Return the number under a name: one of the program's `variables`, or the last value in a function."""
    first, *attributes = name.split(".")
    known = {key: value for key, value in of_functions.items() if key not in top_names} | dict(variables)
    try:
        value = known[first]
        for attribute in attributes:
            value = getattr(value, attribute)
    except (KeyError, AttributeError):
        numbers = [key for key, held in known.items() if isinstance(held, float | np.floating)][::-1]
        hint = suggest(name, numbers)
        hint = hint if hint.endswith("?") else f"it ends with {', '.join(numbers[:_LISTED]) or 'no number'}"
        raise Unreadable(f"it does not end with a number called {name!r}; {hint}", "quantity") from None
    if (number := _number(value)) is not None:
        return number
    size = getattr(value, "size", 1)
    what = f"a {type(value).__name__}" if size == 1 else f"an array of {size:,} values"
    fix = "give a name that holds one real number, like a flux or a norm"
    raise Unreadable(f"it ends with {what} in {name!r}; {fix}", "quantity")
