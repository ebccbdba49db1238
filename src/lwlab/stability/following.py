"""Closing in on a limit by following the mode that grows past it.

Most limits are an eigenvalue that leaves the circle, or two that collide on it. The rate then goes like the
distance from the limit, or like its root. In both cases the distance is a smooth function of the rate, so a
parabola through the last three points says where the rate vanishes. Each trial stays just on the unstable
side, where the mode is easy to find.
"""

import math

import numpy as np

from lwlab.stability.analysis import Analysis

_CLOSER = 0.05
"""A trial lies this share of the way from the expected limit to the last unstable value."""
_NEARBY, _SLOW = 0.35, 3e-3
"""A mode is a first guess for values within this share of its own, or for any if its rate is below this."""


class Following:
    """What the analyses along one axis have shown. It is a `lwlab.stability.windows.Guide`."""

    def __init__(self) -> None:
        self.rates: dict[float, float] = {}
        self._precisions: dict[float, float] = {}
        self._latest: tuple[float, Analysis] | None = None
        self._aimed_at = math.nan

    def prepare(self, value: float, analysis: Analysis) -> None:
        if self._latest:
            near, other = self._latest
            if abs(value - near) < _NEARBY * abs(near) or self.rates[near] < _SLOW:
                analysis.start_from(other)

    def note(self, value: float, analysis: Analysis) -> None:
        self._precisions[value] = analysis.precision
        if analysis.followed_rate > 0:
            self.rates[value], self._latest = analysis.followed_rate, (value, analysis)

    def _expected_limit(self, inside: float, outside: float) -> float:
        beyond = [value for value in self.rates if (value - outside) * (outside - inside) >= 0]
        values = sorted(beyond, key=lambda value: abs(value - outside))[:3]
        excess = np.expm1([self.rates[value] for value in values])
        if outside not in values or len(values) < 3 or not (np.diff(excess) > 0).all():
            return math.nan
        return outside + float(
            np.linalg.solve(np.vander(excess / excess[-1]), np.subtract(values, outside))[-1]
        )

    def next_trial(self, inside: float, outside: float, tolerance: float) -> float | None:
        """Return the value to try between a stable and an unstable one, or None if they are close enough."""
        tolerance = max(tolerance, self._precisions.get(outside, 0.0) * abs(outside))
        if abs(outside - inside) <= tolerance:
            return None
        limit, has_missed = self._expected_limit(inside, outside), self._aimed_at == inside
        self._aimed_at, outward = math.nan, math.copysign(1.0, outside - inside)
        if has_missed or not min(inside, outside) <= limit <= max(inside, outside):
            return inside / 2 + outside / 2
        if abs(outside - limit) < 0.7 * tolerance:
            return outside - 0.95 * outward * tolerance
        self._aimed_at = limit + outward * max(_CLOSER * abs(outside - limit), 0.45 * tolerance)
        return self._aimed_at
