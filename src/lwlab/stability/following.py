"""Closing in on a limit by following the mode that grows past it.

Most limits are an eigenvalue that leaves the circle, or two that collide on it. The rate then goes like the
distance from the limit, or like its root. In both cases the distance is a smooth function of the rate, so a
parabola through the last three points says where the rate vanishes. Each trial stays just on the unstable
side, where the mode is easy to find.
"""

import math

import numpy as np

from lwlab.stability.analysis import Analysis
from lwlab.stability.findings import Predicted

_CLOSER = 0.05
"""A trial lies this share of the way from the expected limit to the last unstable value."""
_SHRINKS = 0.3
"""Unless an aimed trial leaves less than this share of the way, the next one halves the interval."""
_STEEPEST = 16
"""The rate seldom rises by more than this many times the share by which the limit is passed."""
_NEARBY, _SLOW = 0.35, 3e-3
"""A mode is a first guess for values within this share of its own, or for any if its rate is below this."""


class Following:
    """What the analyses along one axis have shown. It is a `lwlab.stability.windows.Guide`."""

    def __init__(self) -> None:
        self.rates: dict[float, float] = {}
        self._precisions: dict[float, float] = {}
        self._latest: tuple[float, Analysis] | None = None
        self._aim: tuple[float, float] | None = None
        """If the last trial was aimed: the stable value before it, and the expected way to the limit."""

    def prepare(self, value: float, analysis: Analysis) -> None:
        if self._latest:
            near, other = self._latest
            if abs(value - near) < _NEARBY * abs(near) or self.rates[near] < _SLOW:
                analysis.start_from(other)

    def note(self, value: float, analysis: Analysis, predicted: Predicted) -> None:
        self._precisions[value] = analysis.precision
        if predicted == "unstable" and (rate := analysis.followed_rate) > 0:
            self.rates[value], self._latest = rate, (value, analysis)

    def _expected_limit(self, inside: float, outside: float) -> float:
        """Extrapolate from up to three unstable values. From one alone, the guess is meant to fall short."""
        beyond = [value for value in self.rates if (value - outside) * (outside - inside) >= 0]
        values = sorted(beyond, key=lambda value: abs(value - outside))[:3]
        rates = np.array([self.rates[value] for value in values])
        if outside not in values or not (np.diff(rates) > 0).all():
            return math.nan
        if len(values) == 1:
            return outside - math.copysign(abs(outside) * rates[0] / _STEEPEST, outside - inside)
        return outside + float(
            np.linalg.solve(np.vander(rates / rates[-1]), np.subtract(values, outside))[-1]
        )

    def next_trial(self, inside: float, outside: float, tolerance: float) -> float | None:
        """Return the value to try between a stable and an unstable one, or None if they are close enough."""
        tolerance = max(tolerance, self._precisions.get(outside, 0.0) * abs(outside))
        if abs(outside - inside) <= tolerance:
            return None
        limit, outward = self._expected_limit(inside, outside), math.copysign(1.0, outside - inside)
        way, last, self._aim = abs(outside - limit), self._aim, None
        has_missed = last and (last[0] != inside or way > _SHRINKS * last[1])
        if has_missed or not min(inside, outside) <= limit <= max(inside, outside):
            return inside / 2 + outside / 2
        if way < 0.7 * tolerance:
            self._aim = inside, 0.0
            return outside - 0.95 * outward * tolerance
        self._aim = inside, way if len(self.rates) > 1 else math.inf
        return limit + outward * max(_CLOSER * way, 0.45 * tolerance)
