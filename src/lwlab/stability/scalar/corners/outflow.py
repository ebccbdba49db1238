"""The outflow corner, for any value of its coefficient. What the values share is computed once."""

import math
from functools import cached_property

from lwlab.numerics.step import Step
from lwlab.stability.findings import STABLE, Finding
from lwlab.stability.intervals import Interval
from lwlab.stability.scalar.corners import outcomes
from lwlab.stability.scalar.corners.determinant import CornerDeterminant
from lwlab.stability.scalar.corners.quadrant import Corner, has_plain_corner

_WIDER = 1.02
"""Beside an unstable plane or side, a response dies out only against a circle this much larger."""
_WELL_INSIDE = 0.15
"""There a coefficient this far from a threshold is taken to have no mode between the two circles. That
affects the growth factor alone, since the verdict is `unstable` already."""
_ON_A_THRESHOLD = 1e-8
"""A coefficient this close to a threshold is not handed on to the boxes, which are no more accurate."""


class OutflowCorner:
    def __init__(self, corner: Corner, radius: float, is_certifiable: bool, is_proved: bool) -> None:
        """See `Corner.finding`. `is_proved` says that the plain corner is known to be stable."""
        self._corner, self._step = corner, corner.step
        self._radius, self._is_certifiable, self._is_proved = radius, is_certifiable, is_proved

    def _searched(self, step: Step) -> Finding:
        quadrant = Corner(step, *self._corner.sides, self._corner.effort)
        return quadrant.finding(self._radius, self._is_certifiable)

    @cached_property
    def _plain(self) -> Finding:
        return STABLE if self._is_proved else self._searched(self._step.with_plain_corner())

    @cached_property
    def determinant(self) -> CornerDeterminant | None:
        """The determinant on the base of the plain corner or the zero one, if that is stable and decays."""
        if not self._step.corner_matters:
            return None
        radius = self._radius if self._is_certifiable else _WIDER * self._radius
        modeless = (STABLE, outcomes.NOTHING_FASTER)
        if self._plain in modeless:
            return CornerDeterminant.of(self._step, 1.0, radius)
        if self._searched(self._step.with_plain_corner(0.0)) in modeless:
            return CornerDeterminant.of(self._step, 0.0, radius)
        return None

    def finding(self, corner: float) -> Finding:
        step = self._step.with_corner(corner)
        if self._is_plain(step):
            return self._plain
        is_worth_it = self._is_certifiable or step.corner_block.size == step.stages == 1
        if is_worth_it and self.determinant and (finding := self._by_determinant(self.determinant, corner)):
            return finding
        finding = self._searched(step)
        if finding.predicted == "undecided" and self._is_certifiable and self._contractive.holds(corner):
            return STABLE
        return finding

    def _is_plain(self, step: Step) -> bool:
        """A map asks for each of its points, so the usual case is answered from what is kept."""
        if step.boundary.corner_weights is None and abs(step.boundary.corner_factor - 1) > 1e-3:
            return not self._step.corner_matters
        return has_plain_corner(step)

    def _by_determinant(self, determinant: CornerDeterminant, corner: float) -> Finding | None:
        """Judge a coefficient by the determinant, or return None to hand over to the boxes."""
        count, margin = determinant.unstable_modes(corner), determinant.margin(corner)
        if count is None:
            return outcomes.ON_A_THRESHOLD if self._is_certifiable and margin < _ON_A_THRESHOLD else None
        if count == 0:
            if self._is_certifiable:
                return STABLE
            return outcomes.NOTHING_FASTER if margin > _WELL_INSIDE else None
        if determinant.is_scalar and (eigenvalues := determinant.eigenvalues(corner)).size == count:
            return outcomes.has_mode(eigenvalues[0].item(), count)
        leading = self._searched(self._step.with_corner(corner)).eigenvalue
        if leading is None:
            return Finding("unstable", outcomes.HAS_MODE, math.nan, count)
        return outcomes.has_mode(leading, count)

    @cached_property
    def _contractive(self) -> Interval:
        from lwlab.stability.proofs.contraction import contractive_corners  # It imports SciPy.

        return contractive_corners(self._step)
