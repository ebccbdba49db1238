"""What there is to say about one point: its verdict, and whether a smaller step would cure it."""

from dataclasses import dataclass
from functools import cached_property

from lwlab.plan.points import Points
from lwlab.plan.searching import Searching
from lwlab.plan.step_sizes import hopeless_step, smallest_step
from lwlab.stability.driver import Analysis
from lwlab.stability.summary import Verdict
from lwlab.stability.windows import Judge

_SHARES = 0.9, 0.75, 0.6, 0.45, 0.3, 0.2, 0.1, 0.03, 0.01
"""The smaller steps that are tried, in this order."""


@dataclass(frozen=True)
class Explanation:
    points: Points
    index: int = 0

    @cached_property
    def stability(self) -> Analysis:
        return self.points.stability(self.index)

    @cached_property
    def verdict(self) -> Verdict:
        return self.stability.verdict()

    @cached_property
    def sentences(self) -> list[str]:
        study = self.points.study
        has_step = "cfl" in study.axes and "cfl" not in study.unused_axes
        if self.verdict.predicted != "unstable" or not has_step:
            return [self.verdict.sentence]
        return [self.verdict.sentence, self._cure()]

    def _cure(self) -> str:
        values = self.points.values_at(self.index)
        cfl, method = values["cfl"], self.stability.method
        start = min(cfl, hopeless_step(method) / _SHARES[0])
        smaller = [
            share * start for share in _SHARES if share * start >= smallest_step(method) or share >= 0.1
        ]
        verdicts: dict[float, str] = {}

        def down_to_a_stable_one(judge: Judge) -> list[float]:
            verdicts.clear()
            for value in smaller:
                verdicts[value] = judge(value)[0]
                if verdicts[value] == "stable":
                    break
            return sorted([*verdicts, cfl])

        windows = Searching(self.points).windows(values, "cfl", down_to_a_stable_one)
        if windows:
            return f"A smaller step cures it: the limit is cfl {windows[-1].high.value:.5g}."
        if "undecided" in verdicts.values():
            return f"No smaller step is shown to cure it, down to cfl {smaller[-1]:.2g}."
        return f"No smaller step cures it, down to cfl {smaller[-1]:.2g}."
