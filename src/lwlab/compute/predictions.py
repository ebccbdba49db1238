"""The verdicts that stand beside a study's runs."""

from collections.abc import Iterable, Sequence

from lwlab.numerics.method import Method
from lwlab.plan.kind import Result, Work

VERDICT_DETAILS = ["unstable_at", "instability", "predicted_growth_factor"]
"""The columns that go with `predicted` and `reason`."""


def predictions(work: Work, methods: Sequence[Method], with_interval: bool = False) -> Iterable[Result]:
    """One for each method of a group; empty ones if the work is not to predict."""
    if not work.predict:
        return [{}] * len(methods)
    from lwlab.analysis.stability import table_rows

    return table_rows.predictions(methods[0], [method.corner for method in methods], with_interval)
