"""Stable windows along one axis of a study, with the other axes as they are at one point."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, cast

from lwlab.analysis.stability.findings import Place, Predicted
from lwlab.analysis.stability.windows import Judge, Window, confirmed, stable_windows
from lwlab.config.study import Study
from lwlab.numerics.progress import counted
from lwlab.plan.judging import Judging, has_costly_searches, point_at, stability_of

if TYPE_CHECKING:
    from lwlab.analysis.stability.code_verdicts import CodeStability


class Searching:
    def __init__(self, study: Study) -> None:
        self._study, self._is_costly = study, has_costly_searches(study)
        self._judgings = Judging(study, is_thorough=False), Judging(study)

    def windows(
        self,
        values: Mapping[str, Any],
        axis: str,
        samples: Callable[[Judge], Sequence[float]],
    ) -> list[Window]:
        """`samples` chooses the first ones, and may ask for verdicts to do so."""

        is_own_step = bool(self._study.code) and axis == "cfl"

        def ask(is_thorough: bool, value: float) -> tuple[Predicted, str]:
            return self._judgings[is_thorough](dict(values) | {axis: value})

        def search(judge: Judge) -> list[Window]:
            judge = cache(judge)
            windows = stable_windows(judge, samples(judge), has_any_unit=is_own_step)
            return [each for each in windows if not (is_own_step and self._is_due_to_rounding(values, each))]

        with counted(lambda question: ask(*question), "verdict") as judge:
            if not self._is_costly:
                return search(lambda value: judge((True, value)))
            return confirmed(search, lambda value: judge((False, value)), lambda value: judge((True, value)))

    def _is_due_to_rounding(self, values: Mapping[str, Any], window: Window) -> bool:
        """Growth like a high power of the step sinks below rounding at small steps. That makes no window."""
        if window.high.beyond != Place.PLANE:
            return False
        doubled = point_at(self._study, dict(values) | {"cfl": 2 * window.high.value})
        return cast("CodeStability", stability_of(doubled, 0)).plane.grows_barely
