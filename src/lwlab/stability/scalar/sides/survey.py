"""Scans of one circle of `z` over the tangential frequencies, refined wherever a zero might cross it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

from lwlab.stability.scalar.sides.scans import Scan, Valley

_STEEP = 1 / 3
"""A stretch is halved if, at the steepest slope beside it, a valley would lose this share of its floor along
it. To reach zero it must lose all, and it does so more steeply at the end if it falls like a root."""
_FINEST = 1e-8
"""No stretch of frequencies is cut shorter. A valley that is still steep there counts as touching zero."""
_MOST_SCANS = 1500
"""Past this many a survey is left incomplete. Following one valley to the finest stretch takes about 50."""


@dataclass(frozen=True)
class Dip:
    """A valley at a frequency at which it is lower than at the frequencies on both sides."""

    eta: float
    valley: Valley
    steep_towards: tuple[float, ...]
    """The neighbouring frequencies on the way to which the valley might fall to zero."""


@dataclass(frozen=True)
class Survey:
    scans: dict[float, Scan]
    """The scan at each tangential frequency, in order."""
    dips: list[Dip]
    """The lowest first."""
    is_complete: bool
    """True if every scan is reliable, and every steep dip was followed down or a zero was found."""

    @property
    def unstable_frequencies(self) -> list[float]:
        return [eta for eta, scan in self.scans.items() if scan.zeros]


def survey(scan_at: Callable[[float], Scan], frequencies: Iterable[float]) -> Survey:
    """Scan at `frequencies`, and between them until some scan has a zero outside or no dip is steep."""
    scans: dict[float, Scan] = {}

    @cache
    def dips_at(eta: float, neighbours: tuple[float, ...]) -> list[Dip]:
        return list(_dips(eta, scans[eta], {other: scans[other] for other in neighbours}))

    pending = set(frequencies)
    dips: list[Dip] = []
    while pending and len(scans) + len(pending) <= _MOST_SCANS:
        for eta in sorted(pending):
            scans[eta] = scan_at(eta)
            if scans[eta].is_exhausted:  # The other frequencies would take as long.
                return Survey(dict(sorted(scans.items())), dips, is_complete=False)
        etas = sorted(scans)
        dips = [
            dip
            for place, eta in enumerate(etas)
            for dip in dips_at(eta, (*etas[:place][-1:], *etas[place + 1 : place + 2]))
        ]
        dips.sort(key=lambda dip: dip.valley.floor)
        stretches = [(dip.eta, other) for dip in dips for other in dip.steep_towards]
        pending = {(eta + other) / 2 for eta, other in stretches if abs(other - eta) > _FINEST}
        if any(scan.zeros for scan in scans.values()):
            pending.clear()
    is_complete = not pending and all(scan.is_reliable for scan in scans.values())
    return Survey(dict(sorted(scans.items())), dips, is_complete)


def _dips(eta: float, scan: Scan, neighbours: dict[float, Scan]) -> Iterator[Dip]:
    for valley in scan.valleys:
        rises = {other: each.level_of(valley, scan) - valley.floor for other, each in neighbours.items()}
        if all(rise >= 0 for rise in rises.values()):
            slope = max((rise / abs(other - eta) for other, rise in rises.items()), default=0.0)
            steep = [other for other in rises if slope * abs(other - eta) > _STEEP * valley.floor]
            yield Dip(eta, valley, tuple(steep))
