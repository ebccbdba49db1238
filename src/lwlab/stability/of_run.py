"""The analysis of code by its own run, and of a script by its linear model if that run confirms it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from lwlab.stability.analysis import Analysis
from lwlab.stability.earlier_runs import EarlierRuns, StableRun
from lwlab.stability.findings import Finding
from lwlab.stability.grid.model_check import ModelCheck
from lwlab.stability.grid.run_verdict import Baseline, RunVerdict
from lwlab.stability.grid.stiffness import headroom_of_run
from lwlab.stability.grid.twin_run import TwinRun
from lwlab.stability.of_grid import PRECISION_OF_A_RUN, GridStability
from lwlab.user_code.layout import Layout
from lwlab.user_code.own_code import USUAL_STEPS, OwnCode
from lwlab.user_code.refusals import CallFailed
from lwlab.user_code.script import Script
from lwlab.user_code.twins import Length

_PRECISION_OF_A_SCRIPT = 0.0195
"""The share of its size to which a limit is found where each trial is a run of a program."""
_SAME_STEP, _WHOLE_TIME = 1.02, 0.99
"""Within the precision of a limit, a run covers the program's time: its step may be smaller by the first
factor, or it may reach the second share of that time."""
_QUICK_PASSES = 500
"""The passes in which an error grows a thousandfold at a step that is 1% too large for diffusion."""
_ALL_GROWTH = frozenset({"exponential", "transient", "blow-up"})
"""If all of these count, a run may stop at its first growth without waiting to see which it is."""


class RunStability(GridStability):
    """The stability of code by its own run: `steps` of a function, or a script to its own end.

    In a search, a run that has outlasted all failures of the `earlier_runs` counts as stable even if it is
    cut short. Unless it `is_thorough`, it is cut short on purpose. `check` listens to the run.
    """

    limit_basis = "run"

    def __init__(
        self,
        method: OwnCode,
        unstable_if: Iterable[str],
        is_thorough: bool,
        steps: int | None,
        earlier_runs: EarlierRuns | None = None,
        check: ModelCheck | None = None,
    ) -> None:
        super().__init__(method, unstable_if, is_thorough, steps)
        self.earlier = earlier = earlier_runs or EarlierRuns()
        self.check, self.operator = check, method.own_run()
        self.time_step = method.time_step if method.time_step > 0 else 1.0
        self.length = Length(steps or method.usual_steps)
        if earlier.failed_step > self.time_step:
            self.length = _stretched(self.length, earlier.counts, earlier.failed_step / self.time_step)

    @cached_property
    def search(self) -> RunVerdict:
        method, length, earlier = self.method, self.length, self.earlier
        needed = earlier.time_to_fail / self.time_step if earlier.is_searching else math.inf
        passes = math.inf if self._is_thorough else self._quick_passes(needed)

        def verdict_on(run: TwinRun) -> RunVerdict:
            if run.progress.total is None and (counts := method.count_passes()):
                run.progress = run.progress._replace(total=sum(counts.values()), counts=counts)
            is_enough = run.progress.passes >= min(needed, passes)
            return RunVerdict(run, self._other_runs, is_enough, self._baseline)

        may_stop = earlier.is_searching and self.unstable_if >= _ALL_GROWTH
        is_decided = self._is_decided if may_stop else None
        verdict = verdict_on(_run(method, length, passes, self.check, is_decided=is_decided))
        if verdict.is_sudden and (self._is_thorough or not method.is_script):
            # A closer look shows where it begins, and whether the noise in a function's state is to blame.
            closer = verdict_on(_run(method, length, passes, careful_from=verdict.run.samples[-2].passes))
            return verdict if method.is_script and closer.is_quiet else closer
        has_several_loops = verdict.run.progress.place[0] > 2
        if self._is_thorough and length.factor > 1 and has_several_loops and verdict.is_quiet:
            # The script as it is written then takes another course, and must survive that too.
            as_written = verdict_on(_run(method, Length(length.steps), passes))
            return verdict if as_written.is_quiet else as_written
        return verdict

    def _is_decided(self, run: TwinRun) -> bool:
        return RunVerdict(run, self._other_runs, False, self._baseline).is_decided

    def _quick_passes(self, needed: float) -> float:
        """A run that would be cut by less than half is left whole, since it may have to be confirmed."""
        passes = max(_QUICK_PASSES if self.method.is_script else USUAL_STEPS, 2 * needed)
        whole = (self.earlier.total or math.inf) * self.length.factor
        return math.inf if whole <= 2 * passes else passes

    @property
    def _baseline(self) -> Baseline:
        """A linear model gets no baseline: at its limit a mode flips for ever, and does not grow."""
        stable = self.earlier.stable_below(self.time_step)
        if self.earlier.model_holds or not stable:
            return Baseline()
        quiet_time = stable.run.progress.passes * stable.time_step if stable.is_quiet else 0.0
        oscillation = max((flip.oscillation for flip in stable.run.flips), default=0.0)
        return Baseline(quiet_time / self.time_step, oscillation)

    def hand_on(self, is_stable: bool, model_holds: bool) -> None:
        """Add this run to the earlier ones. `is_stable` is the verdict, which may be the model's."""
        earlier, search, progress = self.earlier, self.search, self.search.run.progress
        if earlier.model_holds is None:
            earlier.total, earlier.counts = progress.total or self.length.steps, progress.counts
            earlier.failed_step = math.nan if is_stable else self.time_step
        earlier.model_holds = model_holds and earlier.model_holds is not False
        if model_holds and is_stable:
            earlier.checked_step = max(earlier.checked_step, self.time_step)
        if not earlier.tried and isinstance(self.method, Script) and self.operator.stage.is_unknown.any():
            earlier.tried = self.method
        if not (is_stable or model_holds):
            earlier.time_to_fail = max(earlier.time_to_fail, search.failed_by * self.time_step)
        finest = earlier.finest_stable
        if is_stable and self._is_thorough and (not finest or self.time_step < finest.time_step):
            earlier.finest_stable = StableRun(self.time_step, search.run, search.is_quiet)

    def _other_runs(self, passes: int) -> Iterator[tuple[TwinRun, float]]:
        if stable := self.earlier.stable_below(self.time_step):
            yield stable.run, self.time_step / stable.time_step
        if method := self.method.halved():
            length = _stretched(self.length, self.length.counts or self.search.run.progress.counts, 2.0)
            with suppress(CallFailed):
                yield _run(replace(method, run_seconds=2 * method.run_seconds), length, 2 * passes), 2.0

    @cached_property
    def finding(self) -> Finding:
        if finding := self._without_a_search:
            return finding
        finding, shape = self.search.finding, self.search.shape
        is_shown = finding.predicted == "unstable" and shape.vector.any()
        self.run_facts = self.search.facts
        return replace(finding, modes=None, shape=(lambda _: shape.vector) if is_shown else None)

    @property
    def layout(self) -> Layout:
        return self.search.shape.layout

    @property
    def is_final(self) -> bool:
        is_settled = self._is_thorough or self.finding.predicted == "unstable" or not self.run_facts
        return is_settled or self.search.run.progress.has_ended

    @property
    def precision(self) -> float:
        return _PRECISION_OF_A_SCRIPT if self.method.is_script else PRECISION_OF_A_RUN

    @property
    def expected_headroom(self) -> float:
        layout, start = self.operator.layout, self.operator.stage.start
        later = (layout.taken_from(*state, np.nan) for state in self.search.run.states)
        return headroom_of_run(self.operator, [start, *(np.where(np.isfinite(u), u, start) for u in later)])

    @property
    def growth_rate(self) -> float:
        has_grown = self.finding.predicted != "stable" and self.run_facts and self.search.has_grown
        return self.search.episode.rate if has_grown else math.nan

    @property
    def shortfall(self) -> str:
        if self._without_a_search:
            return ""
        earlier, progress = self.earlier, self.search.run.progress
        is_smaller = earlier.failed_step > _SAME_STEP * self.time_step
        was_not_stretched = is_smaller and earlier.total == progress.passes
        if progress.has_ended and not was_not_stretched:
            return ""
        if not (earlier.total and earlier.failed_step > 0):
            return f"{progress.passes:,} steps"
        share = progress.passes * self.time_step / (earlier.total * earlier.failed_step)
        extent = f"{progress.passes:,} steps, which is {100 * share:.2g}% of its time"
        return extent if share < _WHOLE_TIME else ""


