"""The parts of a geometry, and what is found about one of them."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple, Self

Predicted = Literal["stable", "unstable", "undecided"]
KindOfPart = Literal["plane", "side", "corner"]


class Place(StrEnum):
    """Where a method may fail. Its text is a value of the column `unstable_at`."""

    kind: KindOfPart

    PLANE = "plane", "plane"
    OUTFLOW_SIDE = "outflow side", "side"
    INFLOW_SIDE = "inflow side", "side"
    OUTFLOW_CORNER = "outflow corner", "corner"
    MIXED_CORNER = "mixed corner", "corner"
    INFLOW_CORNER = "inflow corner", "corner"

    def __new__(cls, text: str, kind: KindOfPart = "plane") -> Self:
        place = str.__new__(cls, text)
        place._value_, place.kind = text, kind
        return place


@dataclass(frozen=True)
class Finding:
    predicted: Predicted
    reason: str = ""
    growth_factor: float = math.nan
    """The growth of the part's fastest mode in one step: 1 if it is algebraic, and NaN if there is none."""
    modes: int | None = None
    """How many unstable modes the part has; None if they were not counted."""
    eigenvalue: complex | None = None
    """The eigenvalue of the step that belongs to the fastest mode."""
    is_algebraic: bool = False


class Part(NamedTuple):
    place: Place
    finding: Finding


STABLE = Finding("stable", modes=0)
