"""What there is to say about one point: its verdict, how much that matters, and what step would cure it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from lwlab.limits.samples import ends_of_search, hopeless_step, smallest_step, to_a_stable_one, until
from lwlab.limits.searching import Searching
from lwlab.numerics.places import BOX
from lwlab.plan.points import Points
from lwlab.stability.analysis import Analysis
from lwlab.stability.earlier_runs import EarlierRuns
from lwlab.stability.findings import fold
from lwlab.stability.summary import Verdict, place_in_words
from lwlab.stability.thresholds.approaching import three_digits
from lwlab.stability.thresholds.onset import FAST, PRECISION, Onset
from lwlab.stability.thresholds.windows import Judge, Window
from lwlab.user_code.refusals import Hindered, Unreadable
from lwlab.user_code.script import Script

_ROUNDED_TRIES, _OFFERED = 3, 5
_SHARES = 0.9, 0.75, 0.6, 0.45, 0.3, 0.2, 0.1, 0.03, 0.01
"""The smaller steps that are tried, in this order."""


@dataclass(frozen=True)
class Explanation:
    points: Points
    index: int = 0
    finds_limit: bool = True
    """False if the verdict is all that is wanted."""
    finds_margin: bool = True
    """True if a script that is stable gets its limit too."""
    _earlier_runs: EarlierRuns = field(default_factory=EarlierRuns, repr=False, compare=False)
    _refusals: list[Unreadable] = field(default_factory=list, repr=False, compare=False)

    @cached_property
    def stability(self) -> Analysis:
        return self.points.stability(self.index, earlier_runs=self._earlier_runs)

    @cached_property
    def verdict(self) -> Verdict:
        return self.stability.verdict()

    @cached_property
    def sentences(self) -> list[str]:
        """The verdict, and then what a search adds."""
        if self.verdict.predicted != "unstable":
            margin = self._margin_in_words() if self._searches else self._question
            return list(filter(None, [self.verdict.sentence, margin]))
        cure = self._cure() if self._searches and not self._creeps else ""
        return list(filter(None, [self.verdict.sentence, self._proportion(), cure]))

    @property
    def _question(self) -> str:
        """Ask for the step of a stable script that has no name like `dt`."""
        study = self.points.study
        if study.step or not (self.finds_limit and self.finds_margin and self.verdict.predicted == "stable"):
            return ""
        likely = study.form.own_names(study)[:_OFFERED]
        return f"For its limit, name its step in solve_for: {', '.join(likely)}, or another." * bool(likely)

    @cached_property
    def _searches(self) -> bool:
        """A step that fails gets a cure, and a stable script its margin."""
        is_asked = self.verdict.predicted == "unstable" or (
            self.finds_margin and self.points.study.form.is_program
        )
        return self.finds_limit and is_asked and self.verdict.predicted != "undecided" and self._step > 0

    @cached_property
    def _step(self) -> float:
        return self.points.step_size(self.index)

    @cached_property
    def _search(self) -> Searching:
        _ = self.stability  # It is judged by itself, before a search makes allowances.
        values = self.points.values_at(self.index)
        return Searching(self.points, values, self.points.study.step, earlier_runs=self._earlier_runs)

    @cached_property
    def _start(self) -> float:
        return self.points.search_start(self.index)

    @property
    def _goes_outward(self) -> bool:
        return not math.isnan(self._start)

    @cached_property
    def _windows(self) -> list[Window]:
        """The stable window nearest to the step in question, if one is found."""
        if self._creeps or self._is_idle:
            return []

        def samples(judge: Judge) -> list[float]:
            if self.verdict.predicted == "stable":
                return self._search.outward_samples(self._step, judge)
            if self._goes_outward:
                return sorted({self._step, *to_a_stable_one(self._start, judge)})
            method = self.stability.method
            start = min(self._step, hopeless_step(method) / _SHARES[0])
            least = smallest_step(method)
            smaller = [share * start for share in _SHARES if share * start >= least or share >= 0.1]
            return sorted([*until("stable", smaller, judge), self._step])

        self._search.know(self._step, self.stability)
        try:
            return self._search.windows(samples)
        except Hindered:
            raise
        except Unreadable as refusal:  # The verdict at its own step still stands.
            self._refusals.append(refusal)
            return []

    @cached_property
    def limit(self) -> float:
        """The end of a stable window that is nearest to the step in question, or NaN."""
        windows = self._windows if self._searches else []
        ends = [end for window in windows for end in (window.high, window.low) if end.beyond]
        if not ends:
            return math.nan
        end = min(ends, key=lambda end: abs(math.log(end.value / self._step)))
        if self._search.basis != "run" or self.verdict.predicted == "stable":
            return end.value
        # The step that is offered is one that has been tried.
        offered = end.value
        for _ in range(_ROUNDED_TRIES):
            offered = three_digits(offered, toward=end.value * (end.value / self._step))
            if self._search.is_stable(offered):
                return offered
            offered *= 1 + math.copysign(1e-6, end.value - self._step)
        return end.value

    @property
    def margin(self) -> float:
        return self._step / self.limit

    @property
    def _is_slow(self) -> bool:
        is_lasting = self.verdict.instability in ("algebraic", "exponential")
        return is_lasting and self.verdict.growth_factor < 1 + FAST

    @property
    def _creeps(self) -> bool:
        """True if only the closed box of a state grows, and slowly. A smaller step would just hide that."""
        return self._goes_outward and self.verdict.unstable_at == BOX and self._is_slow

    @cached_property
    def onset(self) -> Onset:
        """The step size from which a fast mode sets in, with its place."""
        if self.verdict.predicted != "unstable" or not self._searches or self._is_idle:
            return Onset()
        if not self._windows and self._refusals:
            return Onset()
        lowest, highest = ends_of_search(self._start, self.stability.method)
        onset = self._search.onset(self._windows, min(self._step, highest), lowest, highest, self._creeps)
        if self._search.basis == "run" and self.limit < onset.value:
            return onset._replace(value=self.limit)
        return onset

    def _proportion(self) -> str:
        """Say what slow growth comes to, and from what step the method really blows up."""
        verdict, words = self.verdict, []
        if self._is_slow and verdict.basis != "run":
            log = 1000 * math.log(verdict.growth_factor)
            if verdict.instability == "algebraic" and verdict.fastest_at == BOX:
                size = f"about {fold(max(log, verdict.growth_order * math.log(1000)))}"
            elif verdict.instability == "algebraic":
                size = f"at most about {fold(verdict.growth_order * math.log(1000))}"
            else:
                size = fold(log) if log > 0.5 else f"by {100 * math.expm1(log):.2g}%"
            words.append(f"That is slow: in a thousand steps an error grows {size}.")
        value, place = self.onset
        if value > 0 and not abs(value - self.limit) < PRECISION * value:
            words.append(f"It blows up from {self.points.study.step} {value:.3g}, {place_in_words(place)}.")
        return " ".join(words)

    def _cure(self) -> str:
        name = self.points.study.step
        if self._is_idle:
            return f"{name} does not enter its update, so no other {name} cures it."
        if not self._windows and self._refusals:
            return f"No cure was found, since with another {name} {self._refusals[0]}"
        if not self._windows:
            cures = "is shown to cure" if self._search.has_doubts and not self._search.only_slows else "cures"
            slower = " It only grows more slowly." * self._search.only_slows
            return f"No smaller step {cures} it, down to {name} {self._search.samples[0]:.2g}.{slower}"
        change = f"A larger {name}" if self.limit > self._step else "A smaller step"
        limit = f"{name} {self._limit_in_words}"
        if shortfall := self._search.shortfalls.get(self.limit):
            return f"{change} helps: with {limit} the run lasts for {shortfall}. It was followed no further."
        return f"{change} cures it: the limit is {limit}.{self._how_far_it_ran}"

    @property
    def _limit_in_words(self) -> str:
        """A limit from runs is given as it was tried."""
        digits = 12 if self._search.basis == "run" else 5 if self.stability.precision < 1e-4 else 3
        return f"{float(f'{self.limit:.{digits}g}'):.12g}{self.points.derived_step(self.index, self.limit)}"

    @property
    def _how_far_it_ran(self) -> str:
        facts = self._search.run_facts.get(self.limit)
        return f" There its run was watched for {facts.extent}." if facts and facts.is_cut_short else ""

    def _margin_in_words(self) -> str:
        """Say how far a stable script is from its limit."""
        name = self.points.study.step
        if self._is_idle:
            return f"{name} does not enter its update, and so has no limit."
        if not self._windows:
            reasons = "".join(f", since with another {name} {why}" for why in self._refusals)
            return f"No limit was found{reasons}."
        if math.isnan(self.limit):
            highest = self._windows[-1].high.value
            multiple = f"{float(f'{highest / self._step:.3g}'):,g}"
            return f"There is no limit up to {name} {highest:g}, which is {multiple} times its own."
        if self.limit < self._step:
            part = f"{self.margin:.3g} times its lower limit"
        else:
            part = f"{float(f'{100 * self.margin:.2g}'):g}% of its limit"
        return f"{name} is {part}, {self._limit_in_words}.{self._how_far_it_ran}"

    @cached_property
    def _is_idle(self) -> bool:
        """True if a script has a name for its step, and takes the same step whatever that is."""
        return isinstance(method := self.stability.method, Script) and not method.uses_step_size
