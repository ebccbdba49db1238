"""What every analysis gives: findings about the parts of a method, and the verdict that they add up to."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING

from lwlab.numerics.operator import Method
from lwlab.stability.findings import Interval, Part, Predicted, as_counted_set
from lwlab.stability.summary import Radii, RunFacts, Verdict, first_failure, verdict_of

if TYPE_CHECKING:
    from lwlab.stability.grid.peaks import Peak
    from lwlab.stability.scalar.sides.side import KreissLopatinskii, Side


class Analysis(ABC):
    """The stability of one method. Each part is judged when first needed, and kept.

    Where a function takes `corner`, that is a factor on the outflow corner's ghost cells.
    """

    method: Method
    run_facts: RunFacts | None = None
    """How far the code's own run was watched, if it was."""

    def __init__(self, unstable_if: Iterable[str], is_thorough: bool) -> None:
        self.unstable_if, self._is_thorough = as_counted_set(unstable_if), is_thorough

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.verdict().sentence}>"

    @abstractmethod
    def parts(self, corner: float | None = None) -> Iterator[Part]:
        """Judge the parts one by one, as they are asked for, in the order of `unstable_at`."""

    @abstractmethod
    def basis(self, corner: float | None = None) -> str:
        """Say what the verdict rests on: `proof`, `parts`, `grid` or `run`."""

    @abstractmethod
    def _why_stable_given(self, parts: list[Part]) -> str: ...

    @property
    def _radii(self) -> Radii:
        return []

    def peak(self, part: Part) -> "Peak | None":
        """Locate the growth of an unstable part on the user's arrays, if it has a place there."""
        return None

    def first_failure(self, corner: float | None = None) -> tuple[Predicted, str]:
        """Return `predicted` and `unstable_at`, without the work that the growth factor takes."""
        return first_failure(self.parts(corner), self.unstable_if)

    def verdict(self, corner: float | None = None) -> Verdict:
        parts = list(self.parts(corner))
        verdict = verdict_of(
            parts, self.unstable_if, lambda: self._radii, lambda: self._why_stable_given(parts)
        )
        failed = (part for part in parts if part.finding.predicted == "unstable")
        part = next((part for part in failed if part.place == verdict.unstable_at), None)
        if part and (peak := self.peak(part)):
            verdict = replace(verdict, peak_at=peak.place.value, surroundings=peak.surroundings)
        verdict = replace(verdict, basis=self.basis(corner))
        return verdict.with_run(self.run_facts) if self.run_facts else verdict

    # What helps a search for a limit.

    def start_from(self, other: "Analysis") -> None:  # noqa: B027
        """Take the mode that grows in a method nearby as a first guess, if that is of any use."""

    limit_basis: str
    """What a limit rests on that is found from such verdicts, whatever is proved below it."""

    @property
    def expected_headroom(self) -> float:
        """The factor by which a stable step can be expected to grow before it fails, or NaN."""
        return math.nan

    @property
    def has_stable_plane(self) -> bool:
        """True if the whole plane is shown to be stable. No other part is judged for that."""
        return False

    @property
    def grows_barely(self) -> bool:
        """True if the plane grows by little more than rounding could explain."""
        return False

    @property
    def is_final(self) -> bool:
        """True if a thorough analysis would give the same `first_failure`."""
        return self._is_thorough

    @property
    def precision(self) -> float:
        """The share of its size to which a limit can be found, if that is not as close as any."""
        return 0.0

    @property
    def growth_rate(self) -> float:
        """The log of the growth factor of a mode that can be followed to where it sets in, or NaN."""
        return math.nan

    @property
    def shortfall(self) -> str:
        """How far a run has got that is called stable, if that is short of the program's whole time."""
        return ""

    # What only the searches by parts and the paper's theorems add to tables and pages.

    half_planes: Mapping[tuple[str, str], "Side"] = MappingProxyType({})
    stable_corners = contractive_corners = Interval()
    identity: Hashable | None = None
    """A key that methods with the same verdicts share, or None if verdicts are not worth keeping."""

    @property
    def max_amplification(self) -> float:
        return math.nan

    def determinants(self, end: str) -> list["KreissLopatinskii"]:
        return []

    def proof(self, corner: float) -> Verdict | None:
        return None
