"""Stable, unstable or undecided: the whole plane first, then each side, then each corner."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import product

import numpy as np

from lwlab.analysis import rounding
from lwlab.analysis.hypotheses import Needs, met_by
from lwlab.analysis.stability.corners.determinant import CornerDeterminant
from lwlab.analysis.stability.corners.intervals import EVERY_CORNER, Interval
from lwlab.analysis.stability.corners.outflow import OutflowCorner
from lwlab.analysis.stability.corners.quadrant import Corner
from lwlab.analysis.stability.findings import (
    AMPLIFIED,
    NOT_FOLLOWED,
    STABLE,
    Finding,
    Part,
    Place,
    Predicted,
    as_counted_set,
)
from lwlab.analysis.stability.plane.amplification import Amplification, Plane
from lwlab.analysis.stability.sides.side import KreissLopatinskii, Side
from lwlab.analysis.stability.summary import UNSTABLE_IF_WEIGHTS, Radii, Verdict, first_failure, verdict_of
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
_SIDES = {"outflow": Place.OUTFLOW_SIDE, "inflow": Place.INFLOW_SIDE}
_OTHER_CORNERS = {
    ("outflow", "inflow"): Place.MIXED_CORNER,
    ("inflow", "outflow"): Place.MIXED_CORNER,
    ("inflow", "inflow"): Place.INFLOW_CORNER,
}
_VISIBLE = 1e-3
"""A corner coefficient that makes this much of a weight which was taken for rounding leaves no verdict."""


class Stability:
    """The stability of each part of a discretization's geometry, for every corner coefficient at once.

    Each part is taken on an unbounded domain. It is computed when first needed, and kept.

    >>> stability = Stability(Discretization(alpha=-0.1, beta=-0.2))
    >>> round(stability.stable_corners.low, 6), round(stability.stable_corners.high, 6)
    (-183.538074, 1464.338562)
    >>> stability.verdict(corner=1500).unstable_at
    'outflow corner'
    >>> stability
    <Stability: Stable: no unstable mode at the sides or the corner.>
    """

    def __init__(
        self,
        method: Discretization,
        effort: float = 1.0,
        unstable_if: Iterable[str] | None = None,
        grid: tuple[int, int] | None = None,
        is_thorough: bool = True,
    ) -> None:
        """`effort` scales the work that a corner may take in boxes before it is left undecided.

        If `unstable_if` lists `box`, the closed box on `grid` is judged too, provided that it `is_thorough`.
        """
        self.method, self._effort, self._grid = method, effort, grid
        self.unstable_if = UNSTABLE_IF_WEIGHTS if unstable_if is None else as_counted_set(unstable_if)
        if "box" in self.unstable_if and grid is None:
            raise ValueError("for the closed box to count, give its cells as grid=(nx, ny)")
        self._has_box = "box" in self.unstable_if and is_thorough
        self._in_the_box = lru_cache(maxsize=1)(self._closed_box)

    def __repr__(self) -> str:
        return f"<Stability: {self.verdict().sentence}>"

    @cached_property
    def _tidy(self) -> rounding.TidyStep:
        return rounding.tidy(self.method.step)

    @property
    def step(self) -> Step:
        """The method's step without its rounding, which is what every part is judged on."""
        return self._tidy.step

    @cached_property
    def _hypotheses(self) -> Needs:
        return met_by(self.method)

    @cached_property
    def _is_papers(self) -> bool:
        """Whether the paper proves that the plane, the outflow sides and the plain corner contract."""
        return Needs.SCHEME | Needs.CFL | Needs.EDGES in self._hypotheses

    # The plane.

    @cached_property
    def plane(self) -> Plane:
        return Plane(self.step, self._tidy.noise)

    @cached_property
    def _is_plane_stable(self) -> bool:
        return Needs.SCHEME | Needs.CFL in self._hypotheses or self.plane.is_stable

    @cached_property
    def amplification(self) -> Amplification:
        return Amplification(1.0, True) if self._is_plane_stable else Amplification(self.plane.maximum, False)

    # The sides.

    @cached_property
    def half_planes(self) -> dict[tuple[str, str], Side]:
        """By `outflow` or `inflow`, and by the direction across the side."""
        sides = {}
        for end, (axis, direction) in product(_SIDES, enumerate("xy")):
            ends = getattr(self.step.boundary, direction)
            if not ends.is_periodic:
                across = np.moveaxis(self.step.increment, axis, 0)[:: _inward(end)]
                neutral = partial(self._isolated_neutral, 1 - axis)
                sides[end, direction] = Side(across, getattr(ends, end), self.step.polynomial, neutral)
        return sides

    def _isolated_neutral(self, axis: int) -> list[float]:
        return [frequency[axis] for frequency in self.plane.isolated_neutral]

    @cached_property
    def sides(self) -> list[KreissLopatinskii]:
        """The determinant of the outflow side across x, then across y. None exists above the CFL limit."""
        return self.determinants("outflow")

    def determinants(self, end: str) -> list[KreissLopatinskii]:
        sides = [side for (name, _), side in self.half_planes.items() if name == end]
        return [side.determinant for side in sides] if self._is_plane_stable else []

    def away_from_corners(self) -> Iterator[Part]:
        if not self._is_plane_stable:
            yield Part(Place.PLANE, Finding("unstable", AMPLIFIED))
            return
        for (end, _), side in self.half_planes.items():
            is_proved = self._is_papers and not side.is_mirror  # A mirror has a reason of its own to give.
            yield Part(_SIDES[end], finding := STABLE if is_proved else side.finding)
            if finding.is_algebraic and side.may_hide_a_mode:
                yield Part(_SIDES[end], Finding("undecided", NOT_FOLLOWED))

    @cached_property
    def _are_sides_stable(self) -> bool:
        return all(part.finding.predicted == "stable" for part in self.away_from_corners())

    @cached_property
    def _radii(self) -> Radii:
        radii = [(Place.PLANE, radius := self.amplification.maximum)]
        radius_to_pass = 1.0 if self._is_plane_stable else max(radius, 1 + 1e-9)  # It may round to 1.
        for (end, _), side in self.half_planes.items():
            if mode := side.mode_beyond(radius_to_pass):
                radii.append((_SIDES[end], radius_to_pass := side.line(mode.eta).growth(mode.point)))
        return radii

    @property
    def radius(self) -> float:
        """The largest growth factor of the plane and the sides, or 1."""
        return self._radii[-1][1]

    # The corners.

    def corner(self, x_end: str, y_end: str) -> Corner:
        """The quadrant between two sides, mirrored so that its corner is cell `(0, 0)`."""
        x, y = self.half_planes[x_end, "x"], self.half_planes[y_end, "y"]
        if x_end == y_end == "outflow":
            return Corner(self.step.at_outflow_corner(), x, y, self._effort)
        weights = self.step.weights[:: _inward(x_end), :: _inward(y_end)].copy()
        boundary = Boundary(Ends.one_sided(x.rule), Ends.one_sided(y.rule))
        return Corner(Step(weights, boundary, self.step.polynomial), x, y, self._effort)

    @cached_property
    def _outflow_corner(self) -> OutflowCorner:
        quadrant = self.corner("outflow", "outflow")
        return OutflowCorner(quadrant, self.radius, self._are_sides_stable, self._is_papers)

    def _at_outflow_corner(self, corner: float) -> Finding:
        given = self.method.step
        if given.corner_matters and not self.step.corner_matters:
            magnified = abs(corner) * float(abs(given.corner_coupling).sum())
            if magnified > _VISIBLE:
                return Finding("undecided", "the corner coefficient magnifies a weight that is only rounding")
        return self._outflow_corner.finding(corner)

    @cached_property
    def other_corners(self) -> dict[tuple[str, str], Finding]:
        if self._is_papers:  # With zero inflow each is a half plane cut off, and those contract.
            return dict.fromkeys(_OTHER_CORNERS, STABLE)
        return {
            ends: self.corner(*ends).finding(self.radius, self._are_sides_stable) for ends in _OTHER_CORNERS
        }

    @property
    def determinant(self) -> CornerDeterminant | None:
        """The outflow corner's, if some corner rule is stable and its response decays."""
        if self.method.geometry != "quarter" or not self._are_sides_stable:
            return None
        return self._outflow_corner.determinant

    @cached_property
    def stable_corners(self) -> Interval:
        """The range of stable corner coefficients; if there are several, the one nearest to 1."""
        if self.method.geometry != "quarter" or self.first_failure(None)[0] != "stable":
            return Interval()
        if not self.step.corner_matters:
            return EVERY_CORNER if self.first_failure(1.0)[0] == "stable" else Interval()
        intervals = self.determinant.stable_intervals if self.determinant else []
        return intervals[0] if intervals else Interval()

    # All parts together.

    def _at_corners(self, corner: float | None) -> Iterator[Part]:
        if corner is not None:
            finding = self._at_outflow_corner(corner)
            yield Part(
                Place.OUTFLOW_CORNER, self._past_algebraic_growth(finding, ("outflow", "outflow"), corner)
            )
        for ends, finding in self.other_corners.items():
            yield Part(_OTHER_CORNERS[ends], self._past_algebraic_growth(finding, ends, 1.0))

    def _past_algebraic_growth(self, finding: Finding, ends: tuple[str, str], corner: float) -> Finding:
        """The searches above need stable sides. Beside growth that does not count, the general one runs."""
        if finding.predicted != "undecided" or "algebraic" in self.unstable_if or self.radius > 1:
            return finding
        if not any(part.finding.is_algebraic for part in self.away_from_corners()):
            return finding
        from lwlab.analysis.stability.corners.absorbing import (  # SciPy is slow to import.
            WIDE,
            AbsorbingCorner,
        )

        return AbsorbingCorner(self.corner(*ends).step.with_corner(corner)).finding(box=WIDE)

    def _closed_box(self, corner: float) -> Finding:
        from lwlab.analysis.stability.closed_box import ClosedBox  # SciPy is slow to import.

        assert self._grid
        step = self.step.with_corner(corner)
        orders = [finding.growth_order for _, finding in self.away_from_corners() if finding.is_algebraic]
        return ClosedBox(step, self._grid, allowed_order=sum(orders)).finding()

    def parts(self, corner: float | None) -> Iterator[Part]:
        """In the order of `unstable_at`, and lazily. A `corner` of None leaves out the outflow corner."""
        yield from self.away_from_corners()
        if self.method.geometry == "quarter":
            yield from self._at_corners(corner)
        if self._has_box and corner is not None:
            yield Part(Place.BOX, self._in_the_box(corner))

    def first_failure(self, corner: float | None) -> tuple[Predicted, str]:
        """`predicted` and `unstable_at`, without the work that the growth factor takes."""
        return first_failure(self.parts(corner), self.unstable_if)

    def verdict(self, corner: float | None = None) -> Verdict:
        """For the method's own `corner`, or another."""
        parts = list(self.parts(self.method.corner if corner is None else corner))
        return verdict_of(parts, self.unstable_if, lambda: self._radii, lambda: self._why_stable)

    @cached_property
    def _why_stable(self) -> str:
        reason = _WHY_STABLE[self.method.geometry]
        if self.method.geometry == "half":
            own_reasons = [finding.reason for _, finding in self.away_from_corners() if finding.reason]
            reason = own_reasons[0] if own_reasons else reason
        elif self.method.geometry == "quarter" and not self.step.corner_matters:
            reason = "no unstable mode; the corner coefficient has no effect"
        if any(finding.is_algebraic for _, finding in self.away_from_corners()):
            reason = "no mode grows"
        if "box" not in self.unstable_if and any(map(self._may_feed_each_other, "xy")):
            reason += _FEEDING
        return reason

    def _may_feed_each_other(self, direction: str) -> bool:
        """Whether some undamped wave may go to and fro between two sides that do not both contract."""
        pair = [side for (_, across), side in self.half_planes.items() if across == direction]
        is_one_stage = self.step.stages == 1
        if self._is_papers or all(side.is_mirror or (side.is_passive and is_one_stage) for side in pair):
            return False
        return any(abs(frequency["xy".index(direction)]) > 1e-3 for frequency in self.plane.neutral)

    def proof(self, corner: float) -> Verdict | None:
        """The verdict, where the paper proves one."""
        method = self.method
        may_be_plain = (
            math.isclose(corner, 1) or method.corner_weights is not None or method.geometry != "quarter"
        )
        if self._is_papers and may_be_plain and met_by(method.with_corner(corner)) == Needs.EVERYTHING:
            return Verdict("stable", f"proved: {_THEOREMS[method.geometry]}", 0)
        return None


def _inward(end: str) -> int:
    """The direction of the index, in the paper's frame, that leads away from this side."""
    return 1 if end == "outflow" else -1


def contractive_interval(method: Discretization, tolerance: float = 1e-6) -> Interval:
    """The corner coefficients with which no step raises the norm, in the quadrant of the outflow corner.

    A box may be too small to show that the plane or a side is unstable, so those are asked first.
    """
    from lwlab.analysis.stability.corners.contraction import contractive_corners  # SciPy is slow to import.

    stability = Stability(method if method.geometry == "quarter" else replace(method, geometry="quarter"))
    for place, finding in stability.away_from_corners():
        if place is Place.INFLOW_SIDE:
            break
        if finding.predicted != "stable":
            return Interval()
    return contractive_corners(stability.step.at_outflow_corner(), tolerance)
