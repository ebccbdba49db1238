"""The determinant along one circle of `z` at one tangential frequency, and the valleys of its modulus.

A zero that is about to cross the circle shows as a valley. Each valley is followed over the frequencies by
itself, since one that is deep and harmless would otherwise hide another that reaches zero.
"""

import math
from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lwlab.numerics.stencils import Array
from lwlab.stability.scalar.sides.lopatinskii import MOST_EVALUATIONS, Circuit


class Valley(NamedTuple):
    angle: float
    floor: float


class Scan:
    """See `Circuit` for the attributes."""

    def __init__(self, circuit: Circuit, angles: Array, sizes: Array) -> None:
        self.is_reliable, self.zeros, self.gap = circuit.is_reliable, circuit.zeros, circuit.gap
        self.minimum, self.angle, self.lambda_ = circuit.minimum, circuit.angle, circuit.lambda_
        self.is_exhausted = circuit.evaluations >= MOST_EVALUATIONS
        self._angles, self._sizes = angles, sizes

    @cached_property
    def valleys(self) -> list[Valley]:
        """The local minima of the modulus. The last sample of a whole turn repeats the first."""
        sizes = self._sizes[:-1] if self.is_reliable else self._sizes
        around = np.concatenate([sizes[-1:], sizes, sizes[:1]])
        lows = np.flatnonzero((sizes < around[:-2]) & (sizes <= around[2:])).tolist() or [0]
        return [Valley(self._angles.item(low), sizes.item(low)) for low in lows]

    def _valley_near(self, angle: float) -> Valley:
        """The valleys are sorted by angle, so the nearest is one of the two on either side of it."""
        valleys = self.valleys
        after = bisect_left(valleys, (angle,)) % len(valleys)
        first, second = (valleys[after - 1], valleys[after]) if after else (valleys[0], valleys[-1])
        to_first = abs(math.remainder(first.angle - angle, math.tau))
        return first if to_first <= abs(math.remainder(second.angle - angle, math.tau)) else second

    def level_of(self, valley: Valley, origin: "Scan") -> float:
        """The floor here of a valley of the nearby scan `origin`, or else the modulus at its angle."""
        partner = self._valley_near(valley.angle)
        if origin._valley_near(partner.angle) == valley:
            return partner.floor
        return float(np.interp(valley.angle, self._angles, self._sizes))
