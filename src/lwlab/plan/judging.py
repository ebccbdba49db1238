"""Verdicts anywhere in a study, also between the values of its axes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from lwlab.analysis.stability.recall import Recall
from lwlab.config.mistakes import KeyMistake
from lwlab.config.study import Study
from lwlab.config.sweeps import Sweep
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.method import Method
from lwlab.plan.points import Points

if TYPE_CHECKING:
    from lwlab.analysis.stability.findings import Predicted
    from lwlab.analysis.stability.verdicts import Stability


def method_at(study: Study, values: Mapping[str, Any]) -> Method:
    """`values` has one for each axis."""
    axes = {
        name: Sweep(sweep.axis, (values[name],), is_dimension=False) for name, sweep in study.axes.items()
    }
    return Points(replace(study, axes=axes)).method(0)


def require_weights(points: Points, question: str) -> None:
    if points.study.code:
        fix = "ask for its spectral radius with kind: worst_case, or run it with kind: growth"
        raise KeyMistake(points.study.code, f"{question} needs verdicts, and own code gets none; {fix}")


class Judging:
    """Points with the same method, but for its `corner`, share their analysis."""

    def __init__(self, study: Study, effort: float = 1.0) -> None:
        self._study, self._effort = study, effort
        self._stability_at = lru_cache(maxsize=64)(self._analyse)
        self._recall: Recall[tuple[Predicted, str]] = Recall(most=20_000)

    def _analyse(self, others: tuple[tuple[str, Any], ...]) -> "Stability":
        from lwlab.analysis.stability.verdicts import Stability

        method = method_at(self._study, dict(others, corner=1.0))
        assert isinstance(method, Discretization)
        return Stability(method, self._effort)

    def __call__(self, values: Mapping[str, Any]) -> "tuple[Predicted, str]":
        """`predicted` and `unstable_at`. A `corner` of None leaves out the outflow corner."""
        if self._study.code:
            return "undecided", ""
        others = tuple((name, values[name]) for name in self._study.axes if name != "corner")
        stability, corner = self._stability_at(others), values["corner"]
        return self._recall(stability.method, corner, lambda: stability.first_failure(corner))
