"""The Taylor series of `|g|^2 - 1` about a frequency where `|g| = 1`.

There the terms of low degree cancel, and their rounding would bury the first term that does not. In the
series they can be seen to vanish, and are dropped.
"""

import math

import numpy as np

from lwlab.analysis.stability.search import Surface
from lwlab.analysis.stability.symbol import ROUNDING
from lwlab.numerics.compiled.jit import entry
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

_TOP = 14
_DEGREE = np.add.outer(np.arange(_TOP + 1), np.arange(_TOP + 1))
_FACTORIALS = np.array([math.factorial(n) for n in range(_TOP + 1)], float)


@entry
def _add_product(a: Array, b: Array, product: Array) -> None:
    for m in range(_TOP + 1):
        for n in range(_TOP + 1 - m):
            for j in range(_TOP + 1 - m - n):
                for k in range(_TOP + 1 - m - n - j):
                    product[m + j, n + k] += a[m, n] * b[j, k]


def _times(a: Array, b: Array) -> Array:
    """The product of two series in two variables."""
    _add_product(a, b, product := np.zeros(_DEGREE.shape))
    return product


@entry
def _sum_less_error(series: Array, error: Array, x: Array, y: Array, sums: Array) -> None:
    for i in range(sums.size):
        total = bound = 0.0
        for m in range(_TOP, -1, -1):
            row = row_bound = 0.0
            for n in range(_TOP - m, -1, -1):
                row, row_bound = row * y[i] + series[m, n], row_bound * abs(y[i]) + error[m, n]
            total, bound = total * x[i] + row, bound * abs(x[i]) + row_bound
        sums[i] = total - bound


def _composed(polynomial: Array, series: Array) -> Array:
    total = polynomial[-1] * series
    for coefficient in polynomial[-2:0:-1]:
        total = _times(series, total + coefficient * (_DEGREE == 0))
    return total + polynomial[0] * (_DEGREE == 0)


def excess_series(step: Step, centre: tuple[float, float]) -> tuple[Array, Array]:
    """`[m, n]` is the coefficient of `xi^m eta^n`, and then its error. Each part of `centre` is 0 or pi."""
    offsets = [np.arange(size) - size // 2 for size in step.weights.shape]
    weights = step.increment * np.outer(
        *(np.cos(at * each).round() for at, each in zip(centre, offsets, strict=True))
    )
    x, y = (np.vander(each.astype(float), _TOP + 1, increasing=True) / _FACTORIALS for each in offsets)

    # In the variables (i xi, i eta) the symbol is real, and its conjugate has the odd terms negated.
    symbol, bound = x.T @ weights @ y, abs(x).T @ abs(weights) @ abs(y)
    if np.array_equal(weights, -weights[::-1, ::-1]):
        symbol[_DEGREE % 2 == 0] = bound[_DEGREE % 2 == 0] = 0.0
    bound[0, 0] = abs(symbol[0, 0])
    g, g_bound = _composed(step.polynomial, symbol), _composed(abs(step.polynomial), bound)
    series = _times(g, g * (-1.0) ** _DEGREE) * np.cos(np.pi / 2 * _DEGREE).round()
    error = ROUNDING * _times(g_bound, g_bound) * (_DEGREE % 2 == 0)
    # A constant is kept exactly. Elsewhere |g| may fall short of 1 by less than a grid of samples shows.
    series[0, 0], error[0, 0] = (series[0, 0] - 1, error[0, 0]) if any(centre) else (0.0, 0.0)

    # A form that is merely small is followed by one that hardly stands out either. Then nothing is dropped.
    clearness = abs(series) / np.maximum(error, 1e-300)
    leading = _DEGREE[clearness > 0.1].min(initial=_TOP + 1)
    if clearness[leading == _DEGREE].max(initial=0.0) > 1e4:
        series[leading > _DEGREE] = error[leading > _DEGREE] = 0.0
    return series, error + abs(series) * (_DEGREE == _TOP)


def least_excess(step: Step, centre: tuple[float, float]) -> Surface:
    """The series less its error, by radius and angle. It holds within a tenth of a radian per cell."""
    series, error = excess_series(step, centre)

    def excess(radius: Array, angle: Array) -> Array:
        x, y = radius * np.cos(angle), radius * np.sin(angle)
        _sum_less_error(series, error, x.ravel(), y.ravel(), sums := np.empty(x.size))
        return sums.reshape(x.shape)

    return excess
