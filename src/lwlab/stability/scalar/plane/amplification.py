"""Von Neumann analysis: the largest amplification factor `g = R(symbol of L)` over all frequencies.

A grid over the frequencies finds the broad peaks of the excess `|g|^2 - 1`. An instability may also hide in a
narrow wedge beside a neutral frequency, which is one with `|g| = 1`. So each of those is searched in polar
coordinates, and close to it in a series.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lwlab.numerics.stencils import Array
from lwlab.numerics.step import Step
from lwlab.stability.climbing import Summits, Surface, climb_peaks, crests, neighbours
from lwlab.stability.scalar.plane.expansion import least_excess
from lwlab.stability.scalar.plane.symbol import Symbol

Frequency = tuple[float, float]

_REAL_FREQUENCIES = [(xi, eta) for xi in (0.0, np.pi) for eta in (0.0, np.pi)]
_NEUTRAL = 1e-8
"""An excess within this of 0 makes a frequency neutral. Too many of them would only cost time."""
_APART = 0.1
"""Neutral frequencies closer than this count as one: the search about each reaches ten times as far."""
_PEAKS_OF_UNSTABLE = 16
"""Once a sample grows the verdict is settled, and only this many peaks are climbed for the factor."""
_OVERFLOW = 1e300


@dataclass(frozen=True)
class Amplification:
    maximum: float
    stable: bool
    """Decided apart from `maximum`, which rounds to 1 for the weakest instabilities."""


class _Samples(NamedTuple):
    xi: Array
    eta: Array
    excess: Array


class _Wedge(NamedTuple):
    excess: Surface
    """The excess by radius and angle about a neutral frequency."""
    radius: float
    """One at which it is positive for some angle."""


class Plane:
    """The search of a scalar step's plane. `noise` is that of `rounding.TidyStep`."""

    def __init__(self, step: Step, noise: float = 0.0) -> None:
        self.step, self._noise = step, noise

    @cached_property
    def _symbol(self) -> Symbol:
        return Symbol(self.step, self._noise)

    @cached_property
    def _samples(self) -> _Samples:
        """Over the whole torus, with one sample in a direction that the stencil does not read."""
        per_cell = 8 * (1 + self.step.stages // 2)  # The excess has the degree 2 * stages * reach.
        if 0 in self._symbol.reach:
            per_cell *= 8
        counts = (16 + per_cell * reach if reach else 1 for reach in self._symbol.reach)
        xi, eta = (2 * np.pi * np.fft.fftfreq(count) for count in counts)
        excess = self._symbol.excess(xi[:, None], eta)
        return _Samples(xi, eta, np.nan_to_num(excess, nan=_OVERFLOW, posinf=_OVERFLOW))

    @cached_property
    def _peaks(self) -> Summits:
        """The tops of all those peaks of the samples that might be the highest."""
        xi, eta, excess = self._samples
        may_be_highest = 2 * excess - np.minimum.reduce(neighbours(excess)) >= excess.max()
        most = _PEAKS_OF_UNSTABLE if excess.max() > 0 else None
        return climb_peaks(self._symbol.excess, [xi, eta], excess, may_be_highest, most, rounds=12)

    @cached_property
    def neutral(self) -> list[Frequency]:
        """The frequencies with `|g| = 1`; of a curve of them, points all along it."""
        reach_x, reach_y = self._symbol.reach
        real = np.array([at for at in _REAL_FREQUENCIES if (reach_x or not at[0]) and (reach_y or not at[1])])
        candidates = np.vstack([real, np.column_stack([self._peaks.x, self._peaks.y])])
        excess = np.append(self._symbol.excess(*real.T), self._peaks.heights)
        candidates = candidates[abs(excess) < _NEUTRAL]

        found = []
        while candidates.size:
            xi, eta = candidates[0].tolist()
            found.append((xi, eta))
            distances = abs(np.exp(1j * candidates) - np.exp(1j * candidates[0])).sum(axis=1)
            candidates = candidates[distances > _APART]
        return found

    @cached_property
    def isolated_neutral(self) -> list[Frequency]:
        """The real ones, and those of the others that lie on no curve of neutral frequencies."""
        circle = np.array([_APART / 2])
        return [
            at
            for at in self.neutral
            if at in _REAL_FREQUENCIES or crests(self._around(at), circle, self._angles)[0] < -(_NEUTRAL**1.5)
        ]

    @property
    def _angles(self) -> int:
        return 64 + 16 * max(self._symbol.reach)

    def _around(self, centre: Frequency) -> Surface:
        return lambda radius, angle: self._symbol.excess(
            centre[0] + radius * np.cos(angle), centre[1] + radius * np.sin(angle)
        )

    def _polar_searches(self) -> Iterator[tuple[Surface, Array]]:
        """The excess about each neutral frequency, with the radii at which to look at it."""
        near = 0.1 / max(*self._symbol.reach, 1)
        for centre in self.neutral:
            if centre in _REAL_FREQUENCIES:
                yield self._around(centre), np.geomspace(near, 1.0, 10)
                yield least_excess(self.step, self._noise, centre), np.geomspace(1e-10, near, 10)
            else:
                yield self._around(centre), np.geomspace(1e-4, 1.0, 10)

    @cached_property
    def _wedge(self) -> _Wedge | None:
        for excess, radii in self._polar_searches():
            highest = crests(excess, radii, self._angles)
            if highest.max() > 0:
                return _Wedge(excess, radii[highest.argmax()])
        return None

    @cached_property
    def is_stable(self) -> bool:
        if self._samples.excess.max() > 0 or self._peaks.heights.max() > 0:
            return False
        return self._wedge is None

    @property
    def fastest_frequency(self) -> Frequency:
        highest = self._peaks.heights.argmax()
        return self._peaks.x[highest], self._peaks.y[highest]

    @cached_property
    def maximum(self) -> float:
        """The largest `|g|`.

        Above the CFL limit, Lax-Wendroff amplifies the frequency `(pi, pi)` by `4 cfl^2 - 1`:

        >>> from lwlab import Discretization
        >>> round(Plane(Discretization(-0.48, -0.64).step).maximum, 10)
        1.56
        """
        if self.is_stable:
            return 1.0
        xi, eta, excess = self._samples
        if excess.max() >= _OVERFLOW:  # The square has overflowed, but the factor has not.
            return float(abs(self._symbol.factor(xi[:, None], eta)).max())
        highest = self._peaks.heights.max()
        if highest < 1e-3 and self._wedge:  # No wedge that the samples miss rises further than that.
            highest = max(highest, _top_of(self._wedge))
        return float(np.sqrt(1 + max(highest, 0.0)))


def _top_of(wedge: _Wedge) -> float:
    """The largest excess in it, by ever finer searches over the radius."""
    radius, highest = wedge.radius, 0.0
    for spread in 2.0 ** (0.25 ** np.arange(-1, 6)):
        radii = radius * spread ** np.linspace(-1, 1, 9)
        values = crests(wedge.excess, radii, 96)
        radius, highest = radii[values.argmax()], max(highest, values.max())
    return highest
