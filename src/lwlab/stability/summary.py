"""Making one verdict of the findings about all parts, given what is to count as unstable."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from lwlab.numerics.places import BOX, GRID, PLANE, Place
from lwlab.stability.findings import Comparable, Finding, Part, Predicted

UNSTABLE_IF_WEIGHTS = frozenset({"exponential", "algebraic"})
UNSTABLE_IF_CODE = UNSTABLE_IF_WEIGHTS | {"box", "transient", "blow-up"}
_ALIKE = 1e-6
"""Two parts whose growth factors differ by less than this share are equally fast."""
_FASTER = 1.1
"""The closed box has a mode of its own if that grows this many times as fast as any of its parts."""

Radii = list[tuple[Place, float]]
"""The growth factor of the plane, and then that of each side which is faster than all before it."""


class RunFacts(NamedTuple):
    """The passes of a run that were watched, and those that the program makes, if that is known."""

    passes: int
    total: int | None

    @property
    def is_cut_short(self) -> bool:
        return self.passes < (self.total or 0)

    @property
    def extent(self) -> str:
        if self.total is None or self.total == self.passes:
            return f"{self.passes:,} steps"
        if self.passes < self.total:
            return f"{self.passes:,} of its {self.total:,} steps"
        return f"{self.passes:,} steps, which is past its own end at {self.total:,}"


@dataclass(frozen=True, eq=False)
class Verdict(Comparable):
    predicted: Predicted
    reason: str
    unstable_modes: int | None = None
    """Zeros of the Kreiss-Lopatinskii determinants, or corner modes; None where they are not counted."""
    eigenvalue: complex | None = None
    """The leading eigenvalue of the corners, if one of them is the first part to fail."""
    unstable_at: str = ""
    instability: str = ""
    growth_factor: float = math.nan
    """The largest over all parts."""
    growth_order: float = math.nan
    """For an algebraic instability: `p` in `|A^n| ~ n^p`, of the plane or the side where it is largest."""
    box_growth_factor: float = math.nan
    """The spectral radius of the closed box, if that counts and is above 1."""
    fastest_at: str = ""
    """The part that has the `growth_factor`, if a mode there is faster than any at `unstable_at`."""
    first_growth_factor: float = math.nan
    """The growth factor of the part `unstable_at` alone."""
    basis: str = ""
    """What the verdict rests on: `proof`, `parts`, `grid` or `run`."""
    peak_at: str = ""
    """The cell of the user's arrays in which the growth at `unstable_at` is largest."""
    surroundings: str = ""
    """A phrase on how wide that growth is, and on the side or corner that it touches."""
    steps_run: float = math.nan
    steps_total: float = math.nan
    """The passes of the code's own run that were watched, and those that a script makes."""

    def with_run(self, facts: RunFacts) -> Self:
        return replace(self, steps_run=float(facts.passes), steps_total=float(facts.total or math.nan))

    @property
    def sentence(self) -> str:
        if self.predicted != "unstable":
            return f"{self.predicted.capitalize()}: {self.reason}.{self._of_run}"
        if self.unstable_at != GRID:
            return self._of_growth + self._of_run
        peak = f" It peaks at {self.peak_at}, and {self.surroundings}." * bool(self.peak_at)
        return self._on_own_grid + peak + self._of_run

    @property
    def _of_run(self) -> str:
        """Say how far the run was watched, if that is not to its end and the reason does not say so."""
        if not abs(self.steps_run - self.steps_total) > 0:
            return ""
        extent = RunFacts(int(self.steps_run), int(self.steps_total)).extent
        is_said = extent in self.reason or f" of {self.steps_total:,.0f}" in self.reason
        return "" if is_said else f" Its run was watched for {extent}."

    @property
    def _on_own_grid(self) -> str:
        if self.instability == "algebraic":
            return self._of_growth
        if self.eigenvalue is None and (self.basis == "run" or self.instability == "transient"):
            place = "in its own run" if self.basis == "run" else place_in_words(GRID)
            return f"Unstable {place}: {self.reason}."
        flips = self.eigenvalue is not None and self.eigenvalue.real < -0.9 * abs(self.eigenvalue)
        return self._of_growth.removesuffix(".") + ", and changes its sign at each" * flips + "."

    @property
    def _of_growth(self) -> str:
        start = f"Unstable {place_in_words(self.unstable_at)}"
        fastest = f"grows by a factor of {_rate(self.growth_factor)} a step"
        if self.instability == "algebraic":
            powers = f"but the powers of the step grow like n^{self.growth_order:g}"
            if self.fastest_at == BOX:
                return f"{start}: no mode grows there, {powers}. In the closed box an error {fastest}."
            return f"{start}: no mode grows, {powers}."
        if not self.fastest_at:
            return f"{start}: the fastest mode {fastest}."
        own = f", by a factor of {_rate(self.first_growth_factor)} a step" * (self.first_growth_factor > 1)
        where = "in the closed box" if self.fastest_at == BOX else place_in_words(self.fastest_at)
        return f"{start}{own}. The fastest mode lies {where}, and {fastest}."


