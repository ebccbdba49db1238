"""The verdict on own code: the plane, each side and each corner of a system, and then its closed box."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import product

import numpy as np

from lwlab.analysis import rounding
from lwlab.analysis.stability.closed_box import ClosedBox, cut_down
from lwlab.analysis.stability.corners.absorbing import ROOMS, WIDE, AbsorbingCorner, quadrant_of
from lwlab.analysis.stability.findings import (
    AMPLIFIED,
    STABLE,
    Finding,
    Part,
    Place,
    Predicted,
    as_counted_set,
)
from lwlab.analysis.stability.plane.amplification import Plane
from lwlab.analysis.stability.plane.blocks import BlockPlane
from lwlab.analysis.stability.shortcuts import Shortcuts
from lwlab.analysis.stability.sides.opposite import OppositeSides
from lwlab.analysis.stability.sides.strip import Strip
from lwlab.analysis.stability.summary import UNSTABLE_IF_CODE, Verdict, first_failure, verdict_of
from lwlab.analysis.stability.units import in_units, units_of
from lwlab.numerics.code.own_code import OwnCode
from lwlab.numerics.step import Step

_SEARCH_CELLS, _FEWEST_SEARCH_CELLS, _LEAST_INTERIOR = 64, 48, 40
"""The cells of the closed box that is searched for wide modes of the corners; those from which the study's
own grid will do; and its least interior."""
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
    >>> CodeStability(OwnCode(leapfrog, grid=(64, 1), dimensions=1))
    <CodeStability: Unstable at the side [0]: no mode grows, but the powers of the step grow like n^1.>
    """

    def __init__(
        self, method: OwnCode, unstable_if: Iterable[str] | None = None, is_thorough: bool = True
    ) -> None:
        """Unless it `is_thorough`, its `stable` means only that the quick searches found nothing."""
        self.method, self._is_thorough = method, is_thorough
        self.units = units_of(method.step)
        self.step = in_units(method.step, self.units)
        self.unstable_if = UNSTABLE_IF_CODE if unstable_if is None else as_counted_set(unstable_if)
        self._increment = self.step.increment_blocks
        self._axes = [axis for axis in (0, 1) if not self.step.is_periodic[axis]]
        self._shortcuts = Shortcuts(self.step, self.box_cells)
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
        """For one field there is a shortcut, whose series finds far weaker growth."""
        if self.step.fields > 1:
            return STABLE if self._shortcuts.proved_axes else self.plane.finding
        tidy = rounding.tidy(Step(self.step.blocks[:, :, 0, 0], self.step.boundary, self.step.polynomial))
        scalar = Plane(tidy.step, tidy.noise)
        if scalar.is_stable:
            return STABLE
        shape = partial(self.plane.wave, *scalar.fastest_frequency)
        return Finding("unstable", AMPLIFIED, scalar.maximum, shape=shape)

    @property
    def amplification(self) -> float:
        return float(np.fmax(self._in_the_plane.growth_factor, 1.0))

    @cached_property
    def _has_drift(self) -> bool:
        is_ruled_out = self.step.fields == 1 or self._shortcuts.proved_axes or self.amplification > 1
        return not is_ruled_out and self.plane.has_drift

    # The sides.

    @cached_property
    def _pairs(self) -> list[OppositeSides]:
        """One for each bounded axis."""
        axes = self._axes[:1] if self._shortcuts.has_like_axes else self._axes
        pairs = [
            OppositeSides(Strip(self.step, axis), self.plane, self._has_drift, self._is_thorough)
            for axis in axes
        ]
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
    def radius(self) -> float:
        """The largest growth factor of the plane and the sides, or 1."""
        radius = self.amplification
        for pair in dict.fromkeys(self._pairs) if self._has_faster_part else ():
            radius = pair.radius_beyond(radius)
        return radius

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

    def _closed(self, cells: tuple[int, int]) -> ClosedBox:
        if cells not in self._boxes:
            # A grid that stands in for the usual search box takes as many steps as that would.
            share = (
                math.prod(cells) / _SEARCH_CELLS**2 if self._corners and cells == self._search_cells else 1.0
            )
            self._boxes[cells] = ClosedBox(self.step, cells, effort=min(1.0, share))
        return self._boxes[cells]

    @cached_property
    def _search_cells(self) -> tuple[int, int]:
        """Those of the closed box that shows all four corners at once."""
        depths = self.step.own_rows.depths if self.step.own_rows else [(0, 0), (0, 0)]
        nx, ny = (sum(depth) + _LEAST_INTERIOR for depth in depths)
        if (
            np.greater_equal(self.box_cells, (nx, ny))
            & np.greater_equal(self.box_cells, _FEWEST_SEARCH_CELLS)
        ).all():
            return self.box_cells
        return max(nx, _SEARCH_CELLS), max(ny, _SEARCH_CELLS)

    @cached_property
    def _wide_modes(self) -> list[Part]:
        """They are looked for only if nothing else is known to grow."""
        has_mode = any(finding.predicted == "unstable" for _, finding in self._narrow_modes())
        if not self._corners or self._has_faster_part or has_mode:
            return []
        box, first = self._closed(self._search_cells), next(iter(self._corners))
        if not box.grows:
            doubt = box.doubt(self._order_of_parts)
            return [Part(first, doubt)] if doubt else []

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
        """Those of the method's own grid, cut down."""
        return cut_down(self.step, self.method.cells)

    @cached_property
    def _order_of_parts(self) -> float:
        """The power of `n` like which a box may grow for what is known of its parts.

        Each side's growth may feed another's, and cells that run by themselves may drift and drive the rest.
        """
        orders = [finding.growth_order for _, finding in self._away_from_corners() if finding.is_algebraic]
        return self._has_drift + sum(orders) + 2.0 * self._has_cells_by_themselves

    @property
    def _has_cells_by_themselves(self) -> bool:
        return any(pair.strip.is_by_itself.any() for pair in self._pairs)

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
        if self._has_box and (is_counted or self._has_seam or self.box_cells in self._boxes):
            shapes = (each.shape(self.box_cells) for each in self._narrow.values() if each.shape)
            finding = self._closed(self.box_cells).finding(self._order_of_parts, shapes)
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

    def parts(self) -> Iterator[Part]:
        """In the order of `unstable_at`, and lazily."""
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
        return verdict_of(list(self.parts()), self.unstable_if, lambda: self.radius, self._why_stable)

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
        if cells := [*self.method.data_cells, *self._cells_by_themselves()]:
            remarks.append(f"taken as boundary data: {', '.join(dict.fromkeys(cells))}")
        return "; ".join(remarks)

    def _cells_by_themselves(self) -> list[str]:
        if (own := self.step.own_rows) is None:
            return []
        is_chosen = np.zeros(own.is_held.shape, bool)
        for strip in (Strip(self.step, axis) for axis in self._axes if self._has_cells_by_themselves):
            by_class = strip.is_by_itself.reshape(-1, strip.fields)[strip.depth.first_cell(strip.cells)]
            is_chosen |= np.expand_dims(by_class, 1 - strip.axis)
        return self.method.call.class_names(own.depths, is_chosen)
