"""Stable windows along one axis of a study, with the other axes as they are at one point."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from lwlab.numerics.places import PLANE
from lwlab.numerics.progress import counted
from lwlab.plan.judging import Judging
from lwlab.plan.points import Points
from lwlab.stability.findings import Predicted
from lwlab.stability.windows import Judge, Window, confirmed, stable_windows


class Searching:
    def __init__(self, points: Points) -> None:
        self._points, self._is_costly = points, points.has_slow_verdicts or "box" in points.study.counted
        self._judgings = Judging(points, is_thorough=False), Judging(points)

    def windows(
        self,
        values: Mapping[str, Any],
        axis: str,
        samples: Callable[[Judge], Sequence[float]],
    ) -> list[Window]:
        """`samples` chooses the first ones, and may ask for verdicts to do so."""

        has_any_unit = self._points.has_any_unit and axis == "cfl"

        def ask(is_thorough: bool, value: float) -> tuple[Predicted, str]:
            return self._judgings[is_thorough](dict(values) | {axis: value})

        def search(judge: Judge) -> list[Window]:
            judge = cache(judge)
            windows = stable_windows(judge, samples(judge), has_any_unit=has_any_unit)
            return [each for each in windows if not (has_any_unit and self._is_due_to_rounding(values, each))]

        with counted(lambda question: ask(*question), "verdict") as judge:
            if not self._is_costly:
                return search(lambda value: judge((True, value)))
            return confirmed(search, lambda value: judge((False, value)), lambda value: judge((True, value)))

    def _is_due_to_rounding(self, values: Mapping[str, Any], window: Window) -> bool:
        """Growth like a high power of the step sinks below rounding at small steps. That makes no window."""
        if window.high.beyond != PLANE:
            return False
        doubled = self._points.at(dict(values) | {"cfl": 2 * window.high.value})
        return doubled.stability(0).general().plane.grows_barely
