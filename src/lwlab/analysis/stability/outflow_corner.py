"""The outflow corner, for any value of its coefficient. What the values share is computed once."""

import math
from functools import cached_property

from lwlab.analysis.stability.corner_factor import CornerDeterminant, Interval
from lwlab.analysis.stability.corners import HAS_MODE, ON_A_THRESHOLD, Corner, has_mode
from lwlab.analysis.stability.findings import STABLE, Finding
from lwlab.numerics.step import Step


class OutflowCorner:
    def __init__(self, corner: Corner, radius: float, is_certifiable: bool, is_proved: bool) -> None:
        """See `Corner.finding`. `is_proved` says that the plain corner is known to be stable."""
        self._corner, self._step = corner, corner.step
        self._radius, self._is_certifiable, self._is_proved = radius, is_certifiable, is_proved

    def _searched(self, step: Step) -> Finding:
        return Corner(step, *self._corner.sides, self._corner.effort).finding(
            self._radius, self._is_certifiable
        )

    @cached_property
    def _plain(self) -> Finding:
        return STABLE if self._is_proved else self._searched(self._step.with_plain_corner())

    @cached_property
    def determinant(self) -> CornerDeterminant | None:
        """From the plain corner or else the zero one, if it is stable and its response decays."""
        if not self._step.corner_matters:
            return None
        # The response of an unstable plane or side dies out only against a somewhat larger circle.
        radius = self._radius if self._is_certifiable else 1.02 * self._radius
        if self._plain.predicted == "stable":
            return CornerDeterminant.of(self._step, 1.0, radius)
        if self._searched(self._step.with_plain_corner(0.0)).predicted == "stable":
            return CornerDeterminant.of(self._step, 0.0, radius)
        return None

    @cached_property
    def _contractive(self) -> Interval:
        from lwlab.analysis.stability.contraction import contractive_corners  # SciPy is slow to import.

        return contractive_corners(self._step) if self._is_certifiable else Interval()

    def finding(self, corner: float) -> Finding:
        step = self._step
        if not step.corner_matters or (corner == 1 and step.boundary.corner_weights is None):
            return self._plain
        is_cheap = self._is_certifiable or (step.corner_block.size == step.stages == 1)
        if is_cheap and self.determinant and (finding := self._by_determinant(self.determinant, corner)):
            return finding
        finding = self._searched(step.with_corner(corner))
        return STABLE if finding.predicted == "undecided" and self._is_contraction(corner) else finding

    def _by_determinant(self, determinant: CornerDeterminant, corner: float) -> Finding | None:
        count = determinant.unstable_modes(corner)
        if count is None:
            is_sharp = self._is_certifiable and determinant.margin(corner) < 1e-8
            return ON_A_THRESHOLD if is_sharp else None
        if count == 0:
            return STABLE if self._is_certifiable or determinant.margin(corner) > 0.15 else None
        if determinant.is_scalar and (eigenvalues := determinant.eigenvalues(corner)).size:
            return has_mode(eigenvalues[0].item(), count)
        if (found := self._searched(self._step.with_corner(corner))).eigenvalue is not None:
            return has_mode(found.eigenvalue, count)
        return Finding("unstable", HAS_MODE, math.nan, count)

    def _is_contraction(self, corner: float) -> bool:
        """Whether it lies in the contractive interval, by more than the error of its ends."""
        interval = self._contractive
        low, high = (
            end + sign * interval.error * max(1.0, abs(end))
            for end, sign in ((interval.low, 1), (interval.high, -1))
        )
        return low < corner < high
