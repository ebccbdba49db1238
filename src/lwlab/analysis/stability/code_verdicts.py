"""The verdict on own code: the plane, each side and each corner of a system, and then its closed box."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product

import numpy as np

from lwlab.analysis.stability.closed_box import ClosedBox
from lwlab.analysis.stability.corners.absorbing import ROOMS, WIDE, AbsorbingCorner, quadrant_of
from lwlab.analysis.stability.cut_digits import with_constants_kept
from lwlab.analysis.stability.findings import STABLE, Finding, Part, Place, Predicted, as_counted_set, gravity
from lwlab.analysis.stability.plane.blocks import BlockPlane
from lwlab.analysis.stability.shortcuts import Shortcuts
from lwlab.analysis.stability.sides.opposite import OppositeSides
from lwlab.analysis.stability.sides.strip import Strip
from lwlab.analysis.stability.summary import UNSTABLE_IF_CODE, Radii, Verdict, first_failure, verdict_of
from lwlab.analysis.stability.units import SMALLEST_SIZE, in_units, pace_of, units_of
from lwlab.numerics.code.essence import independent_steps
from lwlab.numerics.code.own_code import OwnCode

_SEARCH_CELLS, _LEAST_INTERIOR = 64, 40
"""The cells a side of the closed box that is searched for wide modes of the corners, and its least
interior."""
_STANDS_IN = range(48, 129)
"""A study's own grid serves as that box if it has this many cells a side."""
_FALLS = 0.8
"""Growth belongs to the box if in one twice as large its rate is below this share."""
_BOTH_STABLE = [(0, STABLE), (1, STABLE)]


