"""The search for stable windows along one axis of a study: by quick verdicts, confirmed by thorough ones."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any

from lwlab.limits.samples import Sampler, a_little_above, to_a_stable_one, to_an_unstable_one
from lwlab.numerics.places import GRID, PLANE
from lwlab.numerics.progress import counted
from lwlab.plan.points import Points
from lwlab.stability.analysis import Analysis
from lwlab.stability.earlier_runs import EarlierRuns
from lwlab.stability.findings import BASES, Predicted
from lwlab.stability.of_code import on_own_grid
from lwlab.stability.summary import RunFacts
from lwlab.stability.thresholds.approaching import Approaching
from lwlab.stability.thresholds.following import Following
from lwlab.stability.thresholds.onset import Excess, Onset, onset_among, onset_past
from lwlab.stability.thresholds.windows import REFUSED, Guide, Judge, Window, confirmed, stable_windows
from lwlab.user_code.refusals import CallFailed
from lwlab.user_code.steppers import Memo

_LIKE_A_POWER = 20
"""Growth that is under this many times as fast at twice the step has not set in at the limit."""
_SLOW = 0.01
"""Growth by less than this a step, up to twice the limit, may be no more than a power of the step."""
_CLOSE = 0.01
"""Within this share of a limit of the plane, other parts seldom fail first."""
_BELOW_STABLE = 8
"""A window is followed down to its first stable sample over this."""


class Judging:
    """Takes verdicts at given values of a study's axes, and keeps them.

    Points that differ in `corner` alone share their analysis, if their method allows it.
    """

    def __init__(self, points: Points, effort: float = 1.0, is_thorough: bool = True) -> None:
        self._points, self._effort, self._is_thorough = points, effort, is_thorough
        self._stability_at = lru_cache(maxsize=64 if points.shares_corner else 1)(self._analyse)
        self._verdicts = Memo(most=20_000)

    def _analyse(self, values: tuple[tuple[str, Any], ...], earlier_runs: EarlierRuns | None) -> Analysis:
        return self._points.at(dict(values)).stability(0, self._effort, self._is_thorough, earlier_runs)

    def analysis(self, values: Mapping[str, Any], earlier: EarlierRuns | None = None) -> Analysis:
        shared = dict(values, corner=1.0) if self._points.shares_corner else values
        return self._stability_at(tuple(shared.items()), earlier if self._points.has_slow_verdicts else None)

    def __call__(
        self, values: Mapping[str, Any], earlier: EarlierRuns | None = None
    ) -> tuple[Predicted, str]:
        """Return `predicted` and `unstable_at`. A shared `corner` of None leaves out the outflow corner."""
        stability = self.analysis(values, earlier)
        corner = values["corner"] if self._points.shares_corner else None
        question = stability.identity and (stability.identity, corner)
        return self._verdicts.recall(question, lambda: stability.first_failure(corner))


class Searching:
    """The search along `axis`, with the other axes at `values`. Several may share their `judgings`."""

    def __init__(
        self,
        points: Points,
        values: Mapping[str, Any],
        axis: str,
        judgings: tuple[Judging, Judging] | None = None,
        earlier_runs: EarlierRuns | None = None,
    ) -> None:
        self._points, self._values, self._axis = points, values, axis
        self._judgings, self._following = judgings or self.judgings_of(points), Following()
        self._has_any_unit = points.has_any_unit and (axis == points.study.step or points.study.finds_range)
        self._final: dict[float, tuple[Predicted, str]] = {}
        self._quick: dict[float, tuple[Predicted, str]] = {}
        self._earlier_runs, self._peaks = earlier_runs or EarlierRuns(), dict[float, str]()
        self._precision_of_runs = math.nan
        self._expected_headroom: Callable[[], float] = lambda: math.nan
        self._earlier_runs.is_searching, self._has_begun = True, False

        self.shortfalls: dict[float, str] = {}
        """How far the run has got at each value that counts as stable, if not to the end of its time."""
        self.run_facts: dict[float, RunFacts] = {}
        """How far the code's own run was watched, at each value at which it was."""
        self.samples: Sequence[float] = ()
        self.only_slows = False
        """True if runs with a small step have passed only because their growth is too slow to show."""
        self.has_doubts = False
        """True if any verdict was undecided."""
        self.basis = ""
        """The weakest `limit_basis` among the verdicts."""

    @staticmethod
    def judgings_of(points: Points) -> tuple[Judging, Judging]:
        """Return the quick judging of these points, and the thorough one."""
        return Judging(points, is_thorough=False), Judging(points)

    def _at(self, value: float) -> dict[str, Any]:
        return {**self._values, self._axis: value}

    def know(self, value: float, analysis: Analysis) -> None:
        """Take note of a thorough analysis that has been made already."""
        corner = self._values["corner"] if self._points.shares_corner else None
        self._final[value] = analysis.first_failure(corner)
        self._note(value, analysis, self._final[value][0])

    def _note(self, value: float, analysis: Analysis, predicted: Predicted) -> None:
        self._following.note(value, analysis, predicted)
        self.basis = max(self.basis, analysis.limit_basis, key=["", *BASES].index)
        if predicted == "stable" and not self._has_begun:
            self._expected_headroom = cache(lambda: analysis.expected_headroom)
        self._has_begun = True
        if analysis.run_facts:
            self.run_facts[value] = analysis.run_facts
        if analysis.limit_basis == "run":
            self._precision_of_runs = analysis.precision
            self.shortfalls[value], self._peaks[value] = analysis.shortfall, analysis.verdict().peak_at

    def is_stable(self, value: float) -> bool:
        """Take a thorough verdict."""
        return self._ask(True, value)[0] == "stable"

    def _ask(self, is_thorough: bool, value: float) -> tuple[Predicted, str]:
        if value in self._final:
            return self._final[value]
        if value in self._quick and not is_thorough:
            return self._quick[value]
        judging = self._judgings[is_thorough]
        try:
            self._following.prepare(value, analysis := judging.analysis(self._at(value), self._earlier_runs))
            answer = judging(self._at(value), self._earlier_runs)
        except CallFailed:
            return "unstable", REFUSED
        if answer[0] == "undecided" and analysis.limit_basis == "grid" and not is_thorough:
            return self._ask(True, value)  # The doubt of a quick look must not end a window.
        self._note(value, analysis, answer[0])
        self.has_doubts |= answer[0] == "undecided"
        (self._final if analysis.is_final else self._quick)[value] = answer
        return answer

    def windows(self, sampler: Sampler) -> list[Window]:
        def search(judge: Judge) -> list[Window]:
            self.samples = sampler(judge := cache(judge))
            if self.basis == "run":  # A search that is made again starts from all that is known.
                inside = (value for value in self._final if self.samples[0] < value < self.samples[-1])
                self.samples = sorted({*self.samples, *inside})
            windows = stable_windows(judge, self.samples, has_any_unit=self._has_any_unit, guide=self._guide)
            real = [window for window in windows if not self._is_due_to_rounding(window)]
            self.only_slows = self.basis == "run" and len(real) < len(windows)
            return real

        with counted(lambda question: self._ask(*question), "verdict") as judge:
            thorough = cache(lambda value: judge((True, value)))

            def quick(value: float) -> tuple[Predicted, str]:
                return judge((self._following.is_closing and self.basis == "grid", value))

            if not (self._points.has_slow_verdicts or "box" in self._points.study.counted):
                hasty = self._by_the_plane_near_its_limit(thorough)
                return confirmed(search, hasty, thorough, _ends)
            return confirmed(search, quick, thorough, self._places_to_confirm, lambda: self.basis == "run")

    def _guide(self) -> Guide:
        if self.basis == "run":
            return Approaching(self._following.rates, self._precision_of_runs)
        return self._following

    def outward_samples(self, start: float, judge: Judge) -> list[float]:
        """Go outward from the code's own value, to both ends of the nearest stable window.

        Runs with a far smaller time step would take longest, and say least. So they are left out.
        """
        *samples, stable = to_a_stable_one(start, judge)
        if judge(stable)[0] != "stable":
            return sorted([*samples, stable])
        is_step = self._axis == self._points.study.step
        is_time_step = is_step and self._points.at(self._at(stable)).is_in_time(0)
        has_lower_end = stable > start
        if stable <= start and not (is_time_step and self.basis == "run"):
            samples.append(stable / _BELOW_STABLE)
            has_lower_end = judge(samples[-1])[0] == "unstable"
        if stable >= start and has_lower_end:
            samples += a_little_above(stable, judge)
        elif stable >= start:
            headroom = self._expected_headroom() if is_time_step else math.nan
            samples += to_an_unstable_one(stable, headroom, judge)
        return sorted([*samples, stable])

    def _by_the_plane_near_its_limit(self, judge: Judge) -> Judge:
        """Return a judge that spares the sides and corners for the last digits of the plane's limit."""
        answers: dict[float, tuple[Predicted, str]] = {}

        def is_near_the_limit(value: float) -> bool:
            low = max((tried for tried in answers if tried < value), default=-math.inf)
            high = min((tried for tried in answers if tried > value), default=math.inf)
            is_narrow = math.isclose(low, high, rel_tol=_CLOSE)
            return is_narrow and {answers[low], answers[high]} == {("stable", ""), ("unstable", PLANE)}

        def hasty(value: float) -> tuple[Predicted, str]:
            if is_near_the_limit(value):
                with suppress(CallFailed):
                    analysis = self._judgings[True].analysis(self._at(value))
                    if analysis.has_stable_plane:
                        return "stable", ""
            answers[value] = judge(value)
            return answers[value]

        return hasty

    def _places_to_confirm(self, window: Window) -> list[float]:
        """An integrator may damp at large steps what grows at small ones, so both ends are asked.

        On a step's own grid each costs a long run, and the lower end is asked only if it lies far off.
        """
        low, high = window.low.value, window.high.value
        if self.basis == "parts":
            return [high, low, low / 2 + high / 2]
        is_far_off = self.basis != "run" and not high / 3 < low < high
        return [high, low] if window.low.beyond or is_far_off else [high]

    def _is_due_to_rounding(self, window: Window) -> bool:
        """Growth like a power of the step sinks out of sight at small steps. That makes no window."""
        is_a_step_in_any_unit = self._has_any_unit and self._axis == self._points.study.step
        if not is_a_step_in_any_unit or window.high.beyond not in (PLANE, GRID):
            return False
        twice = 2 * window.high.value
        if window.high.beyond == GRID:
            rates = self._following.rates
            first = min((value for value in rates if value > window.high.value), default=math.inf)
            fastest = max((rate for value, rate in rates.items() if value <= twice), default=math.inf)
            if not (first < (1 + 2.1 * _CLOSE) * window.high.value and fastest < _SLOW):
                return False
            self._ask(True, twice)
            return rates.get(twice, math.inf) < _LIKE_A_POWER * rates[first]
        try:
            return self._judgings[False].analysis(self._at(twice), self._earlier_runs).grows_barely
        except CallFailed:
            return False

    def growth_at(self, value: float, is_on_own_grid: bool = False) -> Excess:
        try:
            analysis = self._judgings[False].analysis(self._at(value), self._earlier_runs)
            if is_on_own_grid:  # For a wide stencil that is far quicker.
                analysis = on_own_grid(analysis.method, analysis.unstable_if, is_thorough=False)
            verdict = analysis.verdict(self._at(value).get("corner") if self._points.shares_corner else None)
        except CallFailed:
            return Excess(0.0, REFUSED)
        if verdict.predicted != "unstable":
            return Excess(0.0, "")
        place = verdict.peak_at if verdict.unstable_at == GRID else verdict.fastest_at or verdict.unstable_at
        if verdict.basis == "run" or verdict.instability == "transient":
            return Excess(math.inf, place, is_sudden=True)
        return Excess(verdict.growth_factor - 1 if verdict.growth_factor > 1 else 0.0, place)

    def onset(
        self,
        windows: Sequence[Window],
        start: float,
        lowest: float,
        highest: float,
        is_on_own_grid: bool = False,
    ) -> Onset:
        """Find the step from which a fast mode sets in: past the first window if there is one.

        A run knows no slow growth, so for runs that is the end of the window.
        """
        if self.basis == "run":
            last = windows[0].high.value if windows and windows[0].high.beyond == GRID else math.inf
            peaks = {value: peak for value, peak in self._peaks.items() if value > last and peak}
            return Onset(last, peaks[min(peaks)]) if peaks else Onset()
        with counted(partial(self.growth_at, is_on_own_grid=is_on_own_grid), "verdict") as growth_at:
            if not windows:
                return onset_among(growth_at, start, lowest, highest)
            end = windows[0].high
            return Onset() if end.beyond in ("", REFUSED) else onset_past(end.value, growth_at, highest)


def _ends(window: Window) -> list[float]:
    return [window.low.value, window.high.value]
