"""Stable, unstable or undecided: the whole plane first, then each side, then the corner."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from lwlab.analysis.hypotheses import Needs, met_by
from lwlab.analysis.stability.corner import EVERY_CORNER, CornerDeterminant, Interval
from lwlab.analysis.stability.half_plane import KreissLopatinskii, kreiss_lopatinskii
from lwlab.analysis.stability.response import impulse_response, noise_decays
from lwlab.analysis.stability.whole_plane import Amplification, max_amplification
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.operators import Array

_THEOREMS = {"periodic": "Corollary 2.4", "half": "Theorem 3.1", "quarter": "Theorem 4.1"}


@dataclass(frozen=True)
class Verdict:
    predicted: Literal["stable", "unstable", "undecided"]
    reason: str
    unstable_modes: int | None = None
    """Zeros of the Kreiss-Lopatinskii determinant, or corner modes; None where they are not counted."""
    eigenvalue: complex | None = None
    """The leading eigenvalue of an unstable corner."""


class Stability:
    """The stability of a discretization on the unbounded domain, for every corner coefficient at once.

    Each part is computed when first needed, and kept.

    >>> stability = Stability(Discretization(alpha=-0.1, beta=-0.2))
    >>> round(stability.stable_corners.low, 6), round(stability.stable_corners.high, 6)
    (-183.538074, 1464.338562)
    >>> stability.verdict(corner=1500).predicted
    'unstable'
    """

    def __init__(self, method: Discretization) -> None:
        self.method = method

    @cached_property
    def amplification(self) -> Amplification:
        return max_amplification(self.method.weights) if self.is_covered else Amplification(math.nan, False)

    @cached_property
    def sides(self) -> list[KreissLopatinskii]:
        """The determinant of the side `x = 0`, then of `y = 0`. None exists above the CFL limit."""
        if not self.amplification.stable:
            return []
        return [kreiss_lopatinskii(weights, self.method.boundary.edge) for weights in self._side_weights]

    @cached_property
    def determinant(self) -> CornerDeterminant | None:
        """The corner's determinant, if some corner rule is stable and its impulse response decays."""
        for corner in (1.0, 0.0):
            base = self.method.with_plain_corner(corner)
            response = impulse_response(base, self.method.reach)
            if math.isfinite(response.error) and (
                self._is_known_stable(base) or noise_decays(base, response)
            ):
                return CornerDeterminant.of(self.method, base, response)
            if self._is_known_stable(base):
                break
        return None

    @cached_property
    def stable_corners(self) -> Interval:
        """The range of stable corner coefficients; if there are several, the one nearest to 1."""
        if self.method.geometry != "quarter" or self._away_from_corner.predicted != "stable":
            return Interval()
        if not self.method.corner_matters:
            return EVERY_CORNER if self.verdict(1.0).predicted == "stable" else Interval()
        return next(iter(self.determinant.stable_intervals if self.determinant else []), Interval())

    def proof(self, corner: float) -> Verdict | None:
        """The verdict, where the paper proves one."""
        if met_by(replace(self.method, corner=corner)) == Needs.EVERYTHING:
            return Verdict("stable", f"proved: {_THEOREMS[self.method.geometry]}", 0)
        return None

    @property
    def is_covered(self) -> bool:
        step, method = self.method.step, self.method
        has_known_rules = method.outflow is None and method.extrapolation <= 3
        return (
            step.is_three_by_three and step.is_euler and has_known_rules and not step.boundary.x.inflow.size
        )

    def verdict(self, corner: float) -> Verdict:
        """The verdict by computation. Only where that cannot decide does it fall back on `proof`."""
        if not self.is_covered:
            return Verdict("undecided", "this kind of method is not analysed")
        verdict = self._away_from_corner
        if self.method.geometry == "quarter" and verdict.predicted != "unstable":
            at_corner = self._at_corner(corner)
            if verdict.predicted == "stable" or at_corner.predicted == "unstable":
                verdict = at_corner
        return (self.proof(corner) or verdict) if verdict.predicted == "undecided" else verdict

    @property
    def _side_weights(self) -> list[Array]:
        count = {"periodic": 0, "half": 1, "quarter": 2}[self.method.geometry]
        return [self.method.weights, self.method.weights.T][:count]

    def _is_passive(self, weights: Array) -> bool:
        """Whether a side only cuts off or mirrors the whole-plane problem, which adds no growth."""
        is_mirror = self.method.extrapolation == 1 and np.array_equal(weights[0], weights[2])
        return is_mirror or self.method.extrapolation == 0 or not weights[0].any()

    def _is_known_stable(self, base: Discretization) -> bool:
        if base.corner != 1:
            return False
        return met_by(base) == Needs.EVERYTHING or all(map(self._is_passive, self._side_weights))

    @cached_property
    def _away_from_corner(self) -> Verdict:
        if not self.amplification.stable:
            return Verdict("unstable", "a frequency is amplified in the whole plane")
        if zeros := sum(side.zeros for side in self.sides):
            return Verdict("unstable", "the Kreiss-Lopatinskii determinant has a zero in |z| > 1", zeros)
        if not self.sides:
            return Verdict("stable", "no frequency is amplified", 0)
        touching = [w for w, side in zip(self._side_weights, self.sides, strict=True) if side.minimum < 1e-9]
        if not touching:
            return Verdict("stable", "the uniform Kreiss-Lopatinskii condition holds", 0)
        if all(map(self._is_passive, touching)):
            return Verdict("stable", "the side along the flow mirrors the whole plane", 0)
        return Verdict("undecided", "the Kreiss-Lopatinskii determinant vanishes on the unit circle")

    def _at_corner(self, corner: float) -> Verdict:
        plain = self.method.with_plain_corner()
        if not self.method.corner_matters:
            corner = 1.0
            if self._is_known_stable(plain) and (self.method.corner_rule.any() or not plain.corner_matters):
                return Verdict("stable", "no unstable mode; the corner coefficient has no effect", 0)
        if self.determinant is None:
            return Verdict(
                "undecided", "the corner's impulse response did not decay within the effort allowed"
            )
        modes = self.determinant.unstable_modes(corner)
        if modes is None:
            return Verdict(
                "undecided", "the corner coefficient is on a threshold, within the truncation error"
            )
        if modes == 0:
            return Verdict("stable", "no unstable mode at the sides or the corner", 0)
        eigenvalue = next(iter(self.determinant.eigenvalues(corner).tolist()), None)
        return Verdict(
            "unstable", "an eigenvalue of the corner lies outside the unit circle", modes, eigenvalue
        )
