"""The outflow corner's spectrum, for every corner coefficient `d` at once.

Let `L` belong to a stable step whose corner's ghost cells add the term `K0`. With `d K` in its place, `L`
changes in the few cells that read them, by the rank `m` of those terms. With `B` a basis of that range, the
eigenvalues outside the unit circle are the zeros of

    D(lambda) = det(P - d Q),    P = I + B' K0 (lambda - L)^-1 B,    Q = B' K (lambda - L)^-1 B.

The resolvent is a power series in `w = 1 / z`, whose coefficients are the response to `B`. `D` is a product
of `m` factors `p - d q` for each root of `R(lambda) = z`. A zero crosses the circle only where some `p / q`
is real, and that value is the threshold for `d`. For the paper's scheme there is one factor.
"""

import math
from bisect import bisect
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from lwlab.analysis.stability.power_series import evaluate, zeros_in_disc
from lwlab.analysis.stability.response import impulse_response
from lwlab.numerics.integrators import preimages
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step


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
    series: Array
    """By the power of `w`; then `P - I` or `Q`; then by the falling power of `lambda`; then `m` by `m`."""
    p_error: float
    q_error: float
    polynomial: Array
    base_factor: float
    radius: float
    """Of the circle outside which eigenvalues are counted."""
    _counts: dict[int, int | None] = field(default_factory=dict)

    @classmethod
    def of(cls, step: Step, base_factor: float, radius: float = 1.0) -> "CornerDeterminant | None":
        """The plain corner with `base_factor` must have no mode outside. None if it does not decay."""
        base, depth = step.with_plain_corner(base_factor), step.boundary.depth
        terms = np.zeros((2, *step.corner_block.shape, *depth))
        for term, coupling in zip(
            terms, (base_factor * base.corner_coupling, step.corner_coupling), strict=True
        ):
            term[:, :, : coupling.shape[2], : coupling.shape[3]] = coupling
        terms = terms.reshape(2, step.corner_block.size, -1)
        basis, sizes, _ = np.linalg.svd(np.hstack(list(terms)))
        basis = basis[:, : (sizes > 1e-13 * sizes[0]).sum()]
        readers = basis.T @ terms

        responses = []
        for data in basis.T:
            responses.append(impulse_response(base, data.reshape(step.corner_block.shape), depth, radius))
            if math.isinf(responses[-1].error):
                return None
        cells = np.zeros(
            (max(len(each.values) for each in responses) + 1, step.stages, math.prod(depth), len(responses))
        )
        for column, each in enumerate(responses):
            cells[1 : len(each.values) + 1, :, :, column] = (
                each.values.reshape(len(each.values), step.stages, -1) / radius
            )

        # No root of R(lambda) = z is further out than Fujiwara's bound.
        lower = abs(step.polynomial[:-1]) + radius * (np.arange(step.stages) == 0)
        farthest = 2 * ((lower / abs(step.polynomial[-1])) ** (1 / np.arange(step.stages, 0, -1))).max()
        weight = (
            1
            + (
                abs(step.polynomial[2:])
                * farthest ** np.arange(1, step.stages)
                * np.arange(2, step.stages + 1)
            ).sum()
        )
        error = weight * (sum(each.error for each in responses) + 1e-15 * abs(cells).sum(axis=0).max())
        p_error, q_error = error * abs(readers).sum(axis=2).max(axis=1)
        series = np.einsum("tac,nicb->ntiab", readers, cells)
        return cls(series, 1e-15 + p_error, q_error, step.polynomial, base_factor, radius)

    @property
    def is_scalar(self) -> bool:
        """Whether `D` is one factor, `sum((p[n] - d q[n]) w^n)`."""
        return self.series[0, 0].size == 1

    @cached_property
    def p(self) -> Array:
        return (self.series[:, 0] + np.multiply.outer(np.arange(len(self.series)) == 0, self._one)).squeeze()

    @cached_property
    def q(self) -> Array:
        return self.series[:, 1].squeeze()

    @property
    def _one(self) -> Array:
        stages, rank, _ = self.series.shape[2:]
        return np.multiply.outer(np.arange(stages) == stages - 1, np.eye(rank))

    def _factors(self, theta: Array, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`p` and `q` by angle and factor, from the sums of `series` at these angles of `z`."""
        stages = self.polynomial.size - 1
        if stages > 1:
            points = preimages(self.polynomial, self.radius * np.exp(1j * theta))
            powers = points[:, :, None] ** np.arange(stages - 1, -1, -1)
            sums = np.einsum("nri,ntiab->ntrab", powers, sums)
        if sums.shape[-1] == 1:
            return 1 + sums[:, 0, :, 0, 0], sums[:, 1, :, 0, 0]
        q = np.linalg.eigvals(sums[:, 1]).reshape(theta.size, -1)  # A wide corner is plain, so P = I + d0 Q.
        return 1 + self.base_factor * q, q

    def _factors_at(self, theta: Array) -> tuple[np.ndarray, np.ndarray]:
        return self._factors(theta, evaluate(self.series, np.exp(-1j * theta)))

    def _above(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        """At each angle, how many of the `p / q` that are known lie above the real axis."""
        return (((p * q.conj()).imag > 0) & (abs(q) > self.q_error)).sum(axis=1)

    @cached_property
    def _circle(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The factors along half the circle, and which samples are points where some `p / q` may be real."""
        samples = max(4096, 8 * len(self.series)) if self.is_scalar else max(1024, 2 * len(self.series))
        size = 2 ** math.ceil(math.log2(samples))
        theta = np.linspace(0, np.pi, size // 2 + 1)
        p, q = self._factors(theta, np.fft.rfft(self.series, size, axis=0))

        above = self._above(p, q)[1:-1]
        after = np.nonzero(above[:-1] != above[1:])[0] + 2
        low, high = theta[after - 1], theta[after]
        for _ in range(42 if after.size else 0):
            same = self._above(*self._factors_at((low + high) / 2)) == above[after - 2]
            low, high = np.where(same, (low + high) / 2, low), np.where(same, high, (low + high) / 2)

        may_be_real = np.insert((theta == 0) | (theta == np.pi), after, True)
        between = self._factors_at(low) if after.size else (p[:0], q[:0])
        return np.insert(p, after, between[0], axis=0), np.insert(q, after, between[1], axis=0), may_be_real

    @cached_property
    def _thresholds(self) -> list[tuple[float, float]]:
        """In order, each with its relative error, from minus to plus infinity."""
        p, q, may_be_real = self._circle
        p, q = p[may_be_real], q[may_be_real]
        p, q = p[abs(q) > self.q_error], q[abs(q) > self.q_error]
        errors = (self.p_error + abs(p / q) * self.q_error) / abs(q) / np.maximum(1, abs(p / q))
        is_real = abs((p / q).imag) <= (1e-8 + errors) * np.maximum(1, abs(p / q))
        found = zip((p / q).real[is_real].tolist(), errors[is_real].tolist(), strict=True)
        return sorted([(-math.inf, 0.0), *found, (math.inf, 0.0)])

    def _winding_number(self, corner: float) -> int | None:
        p, q, _ = self._circle
        scale = max(1.0, abs(corner))
        values = p / scale - corner / scale * q
        if abs(values).min() <= (self.p_error + abs(corner) * self.q_error) / scale:
            return None
        phases = (values / abs(values)).prod(axis=1)
        return round(-np.angle(phases[1:] * phases[:-1].conj()).sum() / np.pi)

    def margin(self, corner: float) -> float:
        """The relative distance to the nearest threshold."""
        place = bisect(self._thresholds, (corner, 0.0))
        return min(abs(corner - end) for end, _ in self._thresholds[place - 1 : place + 1]) / max(
            1.0, abs(corner)
        )

    def unstable_modes(self, corner: float) -> int | None:
        """The winding number of `D`, or None if its error leaves room for a zero on the circle."""
        if self.p_error + abs(corner) * self.q_error > 1e-7 or self.margin(corner) < 1e-4:
            return self._winding_number(corner)
        if (
            self._counts.get(place := bisect(self._thresholds, (corner, 0.0))) is None
        ):  # It holds up to a threshold.
            self._counts[place] = self._winding_number(corner)
        return self._counts[place]

    @cached_property
    def stable_intervals(self) -> list[Interval]:
        """All ranges of coefficients without an unstable mode, the one nearest to 1 first."""
        intervals = [
            Interval(low, high, max(low_error, high_error))
            for (low, low_error), (high, high_error) in pairwise(self._thresholds)
            if self._winding_number(_inside(low, high)) == 0
        ]
        return sorted(intervals, key=lambda interval: max(interval.low - 1, 1 - interval.high))

    def eigenvalues(self, corner: float) -> np.ndarray:
        """Those outside the circle, the largest first; of a conjugate pair, the upper. It must be scalar."""
        if not self.is_scalar:
            raise ValueError("this corner has several factors; its leading eigenvalue is in the verdict")
        scale = max(1.0, abs(corner))
        zeros = zeros_in_disc(
            self.p / scale - corner / scale * self.q, count=self.unstable_modes(corner) or 0
        )
        return np.array(sorted((self.radius / w for w in zeros), key=lambda z: (-abs(z), -z.imag)), complex)


def _inside(low: float, high: float) -> float:
    if math.isinf(low):
        return 0.0 if math.isinf(high) else high - 1 - abs(high)
    return low + 1 + abs(low) if math.isinf(high) else (low + high) / 2
