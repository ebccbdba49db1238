"""The amplification factor `g = R(symbol of L)` at any frequencies. Searches ask often, so it is compiled.

The symbol is summed from the terms `exp(i phase) - 1`, so that nothing cancels at low frequencies.
"""

import math

import numpy as np

from lwlab.numerics.compiled.jit import entry, inline
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

ROUNDING = 1e-14
"""The relative error that is allowed for in a sum of weights."""


@inline
def _wave_less_one(angle: float) -> complex:
    sine, cosine = math.sin(angle / 2), math.cos(angle / 2)
    return complex(-2 * sine * sine, 2 * sine * cosine)


@inline
def _sum_of_waves(weights: np.ndarray, first: complex) -> complex:
    """Of `weights[d] (exp(i d angle) - 1)` over a centred line, where `first` is that bracket for `d = 1`."""
    total, wave, centre = 0j, 0j, weights.size // 2
    for d in range(1, centre + 1):
        wave += first + wave * first
        total += weights[centre + d] * wave + weights[centre - d] * wave.conjugate()
    return total


@entry
def _evaluate(
    weights: Array,
    column_sums: Array,
    defect: float,
    polynomial: Array,
    frequencies: Array,
    line: np.ndarray,
    changes: np.ndarray,
    slopes: Array,
) -> None:
    """`g - 1`, and a bound on the slope of `R` there. `line` is the stencil along y at the latest `xi`."""
    along_x = 0j
    for i in range(changes.size):
        if i == 0 or frequencies[0, i] != frequencies[0, i - 1]:
            first, along_x = _wave_less_one(frequencies[0, i]), 0j
            for k in range(line.size):
                part = _sum_of_waves(weights[:, k], first)
                line[k], along_x = part + column_sums[k], along_x + part
        symbol = _sum_of_waves(line, _wave_less_one(frequencies[1, i])) + along_x + defect
        change, slope, size = 0j, 0.0, math.sqrt(symbol.real**2 + symbol.imag**2)
        for power in range(polynomial.size - 1, 0, -1):
            change, slope = (
                (change + polynomial[power]) * symbol,
                slope * size + power * abs(polynomial[power]),
            )
        changes[i], slopes[i] = change + (polynomial[0] - 1), slope


class Symbol:
    def __init__(self, step: Step) -> None:
        weights = np.ascontiguousarray(step.increment)
        self.size = float(abs(weights).sum())
        defect = float(weights.sum()) if abs(weights.sum()) > ROUNDING * self.size else 0.0
        self._step = weights, weights.sum(axis=0), defect, step.polynomial

    def change(self, xi: Array, eta: Array) -> tuple[np.ndarray, Array]:
        """`g - 1`, and by how much an error in the symbol may be multiplied in it."""
        frequencies = np.empty((2, *(shape := np.broadcast(xi, eta).shape)))
        frequencies[0], frequencies[1] = xi, eta
        count, line = math.prod(shape), np.empty(self._step[1].size, complex)
        changes, slopes = np.empty(count, complex), np.empty(count)
        _evaluate(*self._step, frequencies.reshape(2, -1), line, changes, slopes)
        return changes.reshape(shape), slopes.reshape(shape)


def factor(step: Step, xi: Array, eta: Array) -> np.ndarray:
    return 1 + Symbol(step).change(xi, eta)[0]
