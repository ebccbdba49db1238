"""From what is found about each part to one verdict, given what is to count as unstable."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from lwlab.analysis.stability.findings import Finding, Part, Place, Predicted

UNSTABLE_IF_WEIGHTS = frozenset({"exponential", "algebraic"})
UNSTABLE_IF_CODE = UNSTABLE_IF_WEIGHTS | {"box"}


@dataclass(frozen=True)
class Verdict:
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

    @property
    def sentence(self) -> str:
        if self.predicted != "unstable":
            return f"{self.predicted.capitalize()}: {self.reason}."
        places: dict[str, str] = {
            Place.PLANE: "in the whole plane",
            Place.BOX: "in the closed box, though in no part of it",
        }
        place = places.get(self.unstable_at, f"at the {self.unstable_at}")
        if self.instability == "algebraic":
            growth = f"the powers of the step grow like n^{self.growth_order:g}"
            return f"Unstable {place}: no mode grows, but {growth}."
        excess = self.growth_factor - 1
        rate = f"1 + {excess:.2g}" if excess < 1e-4 else f"{self.growth_factor:.6g}"
        return f"Unstable {place}: the fastest mode grows by a factor of {rate} a step."


def _is_left_out(part: Part, unstable_if: frozenset[str]) -> bool:
    kind = "box" if part.place is Place.BOX else "algebraic" if part.finding.is_algebraic else "exponential"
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
    parts: list[Part], unstable_if: frozenset[str], radius: Callable[[], float], why_stable: Callable[[], str]
) -> Verdict:
    """`radius` gives the largest growth factor of the plane and the sides."""
    counted = list(_as_counted(parts, unstable_if))
    undecided = [finding for _, finding in counted if finding.predicted == "undecided"]
    if failed := [part for part in counted if part.finding.predicted == "unstable"]:
        verdict = _unstable(failed, radius())
    else:
        verdict = (
            Verdict("undecided", undecided[0].reason) if undecided else Verdict("stable", why_stable(), 0)
        )
    if "box" in unstable_if and parts and parts[-1].place is Place.BOX:
        verdict = replace(verdict, box_growth_factor=parts[-1].finding.growth_factor)
    if left_out := [_in_words(part) for part in parts if _is_left_out(part, unstable_if)]:
        return replace(verdict, reason=f"{verdict.reason}; not counted: {', '.join(dict.fromkeys(left_out))}")
    return verdict


def _in_words(part: Part) -> str:
    finding = part.finding
    if finding.is_algebraic:
        return f"algebraic growth like n^{finding.growth_order:g} at the {part.place}"
    factor = "" if math.isnan(finding.growth_factor) else f" by {finding.growth_factor:.7g} a step"
    return f"exponential growth{factor} {'in' if part.place is Place.BOX else 'at'} the {part.place}"


def _unstable(failed: list[Part], radius: float) -> Verdict:
    first = failed[0]
    if first.place is not Place.BOX:  # The box grows with its parts, and has a column of its own.
        failed = [part for part in failed if part.place is not Place.BOX]
    alike = [finding for place, finding in failed if place.kind == first.place.kind]
    counts = [finding.modes for finding in alike if finding.modes is not None]
    eigenvalues = [finding.eigenvalue for finding in alike if finding.eigenvalue is not None]
    factors = [finding.growth_factor for _, finding in failed if not math.isnan(finding.growth_factor)]
    is_algebraic = all(finding.is_algebraic for _, finding in failed)
    return Verdict(
        "unstable",
        first.finding.reason,
        unstable_modes=sum(counts) if len(counts) == len(alike) else None,
        eigenvalue=max(eigenvalues, key=abs, default=None),
        unstable_at=first.place.value,
        instability="algebraic" if is_algebraic else "exponential",
        growth_factor=max([radius, *factors]),
        growth_order=max(finding.growth_order for _, finding in failed) if is_algebraic else math.nan,
    )
