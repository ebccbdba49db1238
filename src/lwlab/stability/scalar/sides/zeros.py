"""Where the zeros of a half line's determinant lie. They are the side's own eigenvalues of `L`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lwlab.stability.climbing import climb_between
from lwlab.stability.scalar.sides.half_line import HalfLine

_NEWTON_STEPS = 40
"""Enough to come within 1e-4 of a fourfold zero, on which Newton's method gains only a quarter a step."""
_FLAT = 1e-5
"""A zero at which the determinant has less than this slope, in units of the stencil, is a multiple one."""
_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)
_MATRIX_CELLS = 48
_INAUDIBLE = 1e-6
"""If the far end of a matrix echoes less than this, its eigenvalue must be one of the half line's too."""


class Eigenvalues(NamedTuple):
    lambdas: list[complex]
    is_complete: bool
    """False if the matrix of the first cells has shown one that could not be located."""


class Mode(NamedTuple):
    eta: float
    """The tangential frequency."""
    lambda_: complex
    """The eigenvalue of `L`."""


def zero_near(line: HalfLine, lambda_: complex) -> complex | None:
    """Find a zero by Newton's method. Where that stalls beside a multiple zero, take the cluster's mean."""
    for _ in range(_NEWTON_STEPS):
        width = 1e-7 * (abs(lambda_) + 1e-3 * line.size)
        value, nearby = line.delta(np.array([lambda_, lambda_ + width])).tolist()
        if not abs(value) < 1e12 * abs(nearby - value):  # The determinant is flat here.
            break
        change = width * value / (nearby - value)
        lambda_ -= change
        if abs(change) <= 1e-11 * (line.size + abs(lambda_)):
            is_simple = abs(nearby - value) / width * line.size > _FLAT
            return complex(lambda_) if is_simple else _centre_of_cluster(line, lambda_)
    return _centre_of_cluster(line, lambda_) if abs(value) < 1e-3 else None


def _centre_of_cluster(line: HalfLine, lambda_: complex) -> complex | None:
    """The mean of the zeros close to `lambda_`. Rounding splits a multiple zero, and leaves that mean alone.

    Round a circle that holds `m` zeros, `log Delta` is `m log(lambda - point)` and a Laurent series. The
    first negative power of that series has minus the sum of the zeros' distances as its coefficient.
    """
    for radius in np.array([1e-4, 1e-3, 1e-2, 1e-1]) * (line.size + abs(lambda_)):
        values = line.delta(lambda_ + radius * _CIRCLE)
        if not (np.isfinite(values).all() and values.all()):
            continue
        count = round(np.angle(values / np.roll(values, 1)).sum() / (2 * np.pi))
        smooth = values / _CIRCLE**count
        series = np.fft.fft(np.log(abs(smooth)) + 1j * np.unwrap(np.angle(smooth))) / _CIRCLE.size
        is_resolved = abs(series[_CIRCLE.size // 2]) < 1e-8
        if count > 0 and is_resolved:
            return complex(lambda_ - radius * series[-1] / count)
    return None


def eigenvalues(line: HalfLine) -> Eigenvalues:
    """Find all eigenvalues apart from the plane's spectrum, stable or not. A multiple one counts once."""
    if line.order is not None or not line.ghosts:  # Extrapolation has none: a decaying root is never 1.
        return Eigenvalues([], is_complete=True)
    cells = _MATRIX_CELLS + 2 * line.rule.shape[1]
    matrix = line.matrix(cells)
    of_matrix = np.linalg.eigvals(matrix if matrix.imag.any() else matrix.real)
    guesses = np.concatenate([of_matrix, _beside_the_spectrum(line)])

    found: list[complex] = []
    is_complete = True
    for guess, echo in zip(guesses.tolist(), line.echo(guesses).tolist(), strict=True):
        if math.isinf(echo):
            continue
        zero = zero_near(line, guess)
        if zero is None or math.isinf(line.echo(np.array([zero])).item()):
            is_complete &= echo**cells > _INAUDIBLE or guess not in of_matrix
        elif all(abs(zero - known) > 1e-7 * line.size for known in found):
            found.append(zero)
    return Eigenvalues(found, is_complete)


def _beside_the_spectrum(line: HalfLine) -> np.ndarray:
    """Where `|Delta|` is least just beside the symbol's curve. A mode there is too wide for the matrix."""
    waves = np.exp(2j * np.pi * np.arange(128) / 128)
    lambdas = line.symbol(np.outer([0.99, 1.01], waves))
    sizes = abs(line.delta(lambdas.ravel())).reshape(lambdas.shape)
    return lambdas[(sizes < np.roll(sizes, 1, axis=1)) & (sizes <= np.roll(sizes, -1, axis=1))]


def outermost_zero(line: HalfLine, log_radius: float) -> complex:
    """Find the fastest of the zeros outside a circle of `z`, by bisection on the radius."""
    low, high = log_radius, log_radius + 0.25
    for _ in range(8):  # These reach past the largest double.
        if not line.scan(high).zeros:
            break
        low, high = high, high + 2 * (high - log_radius)
    for _ in range(8):
        for _ in range(6):
            middle = (low + high) / 2
            low, high = (middle, high) if line.scan(middle).zeros else (low, middle)
        zero = zero_near(line, line.scan(high).lambda_)
        if zero is not None and math.exp(low - 1e-12) <= line.growth(zero) <= math.exp(high + 1e-12):
            return zero
    return line.scan(high).lambda_


def fastest_along(line_at: Callable[[float], HalfLine], start: Mode, radius: float) -> Mode:
    """Follow a zero over the frequencies while it grows by more than `radius`, to where it grows fastest."""
    zeros = {start.eta: start.lambda_}
    growths = {start.eta: line_at(start.eta).growth(start.lambda_)}

    def growth(eta: float) -> float:
        """Return the zero's growth factor. Where it is lost, return minus the distance from the start."""
        line, nearest = line_at(eta), min(zeros, key=lambda known: abs(known - eta))
        zero = zero_near(line, zeros[nearest])
        if zero is None or line.growth(zero) <= radius:
            return -abs(eta - start.eta)
        zeros[eta], growths[eta] = zero, line.growth(zero)
        return growths[eta]

    stride, best = 0.1, start.eta
    for direction in (-stride, stride):
        for _ in range(math.ceil(2 * math.pi / stride)):
            if growth(best + direction) <= growths[best]:
                break
            best += direction
    climb_between(growth, best - stride, best + stride, tolerance=1e-6)
    best = max(growths, key=growths.__getitem__)
    return Mode(best, zeros[best])
