"""The parts of a geometry, and what is found about one of them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple, Self

import numpy as np

Predicted = Literal["stable", "unstable", "undecided"]
KindOfPart = Literal["plane", "side", "corner", "box"]
Shape = Callable[[tuple[int, int]], np.ndarray]
INSTABILITIES = "exponential", "algebraic", "box"
"""What `unstable_if` may list."""

AMPLIFIED = "a frequency is amplified in the whole plane"
HAS_ZERO = "the Kreiss-Lopatinskii determinant has a zero in |z| > 1"
NOT_FOLLOWED = "the Kreiss-Lopatinskii determinant could not be followed closely"
VANISHES = "the Kreiss-Lopatinskii determinant vanishes on the unit circle"


class Place(StrEnum):
    """Where a method may fail. Its text is a value of the column `unstable_at`."""

    kind: KindOfPart

    PLANE = "plane", "plane"
    OUTFLOW_SIDE = "outflow side", "side"
    INFLOW_SIDE = "inflow side", "side"
    OUTFLOW_CORNER = "outflow corner", "corner"
    MIXED_CORNER = "mixed corner", "corner"
    INFLOW_CORNER = "inflow corner", "corner"
    # Own code has no flow, so its parts are named by their indices.
    FIRST_ROW = "side [0, :]", "side"
    LAST_ROW = "side [-1, :]", "side"
    FIRST_COLUMN = "side [:, 0]", "side"
    LAST_COLUMN = "side [:, -1]", "side"
    FIRST_CELL = "side [0]", "side"
    LAST_CELL = "side [-1]", "side"
    FIRST_OF_FIRST_ROW = "corner [0, 0]", "corner"
    LAST_OF_FIRST_ROW = "corner [0, -1]", "corner"
    FIRST_OF_LAST_ROW = "corner [-1, 0]", "corner"
    LAST_OF_LAST_ROW = "corner [-1, -1]", "corner"
    BOX = "box", "box"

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
    """True if no mode grows but the powers do or, if the finding is undecided, might."""
    growth_order: float = math.nan
    """If it is algebraic: `p` in `|A^n| ~ n^p`."""
    shape: Shape | None = field(default=None, compare=False)
    """For own code: what grows, as a complex state on that many cells."""


class Part(NamedTuple):
    place: Place
    finding: Finding


STABLE = Finding("stable", modes=0)


def gravity(finding: Finding) -> tuple[int, float, float]:
    """Of several findings about one part, the gravest has the largest of these."""
    rank = ["stable", "undecided", "unstable"].index(finding.predicted)
    return rank, float(np.nan_to_num(finding.growth_factor)), float(np.nan_to_num(finding.growth_order))


def of_order(order: float, cause: str, shape: Shape | None = None) -> Finding:
    """The finding about powers that grow like `n^order`. An order of NaN leaves open whether they grow."""
    if math.isnan(order):
        return Finding("undecided", cause, is_algebraic=True)
    reason = f"{cause}; the powers grow"
    return Finding("unstable", reason, 1.0, is_algebraic=True, growth_order=order, shape=shape)


def as_counted_set(unstable_if: Iterable[str]) -> frozenset[str]:
    names = frozenset([unstable_if] if isinstance(unstable_if, str) else unstable_if)
    if not names or not names <= set(INSTABILITIES):
        raise ValueError(f"unstable_if must list some of {', '.join(INSTABILITIES)}, not {unstable_if!r}")
    return names
