"""The analysis of own code that has a stencil: energies for proofs, and the general searches for the rest."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product

from lwlab.numerics.operator import StencilOperator
from lwlab.numerics.places import Place
from lwlab.numerics.step.mending import with_constants_kept
from lwlab.stability.driver import ByParts
from lwlab.stability.findings import STABLE, Finding, Part, severity
from lwlab.stability.general.plane.blocks import BlockPlane
from lwlab.stability.general.searches import GeneralSearches
from lwlab.stability.grid.closed_box import ClosedBox
from lwlab.stability.grid.peaks import Peak, peak_of
from lwlab.stability.scales import SMALLEST_SIZE, in_units, pace_of, units_of
from lwlab.user_code.own_code import USUAL_CFL, OwnCode


class StencilStability(ByParts):
    """The stability of each part of a user's step that has a stencil."""

    method: OwnCode

    def __init__(self, method: OwnCode, unstable_if: Iterable[str], is_thorough: bool) -> None:
        """Start the analysis. Unless it `is_thorough`, `stable` rests on the quick searches alone."""
        super().__init__(unstable_if, is_thorough)
        self.method, self.box_cells, self.units = method, method.cells, units_of(method.essence.step)
        typed_step = USUAL_CFL if math.isnan(method.step_size) else method.step_size
        self.step, self._cut = with_constants_kept(in_units(method.essence.step, self.units), typed_step)
        """The essence of the method's step in the `units` that balance its fields, and how far it was
        mended."""
        self._general = GeneralSearches(self.step, self.box_cells, is_thorough)
        self._shortcuts, self._refusal = self._general.shortcuts, method.why_no_verdict or self._too_slight
        self._axes = [axis for axis in (0, 1) if not self.step.is_periodic[axis]]
        dimensions = method.call.dimensions
        self.side_places = [Place.side(axis, end, dimensions) for axis in self._axes for end in (0, -1)]
        self.corner_places = list(map(Place.at, product((0, -1), repeat=2))) if len(self._axes) == 2 else []

    @property
    def _too_slight(self) -> str:
        increment = self.step.increment_blocks
        if abs(increment).max() > 0 and pace_of(increment) <= SMALLEST_SIZE:
            return f"a step changes the fields by less than {SMALLEST_SIZE:g}, and rounding hides how"
        return ""

    def operator(self, cells: tuple[int, int] | None = None) -> StencilOperator:
        shapes = [list(self.method.shapes.items())[field] for field in self.method.essence.fields]
        fields = {
            name if unit == 1 else f"{name} / {unit:.3g}": shape
            for (name, shape), unit in zip(shapes, self.units, strict=True)
        }
        return StencilOperator(self.step, self.box_cells, fields)

    def peak(self, part: Part) -> Peak | None:
        if part.place.kind == "plane" or not part.finding.shape:
            return None
        state = part.finding.shape(self.box_cells)
        if state.shape[:2] != self.box_cells:  # It was found in another box.
            return None
        call, by_name = self.method.call, {field.name: field for field in self.method.call.layout.fields}
        fields = [by_name[list(call.fields)[index]] for index in self.method.essence.fields]
        arrays = self.operator().arrays(state)
        return peak_of(fields, [array if call.dimensions == 2 else array[:, 0] for array in arrays])

    def basis(self, corner: float | None = None) -> str:
        return "proof" if not self._refusal and self._shortcuts.proves_all else "parts"

    @property
    def growth_rate(self) -> float:
        factors = (found.growth_factor for _, found in self.parts() if found.predicted == "unstable")
        return math.log(next(factors, math.nan))

    def general(self, corner: float | None = None) -> GeneralSearches:
        return self._general

    def _is_proved(self, place: Place) -> bool:
        return self._shortcuts.proves(place)

    @property
    def plane(self) -> BlockPlane:
        return self._general.plane

    @property
    def amplification(self) -> float:
        return self.max_amplification

    @cached_property
    def _has_drift(self) -> bool:  # type: ignore[override]
        is_ruled_out = self.step.fields == 1 or self._shortcuts.proved_axes or self.amplification > 1
        return not is_ruled_out and self.plane.collisions.has_drift

    @property
    def _has_seam(self) -> bool:
        """True if the code has edge rows where it wraps round, as with ghost cells that it copies."""
        edge = self.step.edge_rows
        return any(edge and any(edge.depths[axis]) for axis in (0, 1) if axis not in self._axes)

    @property
    def _has_box(self) -> bool:
        """False for a stable plane without sides or a seam: a grid then has only the plane's frequencies."""
        return bool(self._axes) or self._has_seam or self.amplification > 1

    def _in_the_box(self, corner: float | None) -> Iterator[Finding]:
        """Judge the closed box. If it does not count, skip it, unless a seam or the corners need the run."""
        is_counted, cells = "box" in self.unstable_if, self.box_cells
        if self._shortcuts.proves_all:
            yield from [STABLE] * self._has_box
            return
        if not self._is_thorough:
            if is_counted and self._axes:
                yield from filter(None, [ClosedBox(StencilOperator(self.step, cells)).by_eigenvalues])
            return
        if is_counted and self.amplification > 1 and not (self._axes or self._has_seam):
            yield self.plane.on_a_torus(cells)
        elif self._has_box and (is_counted or self._has_seam or cells in self._wide_modes().boxes):
            shapes = (found.shape(cells) for found in self._general.narrow_modes.values() if found.shape)
            finding = self._wide_modes().box(cells).finding(shapes)
            for data in self._general.undriven:
                box = ClosedBox(StencilOperator(data, cells), self._has_drift)
                finding = max(finding, box.finding(), key=severity)
            if is_counted or finding.predicted == "unstable":
                yield finding
            if not is_counted and self._has_seam and finding.predicted != "stable":
                reason = "what the closed box does may be due to the seam at which it wraps"
                yield Finding("undecided", reason)

    @property
    def _why_stable(self) -> str:
        places = ["in the plane", "at a side", "at a corner"][: 1 + len(self._axes)]
        places += ["in the closed box"] if self._has_box and "box" in self.unstable_if else []
        remarks = ["no unstable mode " + " or ".join(filter(None, [", ".join(places[:-1]), places[-1]]))]
        if self._shortcuts.proves_all:
            remarks.append("that needs no search, since an energy never rises on this grid or any larger")
        elif self.corner_places and self._is_thorough:
            remarks.append(self._wide_modes().extent)
        if self.method.has_state and self._has_box and not self._shortcuts.proves_all and self._is_thorough:
            least = "box" in self.unstable_if and self._wide_modes().box(self.box_cells).resolution
            remarks += [f"the closed box was searched down to {least:.0e}"] if least else []
        if self._has_drift:
            remarks.append("the plane grows like n at z = 1 and frequency zero, as u = t does")
        if self._cut:
            remarks.append(f"weights that miss a constant state by {self._cut:.0e} were taken as cut short")
        essence = self.method.essence
        if cells := self.method.cell_names(essence.is_data):
            remarks.append(f"taken as boundary data: {', '.join(cells)}")
        if cells := self.method.cell_names(essence.is_unused):
            remarks.append(f"left out, since they wrap round and are never used: {', '.join(cells)}")
        return "; ".join(remarks)
