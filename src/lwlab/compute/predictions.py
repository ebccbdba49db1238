"""The verdicts that stand beside a study's runs."""

from collections.abc import Iterable

import numpy as np

from lwlab.plan.kind import Result, Work
from lwlab.stability import table_rows

VERDICT_DETAILS = ["unstable_at", "instability", "predicted_growth_factor"]
"""The columns that go with `predicted` and `reason`."""
GROWTH_DETAILS = ["growth_order", "box_growth_factor", "basis", "peak_at"]
"""The columns that end a table."""


def predictions(work: Work, group: np.ndarray, with_interval: bool = False) -> Iterable[Result]:
    """Judge each point of a group. The rows are empty if the work is not to predict."""
    if not work.predict:
        return [{}] * group.size
    corners = work.points.corners(group)
    return table_rows.predictions(work.points.stability(group[0]), corners, with_interval)
