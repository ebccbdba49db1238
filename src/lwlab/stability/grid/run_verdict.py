"""The verdict on a step from its own run and a twin. A frozen Jacobian would mislead both ways.

The equation itself may make two runs drift apart, as in a pattern or in chaos. Then the run stays bounded,
and the growth in each unit of time stays the same when the step is halved. That of a method does not.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from lwlab.stability.findings import STABLE, THOUSANDFOLD, Finding, fold
from lwlab.stability.grid.run_growth import Episode, gain_by, steepest
from lwlab.stability.grid.twin_run import Sample, Shape, TwinRun, is_rough
from lwlab.stability.summary import RunFacts

_COUNTS, _SUSPICIOUS = math.log(THOUSANDFOLD), math.log(30)
"""Growth is an instability from the first gain on. If it alternates, a run is not stable from the second."""
_SLOWER, _ALIKE = 0.58, (0.7, 1.4)
"""Shares of its rate in time that growth keeps when the step is halved. An unstable method keeps less than
the first, and the equation keeps a share within the second."""
_RESOLVED = math.log(2)
"""Growth in waves of a few cells at a higher rate than this is resolved by neither the grid nor the step."""
_LONGEST_GAIN = math.log(1e60)
"""The run with half the step is taken as far as the error has needed to gain this much."""
_VISIBLE, _LARGE = 1e-3, 0.3
"""A run that ends flipping to and fro is unstable if the flips have arisen and reach the first share of a
field's size, or reach the second."""
_ARISEN = 10
"""Flips have arisen if they are this many times the run's smallest, or those of a run with a smaller step."""
_MIDDLE_PART, _LAST_PART, _LASTING = (0.4, 0.7), (0.7, 1.0), 0.8
"""Flips last if their size in the last part of a run is still this share of that in its middle part. Those
that rough initial data leave behind die down."""
_DIED_DOWN = math.log(10)
"""Growth is transient if the error has lost this much again by the end of the run."""
_STILL_GROWING, _VERY_END = 0.9, 1 / 8
"""An error still grows if it does so past that share of the run. The run's own growth must go on in this last
share of the time since the error set in, or it has saturated."""
_LARGEST_RATE = 700
"""The exponential of a larger rate would overflow."""

OtherRuns = Callable[[int], Iterator[tuple[TwinRun, float]]]
"""Yields runs with a smaller step that cover so many passes of this one, each with the ratio of the steps."""


class Baseline(NamedTuple):
    """What a stable run with a smaller step has shown, if a search has made one."""

    quiet_passes: float = 0.0
    """No error has grown in that run during the time that so many passes take in this one."""
    oscillation: float = math.inf
    """The largest `Flip.oscillation` of that run."""


