"""Stable windows along one axis of a study, with the other axes as they are at one point."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from lwlab.analysis.stability.findings import Predicted
from lwlab.analysis.stability.windows import Judge, Window, confirmed, stable_windows
from lwlab.config.study import Study
from lwlab.numerics.progress import counted
from lwlab.plan.judging import Judging, has_costly_searches

SMALLEST_CFL = 1e-3
"""A search for a stable step goes down to this."""


class Searching:
    def __init__(self, study: Study) -> None:
        self._is_costly = has_costly_searches(study)
        self._judgings = Judging(study, is_thorough=False), Judging(study)

    def windows(
        self,
        values: Mapping[str, Any],
        axis: str,
        samples: Callable[[Judge], Sequence[float]],
        tolerance: float | None = None,
    ) -> list[Window]:
        """`samples` chooses the first ones, and may ask for verdicts to do so."""

        def ask(is_thorough: bool, value: float) -> tuple[Predicted, str]:
            return self._judgings[is_thorough](dict(values) | {axis: value})

        def search(judge: Judge) -> list[Window]:
            judge = cache(judge)
            return stable_windows(judge, samples(judge), tolerance)

        with counted(lambda question: ask(*question), "verdict") as judge:
            if not self._is_costly:
                return search(lambda value: judge((True, value)))
            return confirmed(search, lambda value: judge((False, value)), lambda value: judge((True, value)))
