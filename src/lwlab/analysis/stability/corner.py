"""The corner's spectrum, for every corner coefficient at once.

Let `A` be a stable step whose corner ghost cell is the functional `base`. With `d * rule` in its place,
the step is `A + c e (d rule - base)^T`, where `c` is the weight of the ghost cell and `e` the corner cell.
Its eigenvalues outside the unit circle are the zeros of

    D(z) = P - d Q,    P = 1 + c sum(base(A^n e) w^(n+1)),    Q = c sum(rule(A^n e) w^(n+1)),    w = 1 / z.

A zero crosses the circle only where `P / Q` is real, and that value is the threshold for `d`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from lwlab.analysis.stability.power_series import evaluate, zeros_in_disc
from lwlab.analysis.stability.response import Response
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.operators import Array


def corner_functional(rule: Array, shape: tuple[int, ...]) -> Array:
    functional = np.zeros(shape)
    functional[: rule.shape[0], : rule.shape[1]] = rule
    return functional.ravel()


@dataclass(frozen=True)
class Interval:
    """A range of corner coefficients; NaN ends if there is none, or if it is not known."""

    low: float = math.nan
    high: float = math.nan
    error: float = math.nan
    """An estimate of the relative error of the ends."""


EVERY_CORNER = Interval(-math.inf, math.inf, 0.0)


@dataclass(frozen=True, eq=False)
class CornerDeterminant:
    p: Array
    q: Array
    p_error: float
    q_error: float

    @classmethod
    def of(cls, method: Discretization, base: Discretization, response: Response) -> "CornerDeterminant":
        c = method.weights[0, 0]
        cells = response.values.reshape(len(response.values), -1)
        p, q = (
            corner_functional(rule, response.values.shape[1:])
            for rule in (base.boundary.corner, method.corner_rule)
        )
        error = abs(c) * (response.error + 1e-15 * abs(cells).sum(axis=0).max())
        return cls(
            p=np.append(1.0, c * (cells @ p)),
            q=np.append(0.0, c * (cells @ q)),
            p_error=1e-15 + error * abs(p).sum(),
            q_error=error * abs(q).sum(),
        )

    @cached_property
    def _circle(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`P` and `Q` along half the circle, and which samples are points where `P / Q` is real."""
        size = 2 ** math.ceil(math.log2(max(4096, 8 * self.p.size)))
        theta = np.linspace(0, np.pi, size // 2 + 1)
        p, q = np.fft.rfft(self.p, size), np.fft.rfft(self.q, size)

        sign = np.signbit((p * q.conj()).imag[1:-1])
        after = np.nonzero(sign[:-1] != sign[1:])[0] + 2
        low, high = theta[after - 1], theta[after]
        for _ in range(45 if after.size else 0):
            w = np.exp(-0.5j * (low + high))
            same = np.signbit((evaluate(self.p, w) * evaluate(self.q, w).conj()).imag) == sign[after - 2]
            low, high = np.where(same, (low + high) / 2, low), np.where(same, high, (low + high) / 2)

        w = np.exp(-1j * low)
        is_real = np.insert((theta == 0) | (theta == np.pi), after, True)
        return np.insert(p, after, evaluate(self.p, w)), np.insert(q, after, evaluate(self.q, w)), is_real

    def unstable_modes(self, corner: float) -> int | None:
        """The winding number of `D`, or None if its error leaves room for a zero on the circle."""
        p, q, _ = self._circle
        scale = max(1.0, abs(corner))
        values = p / scale - corner / scale * q
        if abs(values).min() <= (self.p_error + abs(corner) * self.q_error) / scale:
            return None
        return round(-np.angle(values[1:] * values[:-1].conj()).sum() / np.pi)

    @cached_property
    def stable_intervals(self) -> list[Interval]:
        """All ranges of coefficients without an unstable mode, the one nearest to 1 first."""
        p, q, is_real = self._circle
        usable = is_real & (abs(q) > self.q_error)
        thresholds = (p[usable] / q[usable]).real
        errors = (
            (self.p_error + abs(thresholds) * self.q_error) / abs(q[usable]) / np.maximum(1, abs(thresholds))
        )
        ends = sorted(
            [(-math.inf, 0.0), *zip(thresholds.tolist(), errors.tolist(), strict=True), (math.inf, 0.0)]
        )
        intervals = [
            Interval(low, high, max(low_error, high_error))
            for (low, low_error), (high, high_error) in pairwise(ends)
            if self.unstable_modes(_inside(low, high)) == 0
        ]
        return sorted(intervals, key=lambda interval: max(interval.low - 1, 1 - interval.high))

    def eigenvalues(self, corner: float) -> np.ndarray:
        """The eigenvalues outside the unit circle, the largest first; of a conjugate pair, the upper."""
        series = (self.p - corner * self.q) / max(1.0, abs(corner))
        z = 1 / zeros_in_disc(series, count=self.unstable_modes(corner) or 0)
        return z[np.lexsort((-z.imag, -abs(z)))]


def _inside(low: float, high: float) -> float:
    if math.isinf(low):
        return 0.0 if math.isinf(high) else high - 1 - abs(high)
    return low + 1 + abs(low) if math.isinf(high) else (low + high) / 2
