"""The points of a study of own code. The function is read anew at each."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lwlab.config.forms import RHS
from lwlab.numerics.code.own_code import USUAL_CFL, OwnCode
from lwlab.numerics.stencils import Array
from lwlab.numerics.step import Step
from lwlab.numerics.step.staggering import factors_of
from lwlab.plan import costs
from lwlab.plan.forms import code_checks
from lwlab.plan.kind import Work
from lwlab.plan.points import Columns, Points

if TYPE_CHECKING:
    from lwlab.stability.of_code import CodeStability


class CodePoints(Points):
    has_slow_verdicts = has_any_unit = True
    reading_states = 14

    def _boundary_columns(self) -> Columns:
        """Own code has no edge rules. Its geometry is each function's own, unless the study gives one."""
        empty = self._constant("")
        rules = {"extrapolation": self._constant(np.nan), "outflow": empty, "inflow": empty}
        if "geometry" in self.study.axes:
            return rules
        found = [self.study.geometries.get(each.name, "quarter") for each in self.study.values("scheme")]
        return rules | {
            "geometry": self._constant(found[0]) if len(set(found)) == 1 else self.along("scheme", found)
        }

    def method(self, i: int) -> OwnCode:
        study, (arguments, parameters) = self.study, self._arguments(i)
        code = OwnCode(
            arguments.pop("scheme"),
            is_rhs=study.form == RHS,
            fields=study.fields,
            grid=self.grid(i).shape,
            cfl=self.value("cfl", i),
            parameters=parameters,
            has_flow=study.has_flow,
            readings=study.readings,
            **arguments,
        )
        return code if code.gets_step_size else replace(code, cfl=USUAL_CFL)  # It only sets the clock.

    def stability(self, i: int, effort: float = 1.0, is_thorough: bool = True) -> "CodeStability":
        from lwlab.stability.of_code import CodeStability  # SciPy is slow to import.

        return CodeStability(self.method(i), self.study.counted, is_thorough)

    def defining_columns(self, i: int) -> list[str]:
        is_shown = {
            "geometry": self.study.dimensions == 2 or self.value("geometry", i) == "periodic",
            "integrator": self.study.form == RHS or self.value("integrator", i) != "euler",
        }
        names = "scheme", "geometry", "integrator", "cfl", "corner"
        return [name for name in names if is_shown.get(name, name not in self.study.unused_axes)]

    def checked(self) -> Points:
        geometries = code_checks.check_code(self.sampled())
        return CodePoints(replace(self.study, geometries=geometries))

    def findings(self) -> list[str]:
        return code_checks.findings(self.sampled())

    def reading_seconds(self, work: Work) -> Array:
        calls = 55 + costs.per_method(
            work, lambda step: step.fields * math.prod(np.add(step.weights.shape[:2], 1))
        )
        return calls * (1.5e-4 + 2e-8 * len(self.study.all_fields) * self.cells(work.indices))

    def verdict_seconds(self, work: Work) -> Array:
        geometry, size = work.column("geometry"), costs.size_of_method(work)
        box = 0.6 * costs.BOX_SECONDS * ("box" in self.study.counted) * (geometry != "periodic")
        axes = ((geometry != "periodic") * 1.0 + (geometry == "quarter")) * (self.study.dimensions - 0.9)
        return 0.03 + (0.12 * axes * size + box * np.sqrt(size)) * costs.per_method(work, _share_searched)

    def search_seconds(self, work: Work, verdicts: int) -> Array:
        """All but three of a search's verdicts are quick ones, which take a third of the time."""
        thorough = self.verdict_seconds(work)
        return verdicts * (self.reading_seconds(work) + thorough / 3) + 3 * thorough


def _share_searched(step: Step) -> float:
    """The stable points of a staggered step mostly have an energy, which spares the searches."""
    return 0.4 if step.is_euler and step.fields > 1 and factors_of(step) else 1.0
