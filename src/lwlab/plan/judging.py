"""Verdicts anywhere in a study, also between the values of its axes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from lwlab.analysis.stability.findings import Predicted
from lwlab.analysis.stability.recall import Recall
from lwlab.config.study import Study
from lwlab.config.sweeps import Sweep
from lwlab.numerics.code.own_code import OwnCode
from lwlab.plan.points import Points

if TYPE_CHECKING:
    from lwlab.analysis.stability.code_verdicts import CodeStability
    from lwlab.analysis.stability.verdicts import Stability


def point_at(study: Study, values: Mapping[str, Any]) -> Points:
    """A study of one point. `values` has one for each axis."""
    axes = {
        name: Sweep(sweep.axis, (values[name],), is_dimension=False) for name, sweep in study.axes.items()
    }
    return Points(replace(study, axes=axes))


def stability_of(
    points: Points, i: int, effort: float = 1.0, is_thorough: bool = True
) -> "Stability | CodeStability":
    """Unless it `is_thorough`, no closed box is marched, and own code gets only the quick searches."""
    method, counted = points.method(i), points.study.counted
    if isinstance(method, OwnCode):
        from lwlab.analysis.stability.code_verdicts import CodeStability

        return CodeStability(method, counted, is_thorough)
    from lwlab.analysis.stability.verdicts import Stability

    return Stability(method, effort, counted, points.grid(i).shape, is_thorough)


class Judging:
    """Points with the same weights, but for their `corner`, share their analysis."""

    def __init__(self, study: Study, effort: float = 1.0, is_thorough: bool = True) -> None:
        self._study, self._effort, self._is_thorough = study, effort, is_thorough
        self._stability_at = lru_cache(maxsize=1 if study.code else 64)(self._analyse)
        self._recall: Recall[tuple[Predicted, str]] = Recall(most=20_000)

    def _analyse(self, values: tuple[tuple[str, Any], ...]) -> "Stability | CodeStability":
        return stability_of(point_at(self._study, dict(values)), 0, self._effort, self._is_thorough)

    def __call__(self, values: Mapping[str, Any]) -> tuple[Predicted, str]:
        """`predicted` and `unstable_at`. For weights, a `corner` of None leaves out the outflow corner."""
        from lwlab.analysis.stability.verdicts import Stability

        shared = dict(values) if self._study.code else dict(values, corner=1.0)
        stability = self._stability_at(tuple((name, shared[name]) for name in self._study.axes))
        if not isinstance(stability, Stability):
            return stability.first_failure()
        corner, grid = values["corner"], values["grid"] if "box" in self._study.counted else None
        return self._recall(stability.method, (corner, grid), lambda: stability.first_failure(corner))


def has_costly_searches(study: Study) -> bool:
    """Whether a thorough verdict is more than a quick one."""
    return bool(study.code) or "box" in study.counted
