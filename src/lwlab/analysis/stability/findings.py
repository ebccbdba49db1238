"""What is found about one part of the geometry: the plane, a side or a corner."""

import math
from dataclasses import dataclass
from typing import Literal

Predicted = Literal["stable", "unstable", "undecided"]


@dataclass(frozen=True)
class Finding:
    predicted: Predicted
    reason: str = ""
    growth_factor: float = math.nan
    """Of the part's fastest mode; 1 if it grows algebraically, and NaN unless the part is unstable."""
    modes: int | None = None
    eigenvalue: complex | None = None
    """Of that mode, as a factor per step."""
    is_algebraic: bool = False


STABLE = Finding("stable", modes=0)
