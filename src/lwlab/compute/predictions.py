"""The verdicts that stand beside a study's runs."""

from collections.abc import Iterable, Sequence

from lwlab.numerics.method import Method
from lwlab.plan.kind import Result, Work

VERDICT_DETAILS = ["unstable_at", "instability", "predicted_growth_factor"]
"""The columns that go with `predicted` and `reason`."""
GROWTH_DETAILS = ["growth_order", "box_growth_factor"]
"""Those that end a table."""


def predictions(
    work: Work, first: int, methods: Sequence[Method], with_interval: bool = False
) -> Iterable[Result]:
    """For each method of the group that starts at the point `first`; empty if the work is not to predict."""
    if not work.predict:
        return [{}] * len(methods)
    from lwlab.analysis.stability import table_rows

    corners, grid = [method.corner for method in methods], work.points.grid(first).shape
    return table_rows.predictions(methods[0], corners, work.study.counted, grid, with_interval)