class RunVerdict:
    """The finding on a twin `run`. `is_enough` is true if it may be called stable short of its end."""

    def __init__(self, run: TwinRun, others: OtherRuns, is_enough: bool, baseline: Baseline) -> None:
        self.run, self._others, self._is_enough, self._baseline = run, others, is_enough, baseline
        self.passes, self.shape = run.progress.passes, run.error
        """`shape` is what the finding is about."""
        self.episode, self._alternating = steepest(run.samples), steepest(run.samples, only_alternating=True)
        self.is_physical = False
        """True if the growth has turned out to be the equation's own."""

    @property
    def history(self) -> np.ndarray:
        """The log of all that the difference has gained, at each pass."""
        passes, gains = np.array([sample[:2] for sample in self.run.samples]).T
        return np.interp(np.arange(self.passes + 1), passes, gains.cumsum())

    @property
    def has_grown(self) -> bool:
        return self.episode.gain > _COUNTS or self._alternating.gain > _SUSPICIOUS

    @property
    def is_quiet(self) -> bool:
        """True if nothing has happened that could count against the run."""
        return not (self.has_grown or self._ending or self._non_finite_number or self._ends_flipping)

    @property
    def is_decided(self) -> bool:
        """True if the run is unstable whatever follows, since no equation explains what has grown."""
        has_grown = max(self.episode.gain, self._alternating.gain) > _COUNTS
        return (has_grown and self._is_unresolved) or self._flips_anew

    @property
    def _flips_anew(self) -> bool:
        """True if the run has come to flip ever more, and far more than with a smaller step."""
        sizes = [flip.oscillation for flip in self.run.flips[-3:]]
        is_rising = len(sizes) == 3 and sizes == sorted(sizes)
        return is_rising and sizes[1] > max(_VISIBLE, _ARISEN * self._baseline.oscillation)

    @property
    def _is_unresolved(self) -> bool:
        """True for growth that changes its sign at each step, is fast and rough, or a smaller step lacks."""
        episode, alternating = self.episode, self._alternating
        is_new = episode.gain > _COUNTS and episode.passes_to_gain(_COUNTS) <= self._baseline.quiet_passes
        is_abrupt = self.has_grown and episode.is_rough and episode.rate > _RESOLVED
        return is_new or is_abrupt or (alternating.gain > _SUSPICIOUS and alternating.changes_sign)

    @property
    def is_sudden(self) -> bool:
        """True if the run has blown up with no growth to be seen before."""
        return bool(self._ending) and self.episode.gain < _COUNTS and len(self.run.samples) > 1

    @property
    def last_error(self) -> np.ndarray:
        return self.shape.vector

    @property
    def failed_by(self) -> int:
        """The number of passes that it takes to see why the run is not stable."""
        counts = self.episode.gain > _COUNTS and not self.is_physical
        return self.episode.passes_to_gain(_COUNTS) if counts else self.passes

    @cached_property
    def finding(self) -> Finding:
        if self._ending:
            return self._of_ending()
        growth = STABLE if self._flips_anew and not self._is_unresolved else self._of_growth()
        flips = self._of_flips()
        if flips.predicted == "unstable" and growth.predicted != "unstable":
            self.shape = self.run.last_change
            return flips
        return growth if growth.predicted != "stable" else self._of_gaps()

    def _unstable(self, reason: str, episode: Episode, kind: str) -> Finding:
        factor = math.exp(min(episode.rate, _LARGEST_RATE)) if episode.gain else math.nan
        return Finding("unstable", reason, max(factor, 1.0), kind=kind)

    # A run that has not survived.

    @property
    def _ending(self) -> str:
        """A phrase on how the run has failed, or nothing if it has not."""
        failure, total = self.run.progress.failure, self.run.progress.total
        when = f"at step {max(self.passes, 1):,}"
        when += f" of {total:,}" if total and total > self.passes else ""
        if failure:
            return f"the code stops with {failure} {when}"
        return f"the run blows up {when}" if self.run.has_blown_up else ""

    def _of_ending(self) -> Finding:
        episode, overflow = self.episode, self.run.twins.overflow
        if episode.gain > _COUNTS:
            return self._unstable(f"{self._in_words(episode)}, and {self._ending}", episode, "blow-up")
        if self.run.progress.is_mistake and not self.run.has_blown_up:
            return Finding("undecided", f"{self._ending}, which does not look like a blow-up")
        if overflow is not None and episode.gain < _SUSPICIOUS and not overflow.all():
            self.shape = Shape(self.run.twins.layout, overflow * 1.0)
        start = f"from step {episode.began:,} on an error grows, and " * (episode.gain > _SUSPICIOUS)
        return self._unstable(start + self._ending, episode, "blow-up")

    # A run that has survived.

    @staticmethod
    def _in_words(episode: Episode) -> str:
        error = "an error" + " that alternates" * (episode.is_rough or episode.changes_sign)
        if episode.gain < _COUNTS:
            return f"{error} has grown {fold(episode.gain)} by step {episode.ended:,}"
        steps = episode.passes_to_gain(_COUNTS) - episode.began
        span = f"{steps:,} steps" if steps > 1 else "one step"
        return f"from step {episode.began:,} on, {error} grows a thousandfold in {span}"

    def _of_growth(self) -> Finding:
        episode, alternating = self.episode, self._alternating
        if episode.gain > _COUNTS and (size := self._unbounded_growth(episode)):
            reason = f"{self._in_words(episode)}, and the run itself grows {fold(size)}"
            return self._unstable(reason, episode, "")
        if self._is_unresolved:
            flips = alternating.changes_sign and alternating.gain > _COUNTS
            return self._of_method(alternating if flips else episode)
        if not self.has_grown:
            return STABLE
        share = self._share_at_half_the_step()
        if _ALIKE[0] <= share <= _ALIKE[1]:
            self.is_physical = True
            return STABLE
        is_untested = not share <= _ALIKE[1]
        if share < _SLOWER or episode.gain < _COUNTS or (is_untested and episode.is_rough):
            return self._of_method(episode)
        doubt = "no run with half the step shows whether that is the equation's own doing"
        return Finding("undecided", f"{self._in_words(episode)}, and {doubt}")

    def _of_method(self, episode: Episode) -> Finding:
        """Return the finding on growth in a bounded run that is not the equation's own."""
        growth = self._in_words(episode)
        if episode.gain < _COUNTS:
            is_going_on = episode.ended > _STILL_GROWING * self.passes
            return Finding("undecided", growth + ", and is still growing; give more 'steps'" * is_going_on)
        has_left = self._loss_after(episode) > _DIED_DOWN and not self._ends_flipping
        outcome = "and then leaves the grid or dies out" if has_left else "though the run stays finite"
        return self._unstable(f"{growth}, {outcome}", episode, "transient" * has_left)

    def _samples_since(self, episode: Episode) -> list[Sample]:
        return [sample for sample in self.run.samples if sample.passes > episode.began]

    def _loss_after(self, episode: Episode) -> float:
        """Return the log of the factor by which the error has fallen from its peak, by the end of the run."""
        levels = np.cumsum([0.0, *(sample.gain for sample in self._samples_since(episode))])
        return float(levels.max() - levels[-1])

    def _unbounded_growth(self, episode: Episode) -> float:
        """Return the log of the run's growth if it grows with its error to the very end, and else 0."""
        samples = self._samples_since(episode)
        run_gain = sum(sample.run_gain for sample in samples)
        very_end = self.passes - _VERY_END * (self.passes - episode.began)
        before = max([episode.began, *(sample.passes for sample in samples if sample.passes < very_end)])
        lately = sum(sample.run_gain for sample in samples if sample.passes > before)
        keeps_growing = lately > episode.rate * (self.passes - before) / 2
        return run_gain if run_gain > _COUNTS and keeps_growing else 0.0

    def _share_at_half_the_step(self) -> float:
        """Return the share of its gain that an error keeps over the same time. NaN if that is not known.

        A search may have made a run with a smaller step already. If that gives a clear answer, it will do.
        """
        share, passes = math.nan, self.episode.passes_to_gain(_LONGEST_GAIN)
        for other, ratio in self._others(passes):
            share = self._share_kept_in(other, ratio, passes)
            if share < _SLOWER or _ALIKE[0] <= share <= _ALIKE[1]:
                break
        return share

    def _share_kept_in(self, other: TwinRun, ratio: float, passes: float) -> float:
        if other.has_blown_up or other.progress.failure:
            return math.nan
        passes = min(passes, other.progress.passes // ratio + 1)
        own = gain_by(self.run.samples, passes)
        if own < min(_COUNTS, self.episode.gain / 2) or other.has_lost_its_twin:
            return math.nan
        return gain_by(other.samples, ratio * passes) / own

    @cached_property
    def _ends_flipping(self) -> bool:
        """True if a mode has grown in the run itself, until a nonlinear term has stopped it."""
        if self._flips_anew:
            return True
        flips = self.run.flips
        middle, last = (
            [flip.oscillation for flip in flips if low < flip.passes / self.passes <= high]
            for low, high in (_MIDDLE_PART, _LAST_PART)
        )
        if not (middle and last) or np.median(last) < max(_VISIBLE, _LASTING * np.median(middle)):
            return False
        has_arisen = np.median(last) > _ARISEN * min(flip.size for flip in flips)
        return bool(has_arisen or (np.median(last) > _LARGE and is_rough(*self.run.last_change)))

    def _of_flips(self) -> Finding:
        if not self._ends_flipping:
            return STABLE
        flips = self.run.flips
        began = next(flip.passes for flip in flips if flip.oscillation > flips[-1].size / _ARISEN)
        reason = f"from about step {began:,}, the run flips to and fro at every step, and never settles"
        return Finding("unstable", reason)

    @property
    def _non_finite_number(self) -> str:
        """Name a single number of the state that has ended as NaN or infinite."""
        twins = self.run.twins
        is_lost = ~np.isfinite(twins.state) & ~twins.layout.by_cell(twins.is_array) & twins.is_free
        names = compress((field.name for field in twins.layout.fields), twins.layout.largest(is_lost))
        return next(names, "")

    def _of_gaps(self) -> Finding:
        """Return what is left of `stable`, given all that the run has not shown."""
        run = self.run
        if self._non_finite_number:
            reason = f"its arrays stay finite, but {self._non_finite_number} ends as NaN or infinite"
            return Finding("undecided", reason)
        if run.has_lost_its_twin:
            reason = "the run goes on, but the code fails on states that are a little off it"
            return Finding("undecided", reason)
        if not (run.progress.has_ended or self._is_enough):
            fix = "raise limits: {run_seconds: ...}, or give 'steps'"
            return Finding("undecided", f"{self._survival}, and there was no time for more; {fix}")
        return STABLE

    # In words.

    @property
    def facts(self) -> RunFacts:
        return RunFacts(self.passes, self.run.progress.total)

    @property
    def _survival(self) -> str:
        return f"its own run survives {self.facts.extent}"

    @property
    def evidence(self) -> str:
        """A remark on what a verdict of `stable` rests on, and on how much it could have missed."""
        gain = self._alternating.gain
        if self.is_physical:
            growth = f"errors grow {fold(self.episode.gain)}, and as fast with half the step"
            return f"{self._survival}; not counted: {growth}, so that is the equation's own doing"
        growth = f"grows at most {fold(gain)}" if gain > math.log(2) else "does not grow"
        remarks = [f"{self._survival}, in which an error that alternates {growth}"]
        if self.episode.gain > _SUSPICIOUS:
            smooth = f"smooth errors grow {fold(self.episode.gain)}"
            remarks.append(f"not counted: {smooth}, which may be the equation's own doing")
        return "; ".join(remarks)