class CodeStability:
    """Each part is computed when first needed, and kept.

    >>> def leapfrog(u, old, cfl):  # The outflow cell copies its neighbour.
    ...     new = 0 * u
    ...     new[1:-1] = old[1:-1] + cfl * (u[2:] - u[:-2])
    ...     new[0] = new[1]
    ...     return new, u
    >>> CodeStability(OwnCode(leapfrog, dimensions=1))
    <CodeStability: Unstable at the side [0]: no mode grows, but the powers of the step grow like n^1.>
    """

    def __init__(
        self, method: OwnCode, unstable_if: Iterable[str] | None = None, is_thorough: bool = True
    ) -> None:
        """Unless it `is_thorough`, its `stable` means only that the quick searches found nothing."""
        self.method, self._is_thorough = method, is_thorough
        self.units = units_of(method.essence.step)
        self.step, self._cut = with_constants_kept(in_units(method.essence.step, self.units), method.cfl)
        """The essence of the method's step, in those units, and how far its weights were mended."""
        self.unstable_if = UNSTABLE_IF_CODE if unstable_if is None else as_counted_set(unstable_if)
        self._increment = self.step.increment_blocks
        self._axes = [axis for axis in (0, 1) if not self.step.is_periodic[axis]]
        self._driven, *self._undriven = independent_steps(self.step)
        self._shortcuts = Shortcuts(self.step, [self._driven, *self._undriven], self.box_cells)
        self._narrow: dict[AbsorbingCorner, Finding] = {}
        self._boxes: dict[tuple[int, int], ClosedBox] = {}

    def __repr__(self) -> str:
        return f"<CodeStability: {self.verdict().sentence}>"

    # The plane.

    @cached_property
    def plane(self) -> BlockPlane:
        return BlockPlane(self._increment, self.step.polynomial)

    @cached_property
    def _in_the_plane(self) -> Finding:
        return STABLE if self._shortcuts.proved_axes else self.plane.finding

    @property
    def amplification(self) -> float:
        return float(np.fmax(self._in_the_plane.growth_factor, 1.0))

    @cached_property
    def _has_drift(self) -> bool:
        is_ruled_out = self.step.fields == 1 or self._shortcuts.proved_axes or self.amplification > 1
        return not is_ruled_out and self.plane.collisions.has_drift

    # The sides.

    @cached_property
    def _pairs(self) -> list[OppositeSides]:
        """One for each bounded axis."""
        axes = self._axes[:1] if self._shortcuts.has_like_axes else self._axes
        pairs = [OppositeSides(Strip(self.step, axis), self.plane, self._is_thorough) for axis in axes]
        return pairs * 2 if self._shortcuts.has_like_axes else pairs

    def _side_name(self, axis: int, end: int) -> Place:
        indices = [str(-end) if other == axis else ":" for other in range(self.method.dimensions)]
        return Place(f"side [{', '.join(indices)}]")

    def _away_from_corners(self) -> Iterator[Part]:
        yield Part(Place.PLANE, self._in_the_plane)
        if self._in_the_plane.predicted == "stable" or self._in_the_plane.is_algebraic:
            for axis, pair in zip(self._axes, self._pairs, strict=True):
                for end, finding in _BOTH_STABLE if axis in self._shortcuts.proved_axes else pair.findings:
                    yield Part(self._side_name(axis, end), finding)

    @cached_property
    def _has_faster_part(self) -> bool:
        """Whether a mode grows in the plane or at a side."""
        findings = (finding for _, finding in self._away_from_corners())
        return any(each.predicted == "unstable" and not each.is_algebraic for each in findings)

    @cached_property
    def _radii(self) -> Radii:
        radii = [(Place.PLANE, self.amplification)]
        for pair, end in product(dict.fromkeys(self._pairs) if self._has_faster_part else (), (0, 1)):
            if (radius := pair.radius_beyond(radii[-1][1], end)) > radii[-1][1]:
                radii.append((self._side_name(pair.strip.axis, end), radius))
        return radii

    @property
    def radius(self) -> float:
        """The largest growth factor of the plane and the sides, or 1."""
        return self._radii[-1][1]

    # The corners.

    @cached_property
    def _corners(self) -> dict[Place, AbsorbingCorner]:
        if len(self._axes) < 2:
            return {}
        corners = {
            (j, k): AbsorbingCorner(quadrant_of(self.step, (j, k)), (j, k))
            for j, k in product((0, -1), repeat=2)
        }
        if self._shortcuts.has_like_axes:
            corners[-1, 0] = corners[0, -1]
        return {Place(f"corner [{j}, {k}]"): corner for (j, k), corner in corners.items()}

    def _narrow_modes(self) -> Iterator[Part]:
        for place, corner in self._corners.items():
            if corner not in self._narrow:
                self._narrow[corner] = STABLE if self._shortcuts.proves_all else corner.finding(self.radius)
            yield Part(place, self._narrow[corner])

    @cached_property
    def _has_failed(self) -> bool:
        """True if a mode is known to grow in the plane, at a side or at a corner."""
        return self._has_faster_part or any(each.predicted == "unstable" for _, each in self._narrow_modes())

    def _closed(self, cells: tuple[int, int]) -> ClosedBox:
        if cells not in self._boxes:
            # A grid that stands in for the usual search box takes as many steps as that would.
            share = (
                math.prod(cells) / _SEARCH_CELLS**2 if self._corners and cells == self._search_cells else 1.0
            )
            self._boxes[cells] = ClosedBox(
                self._driven, cells, self._order_of_parts, min(1.0, share), must_decide=not self._has_failed
            )
        return self._boxes[cells]

    @cached_property
    def _search_cells(self) -> tuple[int, int]:
        """Those of the closed box that shows all four corners at once."""
        depths = self.step.own_rows.depths if self.step.own_rows else [(0, 0), (0, 0)]
        nx, ny = (sum(depth) + _LEAST_INTERIOR for depth in depths)
        if np.greater_equal(self.box_cells, (nx, ny)).all() and all(
            each in _STANDS_IN for each in self.box_cells
        ):
            return self.box_cells
        return max(nx, _SEARCH_CELLS), max(ny, _SEARCH_CELLS)

    @cached_property
    def _wide_modes(self) -> list[Part]:
        """They are looked for only if nothing else is known to grow."""
        if not self._corners or self._has_failed:
            return []
        box, first = self._closed(self._search_cells), next(iter(self._corners))
        if not box.grows:
            finding = box.without_a_mode()
            return [] if finding == STABLE else [Part(Place.BOX if finding.is_algebraic else first, finding)]

        # The growth may be a wide mode's, or may hide one.
        suspects = [box.mode.point] if box.mode else []
        found = {
            corner: corner.finding(1.0, WIDE, suspects) for corner in dict.fromkeys(self._corners.values())
        }
        parts = [Part(place, found[corner]) for place, corner in self._corners.items()]
        if all(finding.predicted == "stable" for _, finding in parts) and not self._box_fails:
            larger = self._closed((2 * box.cells[0], 2 * box.cells[1]))
            if math.log(larger.growth_factor) > _FALLS * math.log(box.growth_factor):
                reason = "a mode keeps its rate as the closed box grows, but is found in no side or corner"
                parts.append(Part(first, Finding("undecided", reason)))
        return parts

    # The closed box.

    @property
    def box_cells(self) -> tuple[int, int]:
        """The cells of the method's own grid."""
        return self.method.cells

    @cached_property
    def _order_of_parts(self) -> float:
        """The power of `n` like which a box may grow for what is known of its parts.

        Each side's growth may feed another's. An order that is not known is taken as 1.
        """
        orders = [finding.growth_order for _, finding in self._away_from_corners() if finding.is_algebraic]
        return self._has_drift + float(np.nan_to_num(orders, nan=1.0).sum())

    @property
    def _has_seam(self) -> bool:
        """Whether it has rows of its own where it wraps round, as with ghost cells that it copies."""
        own = self.step.own_rows
        return any(own and any(own.depths[axis]) for axis in (0, 1) if axis not in self._axes)

    @property
    def _has_box(self) -> bool:
        """Without sides or a seam, a grid has some of the plane's frequencies, and is stable if that is."""
        return bool(self._axes) or self._has_seam or self.amplification > 1

    def _in_the_box(self) -> Iterator[Finding]:
        """Where it does not count, it is marched only for the sake of a seam, or has been for the corners."""
        is_counted = "box" in self.unstable_if
        if is_counted and self.amplification > 1 and not (self._axes or self._has_seam):
            yield self.plane.on_a_torus(self.box_cells)
        elif self._has_box and (is_counted or self._has_seam or self.box_cells in self._boxes):
            shapes = (each.shape(self.box_cells) for each in self._narrow.values() if each.shape)
            finding = self._closed(self.box_cells).finding(shapes)
            for data in (ClosedBox(each, self.box_cells, self._has_drift) for each in self._undriven):
                finding = max(finding, data.finding(), key=gravity)
            if is_counted or finding.predicted == "unstable":
                yield finding
            if not is_counted and self._has_seam and finding.predicted != "stable":
                yield Finding(
                    "undecided", "what the closed box does may be due to the seam at which it wraps"
                )

    @property
    def _box_fails(self) -> bool:
        return "box" in self.unstable_if and self._closed(self.box_cells).grows

    # All parts together.

    @cached_property
    def _misreading(self) -> str:
        """Why this cannot be the step that the user meant to ask about, or an empty text."""
        if misreading := self.method.misreading:
            return misreading
        if abs(self._increment).max() > 0 and pace_of(self._increment) <= SMALLEST_SIZE:
            return f"a step changes the fields by less than {SMALLEST_SIZE:g}, and rounding hides how"
        return ""

    def parts(self) -> Iterator[Part]:
        """In the order of `unstable_at`, and lazily."""
        if misreading := self._misreading:
            yield Part(Place.PLANE, Finding("undecided", misreading))
            return
        yield from self._away_from_corners()
        yield from self._narrow_modes()
        if self._shortcuts.proves_all:
            yield from [Part(Place.BOX, STABLE)] if self._has_box else []
        elif self._is_thorough:
            yield from self._wide_modes
            yield from (Part(Place.BOX, finding) for finding in self._in_the_box())

    def first_failure(self) -> tuple[Predicted, str]:
        """`predicted` and `unstable_at`, without the work that the growth factor takes."""
        return first_failure(self.parts(), self.unstable_if)

    def verdict(self) -> Verdict:
        return verdict_of(list(self.parts()), self.unstable_if, lambda: self._radii, self._why_stable)

    def _why_stable(self) -> str:
        places = ["in the plane", "at a side", "at a corner"][: 1 + len(self._axes)]
        places += ["in the closed box"] if self._has_box and "box" in self.unstable_if else []
        remarks = ["no unstable mode " + " or ".join(filter(None, [", ".join(places[:-1]), places[-1]]))]
        if self._shortcuts.proves_all:
            remarks.append("that needs no search, since an energy never rises on this grid or any larger")
        elif self._corners and self._is_thorough:
            box = self._closed(self._search_cells)
            size = "x".join(map(str, box.cells))
            if box.grows:
                remarks.append(f"corners were searched {ROOMS[WIDE]} cells deep, before a sponge")
            elif box.resolution:
                remarks.append(
                    f"corners were searched on {size} cells, down to a growth of {box.resolution:.0e} a step"
                )
            else:
                remarks.append(f"corners were searched on {size} cells, where noise dies out")
        if self._has_drift:
            remarks.append("the plane grows like n at z = 1 and frequency zero, as u = t does")
        if self._cut:
            remarks.append(f"weights that miss a constant state by {self._cut:.0e} were taken as cut short")
        essence = self.method.essence
        if cells := self.method.cell_names(essence.is_data):
            remarks.append(f"taken as boundary data: {', '.join(cells)}")
        if cells := self.method.cell_names(essence.is_junk):
            remarks.append(f"left out, since they wrap round and are never used: {', '.join(cells)}")
        return "; ".join(remarks)
