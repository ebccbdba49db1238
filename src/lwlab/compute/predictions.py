"""The verdicts that stand beside a study's runs."""

from collections.abc import Iterable

import numpy as np

from lwlab.plan.kind import Result, Work

VERDICT_DETAILS = ["unstable_at", "instability", "predicted_growth_factor"]
"""The columns that go with `predicted` and `reason`."""


def predictions(work: Work, group: np.ndarray, with_interval: bool = False) -> Iterable[Result]:
    """One for each point of a group; empty ones if the work is not to predict."""
    if not work.predict:
        return [{}] * group.size
    from lwlab.analysis.stability import table_rows

    corners = work.points.column("corner", group).tolist()
    return table_rows.predictions(work.points.method(group[0]), corners, with_interval)
