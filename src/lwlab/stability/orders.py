"""Whether a bound on the powers of a step keeps rising, and like which power of `n`.

Kreiss's bound `(|z| - 1) |(z - A)^-1|` is a lower bound of `sup |A^n|`. At the distance `1 / n` from the unit
circle it shows what about `n` steps do. A slow process, such as rotation, makes it rise for a few decades and
then level off. So it is followed towards the circle until it levels off, or until rounding takes its digits.
"""

import math
from collections.abc import Callable
from functools import cache

LEVEL = 0.1
"""A bound that rises by less than this power of the distance, over one decade, has levelled off."""
_RISING = 0.2
"""A bound keeps rising if it does so by more than this power. The lowest known order of growth is 1/4."""
_FADING = 0.25
"""A bound whose power has dropped by this much in the last decade may be about to level off."""
_DECADES, _RISE = 3, 1e3
"""Growth is shown over this many decades. Rounding stops a steep one sooner, so this rise will do too."""
FIRST_DECADE, _FURTHEST_LEVEL, _LAST_DECADE = 6, 5, 11
"""Three distances from the circle, as powers of 1/10: where the bound is first taken, the furthest at which a
level bound counts as bounded, and the closest."""
LARGEST_RESOLVENT = 3e12
"""Past this norm of the resolvent, errors of 1e-14 in the weights would change it by several percent."""

BOUNDED, UNKNOWN = 0.0, math.nan


def order_of_growth(bound: Callable[[int], float]) -> float:
    """The power `p` in `|A^n| ~ n^p`, or `BOUNDED`, or `UNKNOWN`.

    `bound(k)` is Kreiss's bound at the distance `10^-k`, and NaN if rounding decides it.

    >>> order_of_growth(lambda k: 10 ** (k / 2)), order_of_growth(lambda k: min(10 ** (k / 2), 1e4))
    (0.5, 0.0)
    """
    bound, decade = cache(bound), FIRST_DECADE

    def power(decade: int) -> float:
        return math.log10(bound(decade) / bound(decade - 1))

    while decade > 2 and math.isnan(bound(decade)):
        decade -= 1
    while power(decade) >= LEVEL and decade < _LAST_DECADE and not math.isnan(bound(decade + 1)):
        decade += 1
    if power(decade) < LEVEL:
        return BOUNDED if decade >= _FURTHEST_LEVEL else UNKNOWN

    powers = [power(each) for each in range(decade, max(1, decade - _DECADES), -1)]
    is_shown = sum(powers) > math.log10(_RISE) or (len(powers) == _DECADES and min(powers) > _RISING)
    is_steady = powers[0] > max(_RISING, max(powers[:2]) - _FADING)
    return in_quarters(powers[0]) if is_shown and is_steady else UNKNOWN


def in_quarters(order: float) -> float:
    """An order of growth, to the accuracy that it has."""
    return max(0.25, round(4 * float(order)) / 4)