def place_in_words(place: str) -> str:
    wide: dict[str, str] = {
        PLANE: "in the interior",
        BOX: "in the closed box, though in no part of it",
        GRID: "on its own grid",
    }
    return wide.get(place, f"at {place}" if Place(place).kind == "cell" else f"at the {place}")


def _rate(factor: float) -> str:
    return f"1 + {factor - 1:.2g}" if factor - 1 < 1e-4 else f"{factor:.6g}"


def _is_left_out(part: Part, unstable_if: frozenset[str]) -> bool:
    """True if the part has, or may have, growth of a kind that does not count."""
    if part.finding.is_algebraic:
        return "algebraic" not in unstable_if
    kind = part.finding.kind or ("box" if part.place is BOX else "exponential")
    return part.finding.predicted == "unstable" and kind not in unstable_if


def _as_counted(parts: Iterable[Part], unstable_if: frozenset[str]) -> Iterator[Part]:
    """A mode of the plane or of a side hides what the later parts do, whether it counts or not."""
    for part in parts:
        if not _is_left_out(part, unstable_if):
            yield part
        elif part.place.kind in ("plane", "side") and not part.finding.is_algebraic:
            yield Part(part.place, Finding("undecided", "a mode that does not count hides all slower growth"))


def first_failure(parts: Iterable[Part], unstable_if: frozenset[str]) -> tuple[Predicted, str]:
    """`predicted` and `unstable_at`. No more of `parts` are asked for than that takes."""
    predicted: Predicted = "stable"
    for place, finding in _as_counted(parts, unstable_if):
        if finding.predicted == "unstable":
            return "unstable", place.value
        if finding.predicted == "undecided":
            predicted = "undecided"
    return predicted, ""


def verdict_of(
    parts: list[Part], unstable_if: frozenset[str], radii: Callable[[], Radii], why_stable: Callable[[], str]
) -> Verdict:
    """Make the verdict. `radii` is asked only if a part is unstable, and `why_stable` only if none is."""
    counted = list(_as_counted(parts, unstable_if))
    undecided = [finding for _, finding in counted if finding.predicted == "undecided"]
    if failed := [part for part in counted if part.finding.predicted == "unstable"]:
        verdict = _unstable(failed, radii())
    else:
        verdict = (
            Verdict("undecided", undecided[0].reason) if undecided else Verdict("stable", why_stable(), 0)
        )
    if "box" in unstable_if and parts and parts[-1].place is BOX and not parts[-1].finding.is_algebraic:
        verdict = replace(verdict, box_growth_factor=parts[-1].finding.growth_factor)
    if left_out := [_in_words(part) for part in parts if _is_left_out(part, unstable_if)]:
        return replace(verdict, reason=f"{verdict.reason}; not counted: {', '.join(dict.fromkeys(left_out))}")
    return verdict


def _in_words(part: Part) -> str:
    finding = part.finding
    place = f"{'in' if part.place is BOX else 'on' if part.place is GRID else 'at'} the {part.place}"
    if finding.kind:
        return finding.reason
    if finding.predicted == "undecided":
        return f"possible algebraic growth {place}"
    if finding.is_algebraic:
        return f"algebraic growth like n^{finding.growth_order:g} {place}"
    factor = "" if math.isnan(finding.growth_factor) else f" by {finding.growth_factor:.7g} a step"
    return f"exponential growth{factor} {place}"


def _unstable(failed: list[Part], radii: Radii) -> Verdict:
    first = failed[0]
    box = next((finding.growth_factor for place, finding in failed if place is BOX), math.nan)
    if first.place is not BOX:  # The box mostly just grows with its parts.
        failed = [part for part in failed if part.place is not BOX]
    alike = [finding for place, finding in failed if place.kind == first.place.kind]
    counts = [finding.modes for finding in alike if finding.modes is not None]
    eigenvalues = [finding.eigenvalue for finding in alike if finding.eigenvalue is not None]
    factors = [
        *radii,
        *((place, finding.growth_factor) for place, finding in failed if finding.growth_factor >= 1),
    ]
    fastest_at, fastest = max(factors, key=lambda factor: factor[1], default=(first.place, math.nan))
    if box - 1 > _FASTER * (fastest - 1):
        fastest_at, fastest = BOX, box
    own = max((factor for place, factor in factors if place == first.place), default=math.nan)
    is_algebraic = all(finding.is_algebraic for _, finding in failed)
    return Verdict(
        "unstable",
        first.finding.reason,
        unstable_modes=sum(counts) if len(counts) == len(alike) else None,
        eigenvalue=max(eigenvalues, key=abs, default=None),
        unstable_at=first.place.value,
        instability="algebraic" if is_algebraic else first.finding.kind or "exponential",
        growth_factor=fastest,
        growth_order=max(finding.growth_order for _, finding in failed) if is_algebraic else math.nan,
        fastest_at=fastest_at.value if fastest > own * (1 + _ALIKE) else "",
        first_growth_factor=own,
    )
