"""The scale of a function's time step, which may be in seconds, in years or in cells.

An explicit step blows up within a few steps once it is a few times too large. So short runs of the function
find the power of ten at which that begins, without reading any weights.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache

import numpy as np

from lwlab.numerics.code.calling import Call, CallFailed
from lwlab.numerics.code.probing import LinearPart

_WIDEST = 32
"""The scale is sought between 10 to minus this power and 10 to this power."""
_TRIED = 3.0
"""Each power of ten is tried at this multiple, which is past the limit of most methods in natural units."""
_STEPS, _FAST = 12, 2.0
"""A step blows up if, after that many steps, it grows by more than this factor in each of as many more."""


def scale_of_step(call_at: Callable[[float], Call]) -> float:
    """The least power of ten at three times which the function blows up, or 1 if there is no least one."""

    @cache
    def blows_up(power: int) -> bool:
        return _blows_up(call_at(step := _TRIED * 10.0**power), step)

    direction, near, far = -1 if blows_up(0) else 1, 0, 1
    while blows_up(direction * far) == blows_up(0):
        if far >= _WIDEST:
            return 1.0
        near, far = far, 2 * far
    between = range(min(direction * near, direction * far), max(direction * near, direction * far) + 1)
    return 10.0 ** between[bisect_left(between, True, key=blows_up)]


def _blows_up(call: Call, step: float) -> bool:
    """A right-hand side is tried with Euler's method. A step that the function refuses is too large."""
    try:
        linear, factors = LinearPart(call), []
        u = linear.noise()
        with np.errstate(all="ignore"):
            for _ in range(2 * _STEPS):
                u = u + step * linear(u) if call.is_rhs else linear(u)
                factors.append(abs(u / linear.units).max())
                u = u / (factors[-1] or 1.0)
            return not np.log(factors[_STEPS:]).mean() < np.log(_FAST)
    except CallFailed:
        return True
