"""Von Neumann analysis of a system: its symbol `G` is a matrix at each frequency.

The plane is unstable if `G` has an eigenvalue outside the unit circle. It is also unstable if eigenvalues on
the circle collide in a Jordan block, since its powers then grow like `n^p`. That shows in Kreiss's bound
`(|z| - 1) |(z - G)^-1|`, which grows like `(|z| - 1)^-p` there. One such block is allowed: the *drift*
`u = t` of the wave equation, at `z = 1` and frequency zero.

Where nothing is damped, the moduli are all 1 and do not point to a narrow instability. But eigenvalues must
collide before they can leave the circle, so the peaks of the bound do. The peaks of both are climbed.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from lwlab.analysis.stability.findings import AMPLIFIED, STABLE, Finding, in_quarters
from lwlab.analysis.stability.search import Surface, crests, zoom
from lwlab.numerics.operators import Array

_ROUNDING, _LAST_BITS = 1e-12, 1e-15
"""The weights may be off by this share of the size of `L`, and by this beside the identity."""
_MOST_ROUNDING = 1e-3
"""Growth above this is never put down to rounding, however large the Jordan block."""
_CLOSEST, _NEAR, _FAR = 1e-6, 1e-5, 1e-4
"""Distances from the circle at which the bound is taken, relative to the size of `L`."""
_LEVEL = 0.15
"""A bound that grows by a lower power than this counts as bounded. A Jordan block gives at least 1."""
NEAR_DRIFT = 1e-2
"""A frequency this close to 0, with `z` this close to 1, belongs to the drift."""
_FLAT = 1e-9
"""A sample that is no more than this above its lowest neighbour is no peak, but rounding."""
_SAME_FREQUENCY, _BESIDE = 1e-3, 0.1
"""Tops within the first are one. A branch that is not damped at the second from a top is a ridge."""
_PEAKS_OF_UNSTABLE = 8
"""Once a sample grows the verdict is settled, and only this many peaks are climbed for the factor."""


class _Seen(NamedTuple):
    """By frequency."""

    xi: Array
    eta: Array
    grows: np.ndarray
    moduli: Array
    """Largest first, along a further axis."""
    bound: Array

    @property
    def radius(self) -> Array:
        return self.moduli[..., 0]


def size_of(increment: Array) -> float:
    """Of `L`, up to 1. With a small step everything happens that much closer to `z = 1`."""
    return float(np.clip(abs(increment).sum(axis=(0, 1, 3)).max(), 1e-9, 1.0))


class BlockPlane:
    """`increment` has the blocks of `L`, by their two offsets. Each result is computed when first needed."""

    def __init__(self, increment: Array, polynomial: Array, may_drift: bool = True) -> None:
        self._may_drift = may_drift
        self._increment, self.polynomial, self.size = increment, polynomial, size_of(increment)
        self._one = np.eye(increment.shape[2])

    def symbol(self, xi: Array, eta: Array) -> np.ndarray:
        """`G`, at frequencies that broadcast against each other."""
        j, k = np.nonzero(self._increment.any(axis=(2, 3)))
        reach_x, reach_y = (size // 2 for size in self._increment.shape[:2])
        phases = np.multiply.outer(xi, j - reach_x) + np.multiply.outer(eta, k - reach_y)
        increment = np.tensordot(np.exp(1j * phases), self._increment[j, k], 1)
        symbol = self.polynomial[-2] * self._one + self.polynomial[-1] * increment
        for coefficient in self.polynomial[:-2][::-1]:
            symbol = coefficient * self._one + increment @ symbol
        return symbol

    def moduli(self, xi: Array, eta: Array) -> Array:
        """Those of the eigenvalues of `G`, largest first along the last axis."""
        return -np.sort(-abs(np.linalg.eigvals(self.symbol(xi, eta))), axis=-1)

    def _bounds(self, xi: Array, eta: Array, distance: float) -> tuple[np.ndarray, Array]:
        """The eigenvalues, and Kreiss's bound at that distance outside each, or outside the circle."""
        symbol, offset = self.symbol(xi, eta), distance * self.size
        eigenvalues = np.linalg.eigvals(symbol)
        z = np.maximum(abs(eigenvalues), 1.0) * np.exp(offset + 1j * np.angle(eigenvalues))
        resolvents = np.linalg.inv(z[..., None, None] * self._one - symbol[..., None, :, :])
        return eigenvalues, offset * np.linalg.norm(resolvents, axis=(-2, -1))

    def _bound(self, xi: Array, eta: Array) -> Array:
        return self._bounds(xi, eta, _CLOSEST)[1].max(axis=-1)

    def _look_at(self, xi: Array, eta: Array) -> _Seen:
        """Rounding moves an eigenvalue by its condition number times as much, which is about the bound."""
        eigenvalues, bounds = self._bounds(xi, eta, _CLOSEST)
        error = np.minimum((_ROUNDING * self.size + _LAST_BITS) * np.maximum(bounds, 1.0), _MOST_ROUNDING)
        moduli, grows = -np.sort(-abs(eigenvalues)), np.any(abs(eigenvalues) > 1 + error, axis=-1)
        return _Seen(xi, eta, grows, moduli, bounds.max(axis=-1))

    @cached_property
    def _grid(self) -> list[Array]:
        """Over the torus, with 0, pi / 2 and pi; one sample in a direction that the stencil does not read."""
        per_cell = 8 * (1 + (self.polynomial.size - 1) // 2)
        reaches = [size // 2 for size in self._increment.shape[:2]]
        counts = [(24 + per_cell * reach) * (1 if all(reaches) else 4) if reach else 1 for reach in reaches]
        return [2 * np.pi * np.fft.fftfreq(count) for count in counts]

    def _near_real_frequencies(self) -> tuple[Array, Array]:
        """Those four, and rings about them: there an instability may be a narrow wedge."""
        rings = np.outer(np.geomspace(1e-3, 0.3, 6), np.exp(1j * np.linspace(0, np.pi, 24, endpoint=False)))
        points = np.add.outer(np.pi * np.array([0, 1, 1j, 1 + 1j]), np.append(0, rings)).ravel()
        has_x, has_y = (each.size > 1 for each in self._grid)
        points = np.unique(points.real * has_x + 1j * points.imag * has_y)
        return points.real, points.imag

    def _climb(self, surface: Surface, samples: Array, least: float, most: int | None = None) -> _Seen:
        """To the tops of those peaks of the samples that might reach `least`."""
        xi, eta = self._grid
        neighbours = [np.roll(samples, shift, axis) for shift in (1, -1) for axis in (0, 1)]
        fall = samples - np.minimum.reduce(neighbours)  # A smooth peak rises by less between the samples.
        is_peak = (samples >= np.maximum.reduce(neighbours)) & (fall > _FLAT) & (samples + fall >= least)
        j, k = np.nonzero(is_peak & ((eta >= 0) | (eta == -np.pi)))  # The rest are their mirror images.
        chosen = np.argsort(-(samples + fall)[j, k], kind="stable")[:most]
        if not chosen.size:
            return self._look_at(np.zeros(1), np.zeros(1))
        spacing_x, spacing_y = (2 * np.pi / each.size if each.size > 1 else 0.0 for each in (xi, eta))
        tops = zoom(surface, xi[j[chosen]], eta[k[chosen]], (spacing_x, spacing_y), rounds=14)
        return self._look_at(tops.x, tops.y)

    def _modulus(self, rank: int, xi: Array, eta: Array) -> Array:
        return self.moduli(xi, eta)[..., rank]

    @cached_property
    def _on_grid(self) -> _Seen:
        """Opposite frequencies have conjugate symbols, so half of them stand for all."""
        xi, eta = (each.ravel() for each in np.meshgrid(*self._grid, indexing="ij"))
        numbers = np.arange(xi.size).reshape(self._grid[0].size, -1)
        opposites = np.roll(numbers[::-1, ::-1], 1, axis=(0, 1))
        half, place = np.unique(np.minimum(numbers, opposites).ravel(), return_inverse=True)
        return _Seen(*(each[place] for each in self._look_at(xi[half], eta[half])))

    @property
    def _moduli_on_grid(self) -> Array:
        return self._on_grid.moduli.reshape(self._grid[0].size, self._grid[1].size, -1)

    @cached_property
    def _tops_of_moduli(self) -> list[_Seen]:
        """For each rank: a damped branch may rise from under an undamped one."""
        moduli = self._moduli_on_grid
        return [
            self._climb(partial(self._modulus, rank), moduli[..., rank], 1.0)
            for rank in range(len(self._one))
        ]

    def undamped_frequencies(self, axis: int) -> set[float]:
        """Those along that axis, from 0 to pi, at which a branch reaches the circle and is damped beside."""
        found: set[float] = set()
        for rank, tops in enumerate(self._tops_of_moduli):
            for top in abs(np.angle(np.exp(1j * tops[axis][tops.moduli[:, rank] > 1 - _FLAT]))).tolist():
                top = round(top / np.pi) * np.pi if abs(np.sin(top)) < _SAME_FREQUENCY else top
                is_new = all(abs(top - other) > _SAME_FREQUENCY for other in found)
                if is_new and self._highest_at(rank, axis, top + _BESIDE) < 1 - _FLAT:
                    found.add(top)
        return found

    def _highest_at(self, rank: int, axis: int, frequency: float) -> float:
        """The largest modulus of that rank, over all frequencies along the other axis."""

        def modulus(along: Array, across: Array) -> Array:
            return self._modulus(rank, *np.broadcast_arrays(*(along, across)[:: 1 - 2 * axis]))

        return float(crests(modulus, np.array([frequency]), self._grid[1 - axis].size)[0])

    def _searches(self) -> Iterator[_Seen]:
        moduli = self._moduli_on_grid
        if (largest := moduli.max()) > 1 + _MOST_ROUNDING:
            yield self._climb(partial(self._modulus, 0), moduli[..., 0], largest, _PEAKS_OF_UNSTABLE)
        yield self._look_at(*self._near_real_frequencies())
        yield self._on_grid
        yield from self._tops_of_moduli
        yield self._tops_of_bound

    @cached_property
    def _tops_of_bound(self) -> _Seen:
        """Beside a collision the bound is like 1 / distance, so it falls steeply from sample to sample."""
        bounds = self._on_grid.bound.reshape(self._grid[0].size, -1)
        neighbours = np.minimum.reduce([np.roll(bounds, shift, axis) for shift in (1, -1) for axis in (0, 1)])
        return self._climb(self._bound, np.where(bounds > 1.1 * neighbours, bounds, 0.0), 1.0)

    @cached_property
    def _fastest(self) -> tuple[float, float, float] | None:
        """The largest modulus that is above 1 by more than rounding, and its frequency."""
        found = []
        for seen in self._searches():
            if seen.grows.any():
                best = np.where(seen.grows, seen.radius, 0.0).argmax()
                found.append((float(seen.radius[best]), float(seen.xi[best]), float(seen.eta[best])))
            if found and max(found)[0] > 1 + _MOST_ROUNDING and len(found) > 1:
                break
        return max(found, default=None)

    @property
    def radius(self) -> float:
        return self._fastest[0] if self._fastest else 1.0

    @cached_property
    def _orders(self) -> tuple[Array, Array, Array, np.ndarray]:
        """Frequencies, and by frequency and eigenvalue the power `p` and whether it is the drift's place."""
        real = np.pi * np.array([[0, 1, 0, 1], [0, 0, 1, 1]]) * [[each.size > 1] for each in self._grid]
        xi, eta = np.hstack([real, self._tops_of_bound[:2]])
        (eigenvalues, near), (_, far) = self._bounds(xi, eta, _NEAR), self._bounds(xi, eta, _FAR)
        is_drift = (abs(eigenvalues - 1) < NEAR_DRIFT) & (np.hypot(xi, eta) < NEAR_DRIFT)[:, None]
        return xi, eta, np.log(near / far) / np.log(_FAR / _NEAR), is_drift & self._may_drift

    @property
    def has_drift(self) -> bool:
        *_, orders, is_drift = self._orders
        return bool((orders[is_drift] > _LEVEL).any())

    @cached_property
    def finding(self) -> Finding:
        if self._fastest:
            radius, xi, eta = self._fastest
            return Finding("unstable", AMPLIFIED, radius, shape=partial(self.wave, xi, eta))
        xis, etas, orders, is_drift = self._orders
        counted = np.where(orders - is_drift > _LEVEL, orders, 0.0).max(axis=1)
        if not counted.any():
            return STABLE
        shape = partial(self.wave, xis[counted.argmax()], etas[counted.argmax()])
        reason = "eigenvalues of the symbol collide on the unit circle; the powers grow"
        order = in_quarters(counted.max())
        return Finding("unstable", reason, 1.0, is_algebraic=True, growth_order=order, shape=shape)

    def wave(self, xi: float, eta: float, cells: tuple[int, int]) -> np.ndarray:
        eigenvalues, vectors = np.linalg.eig(self.symbol(np.array(xi), np.array(eta)))
        phases = np.add.outer(xi * np.arange(cells[0]), eta * np.arange(cells[1]))
        return np.exp(1j * phases)[:, :, None] * vectors[:, abs(eigenvalues).argmax()]
