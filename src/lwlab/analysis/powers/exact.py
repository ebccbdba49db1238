"""The exact norms of `A^n`: by the FFT on a periodic grid, and from the whole matrix on a small one.

Each norm comes as its logarithm to base 2, with data of norm 1 that attain it, in the paper's frame.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import linalg

from lwlab.analysis.stability.symbol import factor
from lwlab.numerics.matrix import increment_matrix, matrix_of
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

Attained = tuple[float, Array]


def log2(value: float) -> float:
    return math.log2(value) if value else -math.inf


def signs(row: Array, rounding: float = 1e-14) -> Array:
    """The data of maximum 1 that a row of a matrix makes most of."""
    return np.sign(row) * (abs(row) > rounding * abs(row).max())


class PeriodicPowers:
    """`A^n` is a convolution: its norms are the largest `|g|^n`, and the l1 norm of its kernel."""

    is_exact = True

    def __init__(self, step: Step, shape: tuple[int, int]) -> None:
        self.shape = shape
        self._xi, self._eta = 2 * np.pi * np.fft.fftfreq(shape[0]), 2 * np.pi * np.fft.rfftfreq(shape[1])
        rows = np.array_split(self._xi, 1 + self._xi.size * self._eta.size // 2**17)
        factors = np.concatenate([factor(step, xi[:, None], self._eta) for xi in rows])
        self._fastest = np.unravel_index(abs(factors).argmax(), factors.shape)
        self.spectral_radius = float(abs(factors).max())
        self._factors = factors / self.spectral_radius
        self._latest = 0, np.ones_like(factors)
        self.dense_steps = int(1e8 / max(math.prod(shape), 2000))

    def l2(self, n: int, with_data: bool = False) -> Attained:
        wave = np.zeros(0)
        if with_data:
            j, k = np.indices(self.shape, sparse=True)
            wave = np.cos(self._xi[self._fastest[0]] * j + self._eta[self._fastest[1]] * k)
            wave /= np.linalg.norm(wave)
        return n * self._log2_radius, wave

    @property
    def _log2_radius(self) -> float:
        return 0.0 if abs(self.spectral_radius - 1) < 1e-14 else math.log2(self.spectral_radius)

    def linf(self, n: int, with_data: bool = False) -> Attained:
        before, power = self._latest
        self._latest = n, (power := power * self._factors if n == before + 1 else self._factors**n)
        kernel = np.fft.irfft2(power, self.shape)
        data = np.zeros(0)
        if with_data:  # They gather in the middle of the grid.
            data = np.roll(
                signs(kernel, 1e-15 * (10 + n))[::-1, ::-1],
                [size // 2 + 1 for size in self.shape],
                axis=(0, 1),
            )
        return log2(abs(kernel).sum()) + n * self._log2_radius, data


class MatrixPowers:
    is_exact = True

    def __init__(self, step: Step, shape: tuple[int, int]) -> None:
        self.shape, self._step, self._matrix = shape, step, matrix_of(step, shape)
        self._latest: tuple[int, Array, int] = 0, np.eye(cells := math.prod(shape)), 0
        self.dense_steps = int(3 / (2e-10 * cells**3 + 3e-8 * cells**2 + 2e-4))
        self._doubled = lru_cache(maxsize=None)(self._double)

    def _double(self, times: int) -> tuple[Array, int]:
        """`A^(2^times)`, as a matrix and the power of two that multiplies it."""
        if times == 0:
            return _scaled(self._matrix.toarray(), 0)
        half, exponent = self._doubled(times - 1)
        return _scaled(half @ half, 2 * exponent)

    def _power(self, n: int) -> tuple[Array, int]:
        """From the latest one: by single steps if it is near, else by repeated squares."""
        done, power, exponent = self._latest if self._latest[0] <= n else (0, np.eye(len(self._latest[1])), 0)
        for _ in range((n - done) % 4):
            power, exponent = _scaled(self._matrix @ power, exponent)
        for bit in (bit for bit in range(2, (n - done).bit_length()) if (n - done) >> bit & 1):
            power, exponent = _scaled(self._doubled(bit)[0] @ power, exponent + self._doubled(bit)[1])
        self._latest = n, power, exponent
        return power, exponent

    def l2(self, n: int, with_data: bool = False) -> Attained:
        power, exponent = self._power(n)
        gram = power.T @ power
        if not with_data:
            return log2(linalg.eigvalsh(gram, driver="ev", check_finite=False)[-1]) / 2 + exponent, np.zeros(
                0
            )
        values, vectors = np.linalg.eigh(gram)
        return log2(values[-1]) / 2 + exponent, vectors[:, -1].reshape(self.shape)

    def linf(self, n: int, with_data: bool = False) -> Attained:
        power, exponent = self._power(n)
        sums = abs(power).sum(axis=1)
        return log2(sums.max()) + exponent, signs(power[sums.argmax()]).reshape(self.shape)

    @cached_property
    def spectral_radius(self) -> float:
        """It means nothing unless it is above 1, since the matrix is far from normal."""
        points = np.linalg.eigvals(increment_matrix(self._step, self.shape).toarray())
        return float(abs(polyval(points, self._step.polynomial)).max())


def _scaled(matrix: Array, exponent: int) -> tuple[Array, int]:
    """Entries that would make subnormal products, which are slow, are dropped."""
    shift = math.frexp(abs(matrix).max())[1]
    matrix = np.ldexp(matrix, -shift)
    matrix[abs(matrix) < 1e-140] = 0.0
    return matrix, exponent + shift
