"""One side at one tangential frequency: a stencil on the half line `j >= 0`, and its edge rule."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.analysis.stability.lopatinskii import Work, delta_at, scan_circle
from lwlab.numerics.operators import Array
from lwlab.numerics.schemes import MAX_WIDTH

_WIDEST = MAX_WIDTH // 2
_WAVES = np.exp(1j * np.outer(np.linspace(-np.pi, np.pi, 24, endpoint=False), range(-_WIDEST, _WIDEST + 1)))
_STOPS = np.linspace(-np.pi, np.pi, 13).tolist()


class Scan(NamedTuple):
    """See `scan_circle`."""

    zeros: int
    minimum: float
    angle: float
    point: complex
    error: float
    gap: float


class HalfLine:
    def __init__(self, stencil: np.ndarray, rule: Array, order: int | None, polynomial: Array) -> None:
        """`stencil` is that of `L`, centred. `order` is that of the `rule`, if it is an extrapolation."""
        centre, sizes = stencil.size // 2, abs(stencil).tolist()
        noise = 1e-15 * max(sizes)
        read = [d for d, size in enumerate(sizes) if size > noise or d == centre]
        self.stencil, self.ghosts = stencil[read[0] : read[-1] + 1].astype(complex), centre - read[0]
        self.rule, self.order, self.polynomial = np.ascontiguousarray(rule[: self.ghosts]), order, polynomial
        self._arguments = self.stencil, self.rule, -1 if order is None else order

    def delta(self, points: np.ndarray) -> np.ndarray:
        values = np.ones(points.size, complex)
        if self.ghosts:
            delta_at(*self._arguments, points.astype(complex), values, Work.new())
        return values

    @cached_property
    def _stops(self) -> Array:
        """The roots move fastest where the circle passes the plane's factors, however small their curve."""
        symbol = _WAVES[:, _WIDEST - self.ghosts :][:, : self.stencil.size] @ self.stencil
        factors = polyval(symbol, self.polynomial)
        return np.array(sorted({*_STOPS, *np.arctan2(factors.imag, factors.real).tolist()}))

    def scan(self, log_radius: float, shortest: float = 1e-13) -> Scan:
        """Along the circle `|z| = exp(log_radius)`, in steps of angle no shorter than `shortest`."""
        if not self.ghosts:
            return Scan(0, 1.0, 0.0, 0j, 0.0, math.inf)
        return Scan(
            *scan_circle(*self._arguments, self.polynomial, log_radius, self._stops, shortest, Work.new())
        )

    def zero_near(self, point: complex) -> complex | None:
        """By Newton's method, with the slope from a short difference."""
        scale = abs(self.stencil).sum()
        for _ in range(40):
            width = 1e-7 * (abs(point) + 1e-3 * scale)
            value, nearby = self.delta(np.array([point, point + width])).tolist()
            if not abs(value) < 1e12 * abs(nearby - value):
                return None
            point -= (change := width * value / (nearby - value))
            if abs(change) <= 1e-11 * (scale + abs(point)):
                return complex(point)
        return None

    def outermost_zero(self, log_radius: float) -> complex:
        """Of the zeros outside that circle, the `lambda` of the one that grows fastest."""
        low, high = log_radius, log_radius + 0.25
        while self.scan(high).zeros > 0:
            low, high = high, high + 2 * (high - log_radius)
        for halvings in range(48):
            low, high = (middle, high) if self.scan(middle := (low + high) / 2).zeros > 0 else (low, middle)
            zero = self.zero_near(self.scan(high).point) if halvings % 6 == 5 else None
            if (
                zero is not None
                and low - 1e-12 <= math.log(abs(polyval(zero, self.polynomial))) <= high + 1e-12
            ):
                return zero
        return self.scan(high).point

    def matrix(self, size: int) -> np.ndarray:
        """Of `L` on the first `size` cells, with zeros beyond them."""
        extended = np.vstack([np.zeros((self.ghosts, size)), np.eye(size + self.stencil.size, size)])
        extended[: self.ghosts, : self.rule.shape[1]] = self.rule[::-1]
        return sum(weight * extended[d : d + size] for d, weight in enumerate(self.stencil))

    def roots(self, point: complex) -> tuple[np.ndarray, np.ndarray]:
        """The roots `kappa` that should decay, and those that should grow."""
        roots = np.roots((self.stencil - point * (np.arange(self.stencil.size) == self.ghosts))[::-1])
        roots = roots[np.argsort(abs(roots))]
        return roots[: self.ghosts], roots[self.ghosts :]

    def eigenvalues(self) -> list[complex]:
        """All those of `L` that stand apart from its continuous spectrum, stable or not."""
        if self.order is not None or not self.ghosts:  # A decaying root is never 1.
            return []
        found: list[complex] = []
        for guess in np.linalg.eigvals(self.matrix(48 + 2 * self.rule.shape[1]).real):
            if self._is_outside_the_symbol(guess) and (zero := self.zero_near(guess)) is not None:
                is_new = all(abs(zero - known) > 1e-8 * abs(zero) for known in found)
                found += [zero] * (is_new and self._is_outside_the_symbol(zero))
        return found

    def _is_outside_the_symbol(self, point: complex) -> bool:
        """Whether the symbol's curve does not wind round it."""
        curve = self._curve - point
        return bool(abs(curve).min() > 1e-9 and abs(np.angle(curve / np.roll(curve, 1)).sum()) < 1)

    @cached_property
    def _curve(self) -> np.ndarray:
        return np.fft.fft(np.roll(np.pad(self.stencil, (0, 512 - self.stencil.size)), -self.ghosts))
