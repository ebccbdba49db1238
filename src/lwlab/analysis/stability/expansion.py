"""The Taylor series of `|g|^2 - 1` about a frequency where `|g| = 1`.

There the terms of low degree cancel, and their rounding would bury the first term that does not. In the
series they can be seen to vanish, and are dropped.
"""

import math

import numpy as np

from lwlab.analysis.stability.search import Surface
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

_TOP = 14
_DEGREE = np.add.outer(np.arange(_TOP + 1), np.arange(_TOP + 1))
_FACTORIALS = np.array([math.factorial(n) for n in range(_TOP + 1)], float)
ROUNDING = 1e-14
"""The relative error that is allowed for in a sum of weights."""


def _times(a: Array, b: Array) -> Array:
    """The product of two series in two variables, as one convolution with room for the carry."""
    wide = np.zeros((2, _TOP + 1, 2 * _TOP + 1))
    wide[:, :, : _TOP + 1] = a, b
    product = np.convolve(*wide.reshape(2, -1))[: wide[0].size].reshape(wide[0].shape)
    return product[:, : _TOP + 1] * (_DEGREE <= _TOP)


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
        shape = np.broadcast_shapes(radius.shape, angle.shape)
        x, y = (
            np.vander((radius * part(angle)).ravel(), _TOP + 1, increasing=True) for part in (np.cos, np.sin)
        )
        return (((x @ series) * y).sum(axis=1) - ((abs(x) @ error) * abs(y)).sum(axis=1)).reshape(shape)

    return excess
