"""Stable, unstable or undecided: the whole plane first, then each side, then each corner."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.analysis.hypotheses import Needs, met_by
from lwlab.analysis.stability.corner_factor import EVERY_CORNER, CornerDeterminant, Interval
from lwlab.analysis.stability.corners import Corner
from lwlab.analysis.stability.findings import STABLE, Finding, Predicted
from lwlab.analysis.stability.outflow_corner import OutflowCorner
from lwlab.analysis.stability.sides import KreissLopatinskii, Side
from lwlab.analysis.stability.whole_plane import Amplification, Plane
from lwlab.numerics.boundary import Boundary, Ends
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.step import Step

_THEOREMS = {"periodic": "Corollary 2.4", "half": "Theorem 3.1", "quarter": "Theorem 4.1"}
_WHY_STABLE = {
    "periodic": "no frequency is amplified",
    "half": "the uniform Kreiss-Lopatinskii condition holds",
    "quarter": "no unstable mode at the sides or the corner",
}
_FEEDING = "; but a frequency is undamped, so in a box opposite sides may feed each other"

Part = tuple[str, Finding]
"""A value of `unstable_at`, and what was found there."""


@dataclass(frozen=True)
class Verdict:
    predicted: Predicted
    reason: str
    unstable_modes: int | None = None
    """Zeros of the Kreiss-Lopatinskii determinants, or corner modes; None where they are not counted."""
    eigenvalue: complex | None = None
    """The leading eigenvalue of the corners, if one of them is the first part to fail."""
    unstable_at: str = ""
    instability: str = ""
    growth_factor: float = math.nan
    """The largest over all parts."""


class Stability:
    """The stability of each part of a discretization's geometry, for every corner coefficient at once.

    Each part is taken on an unbounded domain. It is computed when first needed, and kept.

    >>> stability = Stability(Discretization(alpha=-0.1, beta=-0.2))
    >>> round(stability.stable_corners.low, 6), round(stability.stable_corners.high, 6)
    (-183.538074, 1464.338562)
    >>> stability.verdict(corner=1500).unstable_at
    'outflow corner'
    """

    def __init__(self, method: Discretization, effort: float = 1.0) -> None:
        """`effort` scales the work that a corner may take in boxes before it is left undecided."""
        self.method, self.plane, self._effort = method, Plane(method.step), effort

    @cached_property
    def _is_papers(self) -> bool:
        """Whether the paper proves that the plane, the outflow sides and the plain corner contract."""
        return Needs.SCHEME | Needs.CFL | Needs.EDGES in self._hypotheses

    @cached_property
    def _hypotheses(self) -> Needs:
        return met_by(self.method)

    @cached_property
    def _is_plane_stable(self) -> bool:
        return Needs.SCHEME | Needs.CFL in self._hypotheses or self.plane.is_stable

    @cached_property
    def amplification(self) -> Amplification:
        return Amplification(1.0, True) if self._is_plane_stable else Amplification(self.plane.maximum, False)

    @cached_property
    def half_planes(self) -> dict[tuple[str, str], Side]:
        """By `outflow` or `inflow`, and by the direction across the side."""
        step, sides = self.method.step, {}
        for end, (axis, direction) in product(("outflow", "inflow"), enumerate("xy")):
            if not (ends := getattr(step.boundary, direction)).is_periodic:
                across = np.moveaxis(step.increment, axis, 0)[:: 1 if end == "outflow" else -1]
                sides[end, direction] = Side(
                    across, getattr(ends, end), step.polynomial, partial(self._neutral, 1 - axis)
                )
        return sides

    def _neutral(self, axis: int) -> list[float]:
        return [frequency[axis] for frequency in self.plane.neutral]

    @cached_property
    def sides(self) -> list[KreissLopatinskii]:
        """The determinant of the outflow side across x, then across y. None exists above the CFL limit."""
        return self.determinants("outflow")

    def determinants(self, end: str) -> list[KreissLopatinskii]:
        sides = [side for (name, _), side in self.half_planes.items() if name == end]
        return [side.determinant for side in sides] if self._is_plane_stable else []

    def corner(self, x_end: str, y_end: str) -> Corner:
        """The quadrant between two sides, mirrored so that its corner is cell `(0, 0)`."""
        step, x, y = self.method.step, self.half_planes[x_end, "x"], self.half_planes[y_end, "y"]
        if x_end == y_end == "outflow":
            return Corner(step.at_outflow_corner(), x, y, self._effort)
        weights = step.weights[:: 1 if x_end == "outflow" else -1, :: 1 if y_end == "outflow" else -1].copy()
        return Corner(
            Step(weights, Boundary(Ends.one_sided(x.rule), Ends.one_sided(y.rule)), step.polynomial),
            x,
            y,
            self._effort,
        )

    def away_from_corners(self) -> Iterator[Part]:
        if not self._is_plane_stable:
            yield "plane", Finding("unstable", "a frequency is amplified in the whole plane")
            return
        for (end, _), side in self.half_planes.items():
            yield f"{end} side", STABLE if self._is_papers and not side.is_mirror else side.finding

    @cached_property
    def _are_sides_stable(self) -> bool:
        return all(finding.predicted == "stable" for _, finding in self.away_from_corners())

    @cached_property
    def radius(self) -> float:
        """The largest growth factor of the plane and the sides, or 1."""
        radius = self.amplification.maximum
        for side in self.half_planes.values():
            if mode := side.mode_beyond(radius if self._is_plane_stable else max(radius, 1 + 1e-9)):
                radius = max(radius, float(abs(polyval(mode[1], self.method.step.polynomial))))
        return radius

    @cached_property
    def _outflow_corner(self) -> OutflowCorner:
        return OutflowCorner(
            self.corner("outflow", "outflow"), self.radius, self._are_sides_stable, self._is_papers
        )

    @cached_property
    def other_corners(self) -> dict[tuple[str, str], Finding]:
        # With zero inflow each of them is a compression of a half plane, which the paper shows to contract.
        return {
            ends: STABLE
            if self._is_papers
            else self.corner(*ends).finding(self.radius, self._are_sides_stable)
            for ends in [("outflow", "inflow"), ("inflow", "outflow"), ("inflow", "inflow")]
        }

    def parts(self, corner: float | None) -> Iterator[Part]:
        """In the order of `unstable_at`, and lazily. A `corner` of None leaves out the outflow corner."""
        yield from self.away_from_corners()
        if self.method.geometry == "quarter":
            if corner is not None:
                yield "outflow corner", self._outflow_corner.finding(corner)
            for (x_end, y_end), finding in self.other_corners.items():
                yield "inflow corner" if x_end == y_end else "mixed corner", finding

    def first_failure(self, corner: float | None) -> tuple[Predicted, str]:
        """`predicted` and `unstable_at`, without the work that the growth factor takes."""
        predicted: Predicted = "stable"
        for name, finding in self.parts(corner):
            if finding.predicted == "unstable":
                return "unstable", name
            predicted = "undecided" if finding.predicted == "undecided" else predicted
        return predicted, ""

    def verdict(self, corner: float | None = None) -> Verdict:
        """For the method's own `corner`, or another."""
        parts = list(self.parts(self.method.corner if corner is None else corner))
        if failed := [part for part in parts if part[1].predicted == "unstable"]:
            return self._unstable(failed)
        if open_reasons := [finding.reason for _, finding in parts if finding.predicted == "undecided"]:
            return Verdict("undecided", open_reasons[0])
        return self._stable

    def _unstable(self, failed: list[Part]) -> Verdict:
        place, first = failed[0]
        findings = [finding for name, finding in failed if name.split()[-1] == place.split()[-1]]
        counts = [finding.modes for finding in findings if finding.modes is not None]
        eigenvalues = [finding.eigenvalue for finding in findings if finding.eigenvalue is not None]
        rates = [finding.growth_factor for _, finding in failed if not math.isnan(finding.growth_factor)]
        return Verdict(
            "unstable",
            first.reason,
            sum(counts) if len(counts) == len(findings) else None,
            max(eigenvalues, key=abs, default=None),
            place,
            "algebraic" if all(finding.is_algebraic for _, finding in failed) else "exponential",
            max([self.radius, *rates]),
        )

    @cached_property
    def _stable(self) -> Verdict:
        reason = _WHY_STABLE[self.method.geometry]
        if self.method.geometry == "half":
            reason = next(filter(None, (finding.reason for _, finding in self.away_from_corners())), reason)
        elif self.method.geometry == "quarter" and not self.method.corner_matters:
            reason = "no unstable mode; the corner coefficient has no effect"
        return Verdict("stable", reason + _FEEDING * self._may_feed_each_other, 0)

    @property
    def _may_feed_each_other(self) -> bool:
        """Whether some undamped wave may go to and fro between two sides that do not both contract."""
        for axis, direction in enumerate("xy"):
            pair = [side for (_, across), side in self.half_planes.items() if across == direction]
            contract = self._is_papers or all(
                side.is_mirror or (side.is_passive and self.method.step.stages == 1) for side in pair
            )
            if not contract and max(map(abs, self._neutral(axis)), default=0) > 1e-3:
                return True
        return False

    def proof(self, corner: float) -> Verdict | None:
        """The verdict, where the paper proves one."""
        could_be_plain = (
            corner == 1 or self.method.corner_weights is not None or self.method.geometry != "quarter"
        )
        if self._is_papers and could_be_plain and met_by(self.method.with_corner(corner)) == Needs.EVERYTHING:
            return Verdict("stable", f"proved: {_THEOREMS[self.method.geometry]}", 0)
        return None

    @property
    def determinant(self) -> CornerDeterminant | None:
        """The outflow corner's, if some corner rule is stable and its response decays."""
        return (
            self._outflow_corner.determinant
            if self.method.geometry == "quarter" and self._are_sides_stable
            else None
        )

    @cached_property
    def stable_corners(self) -> Interval:
        """The range of stable corner coefficients; if there are several, the one nearest to 1."""
        if self.method.geometry != "quarter" or not self._are_sides_stable:
            return Interval()
        if any(finding.predicted != "stable" for finding in self.other_corners.values()):
            return Interval()
        if not self.method.corner_matters:
            return EVERY_CORNER if self.first_failure(1.0)[0] == "stable" else Interval()
        return next(iter(self.determinant.stable_intervals if self.determinant else []), Interval())


def contractive_interval(method: Discretization, tolerance: float = 1e-6) -> Interval:
    """The corner coefficients with which no step raises the norm, in the quadrant of the outflow corner.

    A box may be too small to show that the plane or a side is unstable, so those are asked first.
    """
    from lwlab.analysis.stability.contraction import contractive_corners  # SciPy is slow to import.

    stability = Stability(method if method.geometry == "quarter" else replace(method, geometry="quarter"))
    for name, finding in stability.away_from_corners():
        if name == "inflow side":
            break
        if finding.predicted == "unstable":
            return Interval()
    return contractive_corners(stability.method.step.at_outflow_corner(), tolerance)