def _run(
    method: OwnCode,
    length: Length,
    passes: float,
    check: ModelCheck | None = None,
    careful_from: float = math.inf,
    is_decided: Callable[[TwinRun], bool] | None = None,
) -> TwinRun:
    """Make a twin run. Its time is limited, unless it is a function's and has the length asked for."""
    operator = method.own_run()
    operator.accuracy = max(operator.accuracy, check.accuracy if check else 0.0)
    twins = operator.twins(length, is_exact=math.isfinite(careful_from))
    seconds = method.run_seconds if method.is_script or length.factor > 1 else math.inf
    return TwinRun(twins, seconds, passes, method.first_pass, check, careful_from, is_decided)


def _stretched(length: Length, counts: Mapping[int, int], factor: float) -> Length:
    """Return the length that covers the same time with a step that is smaller by the `factor`."""
    return Length(length.steps and math.ceil(length.steps * factor), length.factor * factor, counts)


def by_its_run(run: RunStability, model: Callable[[], Analysis]) -> Analysis:
    """Return the analysis of a linear `model` if the run confirms that, and else the run's own."""
    chosen = _if_confirmed(run, run.check, model) if run.check else None
    is_stable = (chosen or run).first_failure()[0] == "stable"
    if (chosen or run).run_facts:
        run.hand_on(is_stable, model_holds=bool(chosen))
    return chosen or run


def _if_confirmed(run: RunStability, check: ModelCheck, make: Callable[[], Analysis]) -> Analysis | None:
    search, progress = run.search, run.search.run.progress
    is_cut = not (progress.has_ended or search.run.has_blown_up)
    if not check.holds(search.run) or (is_cut and not check.holds_ahead(progress.passes, run.length.steps)):
        return None
    model = make()
    model.run_facts = search.facts
    if search.is_quiet or any(part.finding.predicted == "unstable" for part in model.parts()):
        return model
    by_run = run.finding.predicted
    run_disagrees = by_run == "unstable" or (by_run == "undecided" and not is_cut)
    return None if run_disagrees else model
