"""How the numbers of an axis are written in figures and tables."""

from collections.abc import Iterable


def distinct_digits(values: Iterable[float]) -> int:
    """The fewest significant digits, from 6 on, that tell all the values apart.

    >>> distinct_digits([0.5, 1]), distinct_digits([275.3891, 275.3892])
    (6, 7)
    """
    numbers = set(values)
    return next((n for n in range(6, 17) if len({f"{value:.{n}g}" for value in numbers}) == len(numbers)), 17)
