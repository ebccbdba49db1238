"""Why a finite run in a box may show something other than the prediction."""

import math
from typing import Any


def disagrees(observed: Any, predicted: Any) -> Any:
    """Of one run, or of arrays of them."""
    return (predicted != "undecided") & ((predicted == "unstable") != (observed == "growing"))


def likely_cause(
    *,
    observed: str,
    predicted: str,
    rate: float,
    steps: int,
    geometry: str,
    at_corner: bool,
    rough_data: bool,
) -> str:
    """The likely cause, or "" if run and prediction agree or there is no prediction.

    `rate` is the predicted growth factor per step, and `at_corner` whether it belongs to a corner mode.
    """
    if not disagrees(observed, predicted):
        return ""
    if predicted == "stable":
        return "run too short: it ends during transient growth, or the box is too small"
    # Even from noise, one mode has to gain some digits before it shows in the norm of the whole field.
    if not steps * math.log10(rate) > 3:
        return "run too short for so weak an instability"
    if not at_corner and geometry != "periodic" and (rough_data or observed == "transient"):
        return "mode carried out of the box"
    if rough_data:
        return "the box is too small to hold the mode"
    return "data that miss the mode"
