"""The points of a study of own code. The code is read anew at each."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lwlab.config.forms import RHS
from lwlab.numerics.grid import Grid
from lwlab.numerics.operator import Operator, unit_of_step
from lwlab.numerics.stencils import Array
from lwlab.numerics.step import Step
from lwlab.numerics.step.staggering import factors_of
from lwlab.plan import costs
from lwlab.plan.forms import code_checks
from lwlab.plan.kind import Work
from lwlab.plan.point_keys import of_stepper
from lwlab.plan.points import Columns, Points
from lwlab.plan.solutions import solution_fields
from lwlab.stability.analysis import Analysis
from lwlab.stability.earlier_runs import EarlierRuns
from lwlab.stability.of_code import analysis_of
from lwlab.user_code.own_code import USUAL_CFL, OwnCode
from lwlab.user_code.script import Script
from lwlab.user_code.steppers import TIME, usual_step_among


class CodePoints(Points):
    has_slow_verdicts = has_any_unit = True
    reading_states = 14

    def _boundary_columns(self) -> Columns:
        """Own code has no edge rules. Its geometry is each function's own, unless the study gives one."""
        empty = self._constant("")
        rules = {"extrapolation": self._constant(np.nan), "outflow": empty, "inflow": empty}
        if "geometry" in self.study.axes:
            return rules
        geometries = self.study.found.geometries
        found = [geometries.get(function.name, "quarter") for function in self.study.values("scheme")]
        geometry = self._constant(found[0]) if len(set(found)) == 1 else self.along("scheme", found)
        return rules | {"geometry": geometry}

    def method(self, i: int) -> OwnCode:
        study, (arguments, parameters) = self.study, self._arguments(i)
        is_named = study.step != "cfl" or study.form.is_program
        code = (Script if study.form.is_program else OwnCode)(
            arguments.pop("scheme"),
            is_rhs=study.form == RHS,
            fields=study.fields,
            grid=self.grid(i).shape,
            cfl=self.value("cfl", i) if "cfl" in study.axes and not study.form.is_program else USUAL_CFL,
            parameters=parameters | ({TIME: 0.0} if study.gives_time else {}),
            has_flow=study.has_flow,
            readings=study.readings,
            start=study.state.start if study.state else None,
            solution=partial(self._exact_start, i) if study.solution and not study.has_state else None,
            step_name=study.step if is_named else None,
            most_unknowns=study.most_unknowns,
            run_seconds=study.run_seconds,
            **arguments,
        )
        return code if code.gets_step_size else replace(code, cfl=USUAL_CFL)  # It only sets the clock.

    def _exact_start(self, i: int, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Array]:
        fields = solution_fields(self, i, list(shapes.values()), 0.0)
        return {
            name: field.reshape(shape) for (name, shape), field in zip(shapes.items(), fields, strict=True)
        }

    def starting_method(self, i: int) -> OwnCode:
        """Return the method at a point. If a search is to find its own range, it has a likely value there."""
        study, method = self.study, self.method(i)
        if not study.finds_range or (study.solve_for == "corner" and not study.form.is_program):
            return method
        if study.solve_for in method.parameters and not math.isnan(own := method.own_value(study.solve_for)):
            return replace(method, parameters={**method.parameters, study.solve_for: own})
        return method.with_step(method.step_size * unit_of_step(method))

    def step_size(self, i: int) -> float:
        return self.method(i).step_size if self.study.step not in ("", *self.study.unused_axes) else math.nan

    def derived_step(self, i: int, size: float) -> str:
        method = self.method(i).with_step(size)
        step = method.derived_step if isinstance(method, Script) else None
        return f", which makes {step[0]} {step[1]:.4g}" if step else ""

    def is_in_time(self, i: int) -> bool:
        method = self.method(i)
        if isinstance(method, Script):
            return bool(usual_step_among(method.function.names)) and method.clock_name == self.study.step
        return self.study.step == "cfl" or bool(usual_step_among([self.study.step]))

    def search_start(self, i: int) -> float:
        study, method = self.study, self.starting_method(i)
        name = study.solve_for if study.solved else study.step
        is_named = method.step_name is not None or name in study.parameters
        if is_named and not study.solved and study.form.is_program:
            return method.step_size
        if is_named and not math.isnan(own := method.own_value(name)):
            return own if study.solved else method.step_size
        if method.has_stencil:
            return math.nan
        return method.step_scale if study.solved else min(method.step_size, 10 * method.step_scale)

    def stability(
        self, i: int, effort: float = 1.0, is_thorough: bool = True, earlier_runs: EarlierRuns | None = None
    ) -> Analysis:
        steps = self.value("steps", i) if self.study.marches else self.study.steps
        is_given = self.study.marches or "steps" in self.study.given
        return analysis_of(
            self.method(i), self.study.counted, is_thorough, steps if is_given else None, earlier_runs
        )

    def operator(self, i: int) -> Operator:
        """An error is followed along a script's own run, unless that run bears out the lifted step."""
        if isinstance(method := self.method(i), Script) and self.stability(i).limit_basis == "run":
            return method.own_run()
        return super().operator(i)

    def fingerprint(self, i: int) -> Any:
        is_any_step_taken = not self.study.form.is_program  # A function's own scale is costly to find.
        quick = of_stepper(lambda: self.method(i).stepper) if is_any_step_taken else []
        return quick or of_stepper(lambda: self.starting_method(i).stepper)

    def defining_columns(self, i: int) -> list[str]:
        study, geometry = self.study, self.value("geometry", i)
        is_shown = {name: name not in study.unused_axes for name in study.axes}
        has_choice = geometry and study.dimensions == 2 and not study.has_state
        is_shown["geometry"] = geometry == "periodic" or has_choice
        is_shown["integrator"] = study.form == RHS or self.value("integrator", i) != "euler"
        names = "scheme", "geometry", "integrator", "cfl", "corner"
        return [name for name in names if is_shown.get(name) and name not in study.parameters]

    def checked(self) -> Points:
        return type(self)(replace(self.study, found=code_checks.check_code(self.sampled())))

    def findings(self, is_brief: bool = False) -> list[str]:
        return code_checks.findings(self.sampled(), is_brief)

    def reading_seconds(self, work: Work) -> Array:
        calls = 55 + costs.per_method(
            work, lambda step: step.fields * math.prod(np.add(step.weights.shape[:2], 1))
        )
        return calls * (1.5e-4 + 2e-8 * len(self.study.all_fields) * self.cells(work.indices))

    def verdict_seconds(self, work: Work) -> Array:
        if not self.study.found.has_stencil:
            steps = work.column("steps") if self.study.marches else self.study.steps + 0 * work.indices
            return 0.1 + 0.7 * self.study.found.is_linear + self.study.found.seconds_a_step * steps
        geometry, size = work.column("geometry"), costs.size_of_method(work)
        box = 0.6 * costs.BOX_SECONDS * ("box" in self.study.counted) * (geometry != "periodic")
        axes = ((geometry != "periodic") * 1.0 + (geometry == "quarter")) * (self.study.dimensions - 0.9)
        return 0.03 + (0.12 * axes * size + box * np.sqrt(size)) * costs.per_method(work, _share_searched)

    def search_seconds(self, work: Work, verdicts: int) -> Array:
        """All but three of a search's verdicts are quick ones. A step without a stencil takes about 15."""
        thorough = self.verdict_seconds(work)
        if not self.study.found.has_stencil:
            return thorough * (6 if self.study.found.is_linear else 15)
        return verdicts * (self.reading_seconds(work) + thorough / 3) + 3 * thorough


class StatePoints(CodePoints):
    """Code that brings its own arrays. They take the place of the grid, and their cells have the size 1."""

    def _cell_counts(self) -> list[np.ndarray]:
        first = next(iter(self.study.found.shapes.values()), (1,))
        return [self._constant(count) for count in (*first, 1)[:2]]

    def _cell_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        return (self._constant(1.0),) * 2

    def grid(self, i: int) -> Grid:
        nx, ny = (int(count.item()) for count in self._cell_counts())
        return Grid(nx, ny, nx, ny)

    def cells(self, indices: np.ndarray) -> np.ndarray:
        return np.full(indices.shape, max(map(math.prod, self.study.found.shapes.values()), default=1))

    def stored_cells(self, indices: np.ndarray) -> tuple[int, ...]:
        shapes = [(*shape, 1, 1)[:3] for shape in self.study.found.shapes.values()]
        return tuple(np.max(shapes or [(1, 1, 1)], axis=0).tolist())


def _share_searched(step: Step) -> float:
    """The stable points of a staggered step mostly have an energy, which spares the searches."""
    return 0.4 if step.is_euler and step.fields > 1 and factors_of(step) else 1.0
