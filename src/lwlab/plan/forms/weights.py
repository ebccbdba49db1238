"""The points of a study of weights and edge rules."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lwlab.numerics.stencils import Array
from lwlab.numerics.step.consistency import EXACT, order_at, plane_weights
from lwlab.numerics.weights.discretization import Discretization
from lwlab.numerics.weights.edge_rules import Extrapolation
from lwlab.plan import costs
from lwlab.plan.forms.weights_checks import check_methods
from lwlab.plan.kind import Work
from lwlab.plan.parameter_checks import has_own_functions
from lwlab.plan.points import Columns, Points
from lwlab.stability.earlier_runs import EarlierRuns

if TYPE_CHECKING:
    from lwlab.stability.of_weights import Stability

_RULES = {"periodic": [], "half": ["outflow", "inflow"], "quarter": ["outflow", "inflow", "corner"]}


class WeightsPoints(Points):
    shares_corner = True

    def _boundary_columns(self) -> Columns:
        """Fill whichever of `extrapolation` and `outflow` was not given."""
        if "extrapolation" in self.study.axes:
            names = [f"extrapolation-{order}" for order in self.study.values("extrapolation")]
            return {"outflow": self.along("extrapolation", names)}
        rules = [function.function for function in self.study.values("outflow")]
        orders = [rule.order if isinstance(rule, Extrapolation) else math.nan for rule in rules]
        return {"extrapolation": self.along("outflow", orders)}

    def method(self, i: int) -> Discretization:
        arguments, parameters = self._arguments(i)
        method = Discretization(corner_weights=self.study.corner_weights, **arguments)
        parameters = method.taken(parameters)
        return replace(method, parameters=parameters) if parameters else method

    def stability(
        self, i: int, effort: float = 1.0, is_thorough: bool = True, earlier_runs: EarlierRuns | None = None
    ) -> "Stability":
        from lwlab.stability.of_weights import Stability  # It imports numba.

        return Stability(self.method(i), effort, self.study.counted, self.grid(i).shape, is_thorough)

    def fingerprint(self, i: int) -> Any:
        return self.method(i).with_corner(1.0).step.content if has_own_functions(self.study) else None

    def defining_columns(self, i: int) -> list[str]:
        if self.study.dimensions == 1:
            return ["scheme", "integrator", "alpha", *(_RULES[self.value("geometry", i)] or ["geometry"])]
        return ["geometry", "scheme", "integrator", "alpha", "beta", *_RULES[self.value("geometry", i)]]

    def checked(self) -> Points:
        self.warnings |= check_methods(self.sampled())
        return self

    def findings(self, is_brief: bool = False) -> list[str]:
        """Give the least order at some points of each scheme with each integrator, but the paper's."""
        orders: dict[tuple[str, str], int] = {}
        points = self.sampled()
        spread = np.linspace(0, points.size - 1, min(points.size, 13)).astype(int).tolist()
        for i in {*points.extremes(), *spread}:
            method, name = points.method(i), (points.value("scheme", i), points.value("integrator", i))
            if name != ("lax-wendroff", "euler"):
                weights = plane_weights(method.weights, method.step.polynomial)
                order = order_at(weights, -abs(method.alpha), -abs(method.beta))
                orders[name] = min(order, orders.get(name, order))
        lines = []
        for (scheme, integrator), order in sorted(orders.items()):
            accuracy = "an exact shift" if order == EXACT else f"consistent to order {order}"
            lines.append(f"scheme {scheme}{f' with {integrator}' * (integrator != 'euler')} is {accuracy}")
        return lines

    def verdict_seconds(self, work: Work) -> Array:
        geometry, has_rules = work.column("geometry"), work.column("inflow") != "zero"
        size, box = costs.size_of_method(work), costs.BOX_SECONDS * ("box" in self.study.counted)
        sides = (geometry != "periodic") * (1 + (geometry == "quarter")) * (5e-4 + 4e-3 * has_rules) * size
        is_swept = self.study.with_samples().values("corner") != (1.0,) or bool(self.study.corner_weights)
        corners = (geometry == "quarter") * np.where(is_swept, costs.response_seconds(work), 0.002 * size)
        return 0.002 * np.sqrt(size) + sides + corners + box

    def search_seconds(self, work: Work, verdicts: int) -> Array:
        return self.verdict_seconds(work) * (1 if self.study.solve_for == "corner" else verdicts / 2)
