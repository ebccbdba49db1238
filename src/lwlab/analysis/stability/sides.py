"""One side of a half plane: its determinant over all tangential frequencies, and what follows from it.

The side is `j = 0`, whichever way the flow goes. See `lopatinskii` for the determinant.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from lwlab.analysis.stability.findings import STABLE, Finding
from lwlab.analysis.stability.half_line import HalfLine, Scan
from lwlab.analysis.stability.resolvent import boundary_resolvent
from lwlab.analysis.stability.search import golden_maximum, zoom
from lwlab.numerics.edge_rules import extrapolation_order
from lwlab.numerics.integrators import preimages
from lwlab.numerics.operators import Array

_DISTANCES = 1e-11, 1e-9, 1e-7, 1e-5
"""Of the circles of `z` from the unit circle, relative to the size of `L`."""

Survey = dict[float, Scan]
"""By tangential frequency."""


@dataclass(frozen=True)
class KreissLopatinskii:
    minimum: float
    """The smallest modulus over `|z| >= 1` and all tangential frequencies."""
    zeros: int
    """The zeros in `|z| > 1`, at the tangential frequency that has most."""


class Side:
    """Each result is computed when first needed, and kept. All but `mode_beyond` need a stable plane."""

    def __init__(
        self, increment: Array, rule: Array, polynomial: Array, neutral: Callable[[], Sequence[float]] = tuple
    ) -> None:
        """`increment` has the weights of `L`. `neutral` gives the tangential frequencies with `|g| = 1`."""
        self.increment, self.polynomial = increment, polynomial
        self._find_neutral = neutral
        self._phases = 1j * (np.arange(increment.shape[1]) - increment.shape[1] // 2)
        is_read = np.append(increment[: len(rule)].any(axis=1), True)
        self._read = rule[: len(rule) - is_read.argmax()]
        self.rule, self.order = rule, extrapolation_order(self._read) if self._read.any() else 0
        self._size = min(1.0, float(abs(increment).sum()))

    @cached_property
    def _neutral(self) -> list[float]:
        return sorted({0.0, *(abs(math.remainder(eta, 2 * math.pi)) for eta in self._find_neutral())})

    def _stencil(self, eta: float) -> np.ndarray:
        return self.increment @ np.exp(eta * self._phases)

    def line(self, eta: float) -> HalfLine:
        return self._surveyed_lines.get(eta) or self._new_line(eta)

    def _new_line(self, eta: float) -> HalfLine:
        return HalfLine(self._stencil(eta), self.rule, self.order, self.polynomial)

    @cached_property
    def _surveyed_lines(self) -> dict[float, HalfLine]:
        return {eta: self._new_line(eta) for eta in self.frequencies}

    @property
    def is_passive(self) -> bool:
        """Whether the ghost cells that are read are zero. Then `L` is a compression of the plane's."""
        return self.order == 0

    @cached_property
    def is_mirror(self) -> bool:
        """Whether the half plane is the whole plane's problem for even, or for odd, data."""
        image = np.eye(len(self._read))
        is_image = self._read.shape == image.shape and any(
            np.array_equal(self._read, sign * image) for sign in (1, -1)
        )
        return is_image and np.array_equal(self.increment, self.increment[::-1])

    @cached_property
    def _lets_waves_out(self) -> bool:
        """Whether it extrapolates and all undamped waves with `kappa = 1` leave: then it has no zero."""
        if self.order is None:
            return False
        centres = [np.arange(size) - size // 2 for size in self.increment.shape]
        waves = np.exp(
            1j * np.outer(centres[1], np.linspace(0, np.pi, 32 * self.polynomial.size * centres[1].size))
        )
        symbol, drift = self.increment.sum(axis=0) @ waves, centres[0] @ self.increment @ waves
        g = polyval(symbol, self.polynomial)
        outward = (polyval(symbol, polyder(self.polynomial)) * drift * g.conj()).real
        return bool((outward[abs(g) > 0.99] > 1e-13).all())

    @cached_property
    def frequencies(self) -> list[float]:
        """Evenly spaced, and crowding towards those that are not damped. The negative ones mirror them."""
        half_width = self.increment.shape[1] // 2
        if not np.delete(self.increment, half_width, axis=1).any():
            return [0.0]
        near = np.add.outer(self._neutral, np.outer([-1, 1], 0.1 / 3 ** np.arange(7)).ravel())
        etas = np.concatenate([np.linspace(0, np.pi, 9 + 6 * half_width), near.ravel(), self._neutral])
        return np.unique(etas[(etas >= 0) & (etas <= np.pi)]).tolist()

    def _scan(self, eta: float, distance: float, radius: float = 1.0) -> Scan:
        offset = distance * self._size
        return self.line(eta).scan(math.log(radius) + offset, shortest=max(offset / 50, 2e-15))

    def _survey(self, distance: float, radius: float = 1.0) -> Survey:
        """Scans at `frequencies`, and wherever `|Delta|` dips between them so far that it might reach 0."""
        survey = {eta: self._scan(eta, distance, radius) for eta in self.frequencies}

        def nearness(eta: float) -> float:
            scan = survey[eta] = self._scan(eta, distance, radius)
            return math.inf if scan.zeros > 0 else -scan.minimum

        for low, eta, high in _dips(survey)[:4]:
            if any(scan.zeros > 0 for scan in survey.values()):
                break
            if survey[eta].minimum < 0.75 * max(survey[low].minimum, survey[high].minimum):
                golden_maximum(nearness, low, high, rounds=20, enough=math.inf)
        return dict(sorted(survey.items()))

    @cached_property
    def _closest_survey(self) -> tuple[float, Survey]:
        """On the closest circle along which rounding leaves the determinant known."""
        for distance in _DISTANCES:
            survey = self._survey(distance)
            if all(scan.error < 0.1 for scan in survey.values()):
                break
        return distance, survey

    @cached_property
    def _zero_on_circle(self) -> float | None:
        """A frequency at which the determinant keeps falling as the circle closes in."""
        distance, survey = self._closest_survey
        for _, eta, _ in _dips(survey)[:8]:
            if (
                survey[eta].minimum < 0.5
                and survey[eta].minimum < 0.8 * self._scan(eta, 100 * distance).minimum
            ):
                return eta
        return None

    @cached_property
    def has_zeros(self) -> bool:
        return self.order is None and any(scan.zeros > 0 for scan in self._closest_survey[1].values())

    @cached_property
    def finding(self) -> Finding:
        """Without the growth factor of an unstable mode, which `mode_beyond` gives."""
        if self.is_passive or self._lets_waves_out:
            return STABLE
        if self.is_mirror:
            return Finding("stable", "the side along the flow mirrors the whole plane", modes=0)
        distance, survey = self._closest_survey
        if self.has_zeros:
            zeros = max(scan.zeros for scan in survey.values())
            return Finding(
                "unstable", "the Kreiss-Lopatinskii determinant has a zero in |z| > 1", modes=zeros
            )
        if self._zero_on_circle is not None and self._has_unbounded_powers(self._zero_on_circle):
            reason = "the Kreiss-Lopatinskii determinant vanishes on the unit circle; the powers grow"
            return Finding("unstable", reason, 1.0, modes=0, is_algebraic=True)
        if self._zero_on_circle is not None:
            return Finding("undecided", "the Kreiss-Lopatinskii determinant vanishes on the unit circle")
        if distance > _DISTANCES[1] or any(scan.zeros < 0 or scan.error >= 0.1 for scan in survey.values()):
            return Finding("undecided", "rounding hides the Kreiss-Lopatinskii determinant")
        return STABLE

    def _has_unbounded_powers(self, zero: float) -> bool:
        """Whether the lower bound from the resolvent grows like a power over the three closest circles."""
        centres = {zero, *(eta for eta in self._neutral if abs(eta - zero) < 0.3)}
        around = np.append(0.0, np.outer([-1, 1], 0.5 ** np.arange(1, 18)))
        etas = [eta for eta in np.add.outer(sorted(centres), around).ravel() if 0 <= eta <= np.pi]
        bounds = []
        for distance in [each for each in (*_DISTANCES, 1e-3) if each >= self._closest_survey[0]][:3]:
            scans = {eta: self._scan(eta, distance) for eta in (etas if len(self.frequencies) > 1 else [0.0])}
            norms = [
                boundary_resolvent(self.line(eta), scan.point)
                for eta, scan in scans.items()
                if scan.error < 0.1
            ]
            bounds.append(distance * self._size * max(norms, default=0.0))
        return (
            len(bounds) == 3
            and bounds[0] > 2
            and all(near > 1.25 * far > 0 for near, far in pairwise(bounds))
        )

    @cached_property
    def weakest_frequency(self) -> float:
        """The tangential frequency at which the determinant is least."""
        survey = self._closest_survey[1]
        return min(survey, key=lambda eta: survey[eta].minimum)

    @cached_property
    def determinant(self) -> KreissLopatinskii:
        if self.is_passive:
            return KreissLopatinskii(1.0, 0)
        distance, survey = self._closest_survey
        if self.has_zeros or (not self._lets_waves_out and self._zero_on_circle is not None):
            return KreissLopatinskii(0.0, (self.finding.modes or 0) * self.has_zeros)
        polished = (
            self._least_near(eta, survey[eta], high - low, distance) for low, eta, high in _dips(survey)[:2]
        )
        return KreissLopatinskii(min(1.0, *polished), 0)

    def _least_near(self, eta: float, scan: Scan, width: float, distance: float) -> float:
        """Climb down from a scan's best sample, in the frequency and along the circle."""
        slope = polyder(self.polynomial)

        def nearness(etas: Array, angles: Array) -> Array:
            z, points = np.exp(distance * self._size + 1j * angles.ravel()), np.full(angles.size, scan.point)
            for _ in range(1 if slope.size == 1 else 6):
                points = points - (polyval(points, self.polynomial) - z) / polyval(points, slope)
            is_on_circle = abs(polyval(points, self.polynomial) - z) < 1e-13
            deltas = np.array([self.line(each).delta(points) for each in etas.ravel().tolist()])
            return np.where(is_on_circle, -abs(deltas), -1)

        start, spacing = (np.array([eta]), np.array([scan.angle])), (max(width, 0.3), 0.5 * self._size)
        return min(scan.minimum, float(-zoom(nearness, *start, spacing, rounds=10)[0][0]))

    def mode_beyond(self, radius: float) -> tuple[float, complex] | None:
        """The frequency and the `lambda` of the fastest mode, if it grows by more than `radius` a step."""
        if self.order is not None or self.is_mirror or (radius == 1 and not self.has_zeros):
            return None
        best = None
        survey = self._closest_survey[1] if radius == 1 else self._survey(1e-8, radius)
        while etas := [eta for eta, scan in survey.items() if scan.zeros > 0]:
            eta = etas[len(etas) // 2]
            best = self._climb(
                eta, self.line(eta).outermost_zero(math.log(radius) + 1e-11 * self._size), radius
            )
            if not (faster := float(abs(polyval(best[1], self.polynomial)))) > radius:
                break
            survey = self._survey(1e-7, radius := faster)
        return best

    def _climb(self, start: float, point: complex, radius: float) -> tuple[float, complex]:
        """Follow a zero over the frequencies, to where it grows fastest."""
        zeros = {start: point}

        def growth(eta: float) -> float:
            zero = self.line(eta).zero_near(zeros[min(zeros, key=lambda known: abs(known - eta))])
            if zero is None or (size := float(abs(polyval(zero, self.polynomial)))) <= radius:
                return -abs(eta - start)
            zeros[eta] = zero
            return size

        def fastest() -> float:
            return max(zeros, key=lambda eta: abs(polyval(zeros[eta], self.polynomial)))

        if len(self.frequencies) > 1:
            for direction in (-0.1, 0.1):
                while abs(eta := fastest() + direction) < 7 and growth(eta) > 0 and fastest() == eta:
                    pass
            golden_maximum(growth, fastest() - 0.1, fastest() + 0.1, rounds=24)
        return fastest(), zeros[fastest()]

    @cached_property
    def decay_length(self) -> float:
        """In how many cells an echo from a far side falls by a factor e, at the worst `z` of the circle."""
        etas = {*self.frequencies[::3], *self._neutral, np.pi}
        bare = (HalfLine(self._stencil(eta), self.rule, 0, self.polynomial) for eta in etas)
        gap = min(line.scan(1e-9 * self._size).gap for line in bare)
        return 1 / math.log(gap) if gap > 1 else math.inf

    def curve(self, eta: float, radius: float = 1.0, count: int = 2001) -> np.ndarray:
        """The determinant round a circle of `z`. It is the product over the roots of `R(lambda) = z`."""
        circle = radius * np.exp(1e-9 + 1j * np.pi * np.sinh(np.linspace(-3, 3, count)) / np.sinh(3))
        return (
            self.line(eta).delta(preimages(self.polynomial, circle).ravel()).reshape(count, -1).prod(axis=1)
        )


def _dips(survey: Survey) -> list[tuple[float, float, float]]:
    """Each frequency with a local minimum, between its neighbours; the lowest first."""
    etas = sorted(survey)
    triples = zip([etas[0], *etas], etas, [*etas[1:], etas[-1]], strict=False)
    dips = [each for each in triples if survey[each[1]].minimum <= min(survey[eta].minimum for eta in each)]
    return sorted(dips, key=lambda each: survey[each[1]].minimum)
