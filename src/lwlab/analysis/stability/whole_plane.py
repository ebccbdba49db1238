"""Von Neumann analysis: the largest amplification factor `g = R(symbol of L)` over all frequencies.

A grid over the frequencies finds the broad peaks. An instability may also hide in a narrow wedge beside a
frequency where `|g| = 1`. So each of those is searched in polar coordinates, and close to it in a series.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lwlab.analysis.stability.expansion import least_excess
from lwlab.analysis.stability.search import Surface, crests, zoom
from lwlab.analysis.stability.symbol import Symbol
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

Frequency = tuple[float, float]

_REAL_FREQUENCIES = [(xi, eta) for xi in (0.0, np.pi) for eta in (0.0, np.pi)]


@dataclass(frozen=True)
class Amplification:
    maximum: float
    stable: bool
    """Decided apart from `maximum`, which rounds to 1 for the weakest instabilities."""


class Plane:
    """Each result is computed when first needed, and kept."""

    def __init__(self, step: Step) -> None:
        self.step = step

    @cached_property
    def _symbol(self) -> Symbol:
        return Symbol(self.step)

    @property
    def _reach(self) -> tuple[int, int]:
        return self._symbol.reach

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        """Over the whole torus, with one sample in a direction that the stencil does not read."""
        density = 8 * (1 + self.step.stages // 2) * (8 if 0 in self._reach else 1)
        counts = (min(16 + density * reach, 512) if reach else 1 for reach in self._reach)
        xi, eta = (2 * np.pi * np.fft.fftfreq(count) for count in counts)
        with np.errstate(over="ignore", invalid="ignore"):
            return xi, eta, np.nan_to_num(self._symbol.excess(xi[:, None], eta), nan=1e300, posinf=1e300)

    @cached_property
    def _peaks(self) -> tuple[Array, ...]:
        """The excess and the frequency of each of the grid's peaks that might be the highest."""
        xi, eta, values = self._grid
        neighbours = [np.roll(values, shift, axis) for shift in (1, -1) for axis in (0, 1)]
        promise = 2 * values - np.minimum.reduce(neighbours)
        is_peak = (values >= np.maximum.reduce(neighbours)) & (promise >= values.max())
        j, k = np.nonzero(is_peak & ((eta >= 0) | (eta == -np.pi)))  # The rest are their mirror images.
        j, k = (j, k) if j.size else np.nonzero(is_peak)
        best = np.argsort(-promise[j, k], kind="stable")[:8]
        spacing = 2 * np.pi / xi.size * (xi.size > 1), 2 * np.pi / eta.size * (eta.size > 1)
        return zoom(self._symbol.excess, xi[j[best]], eta[k[best]], spacing)

    @cached_property
    def neutral(self) -> list[Frequency]:
        """Frequencies with `|g| = 1`: the real ones, and of a curve of them a few points."""
        found = [at for at in _REAL_FREQUENCIES if abs(self._symbol.excess(*np.array(at))) < 1e-12]
        found = [
            at for at in found if all(reach or not part for reach, part in zip(self._reach, at, strict=True))
        ]
        for excess, xi, eta in zip(*self._peaks, strict=True):
            is_new = all(
                abs(np.exp(1j * xi) - np.exp(1j * x)) + abs(np.exp(1j * eta) - np.exp(1j * y)) > 0.1
                for x, y in found
            )
            if abs(excess) < 1e-8 and is_new:
                found.append((float(xi), float(eta)))
        return found

    def _around(self, centre: Frequency) -> Surface:
        return lambda radius, angle: self._symbol.excess(
            centre[0] + radius * np.cos(angle), centre[1] + radius * np.sin(angle)
        )

    @cached_property
    def _wedge(self) -> tuple[Surface, float] | None:
        """The excess about a neutral frequency, and a radius at which it is positive somewhere."""
        near, angles = 0.1 / max(*self._reach, 1), 64 + 16 * max(self._reach)
        for centre in self.neutral[:6]:
            is_real = centre in _REAL_FREQUENCIES
            searches = [(self._around(centre), np.geomspace(near if is_real else 1e-4, 1.0, 10))]
            searches += [(least_excess(self.step, centre), np.geomspace(1e-7, near, 8))] if is_real else []
            for excess, radii in searches:
                if (values := crests(excess, radii, angles)[0]).max() > 0:
                    return excess, radii[values.argmax()]
        return None

    @cached_property
    def is_stable(self) -> bool:
        return bool(self._grid[2].max() <= 0 and self._peaks[0].max() <= 0 and self._wedge is None)

    @property
    def fastest_frequency(self) -> Frequency:
        excess, xi, eta = self._peaks
        return xi[excess.argmax()], eta[excess.argmax()]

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
        xi, eta, values = self._grid
        if values.max() > 1e290:  # The square has overflowed.
            return float(abs(self._symbol.factor(xi[:, None], eta)).max())
        highest = self._peaks[0].max()
        if highest < 1e-3 and self._wedge:
            excess, radius = self._wedge
            for spread in 2.0 ** (0.25 ** np.arange(-1, 6)):
                values = crests(excess, radii := radius * spread ** np.linspace(-1, 1, 9), 96)[0]
                radius, highest = radii[values.argmax()], max(highest, values.max())
        return float(np.sqrt(1 + max(highest, 0.0)))
