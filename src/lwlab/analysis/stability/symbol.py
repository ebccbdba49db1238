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
    reach: int,
    rounding: float,
    polynomial: Array,
    frequencies: Array,
    line: np.ndarray,
    changes: np.ndarray,
    excesses: Array,
) -> None:
    """See `Symbol`. `line` is the stencil along y at the latest `xi`."""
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
        changes[i] = change = change + (polynomial[0] - 1)
        smallness = min(1.0, reach**2 * (frequencies[0, i] ** 2 + frequencies[1, i] ** 2))
        excesses[i] = change.real * (2 + change.real) + change.imag**2 - rounding * slope * smallness


class Symbol:
    def __init__(self, step: Step) -> None:
        weights = np.ascontiguousarray(step.increment)
        j, k = (
            abs(cells - size // 2) for cells, size in zip(np.nonzero(weights), weights.shape, strict=True)
        )
        self.reach = int(j.max(initial=0)), int(k.max(initial=0))
        error = ROUNDING * float(abs(weights).sum())
        defect = float(weights.sum()) if abs(weights.sum()) > error else 0.0
        self._step = weights, weights.sum(axis=0), defect, max(self.reach), error / 2, step.polynomial

    def _at(self, xi: Array, eta: Array) -> tuple[np.ndarray, Array]:
        frequencies = np.empty((2, *(shape := np.broadcast(xi, eta).shape)))
        frequencies[0], frequencies[1] = xi, eta
        count, line = math.prod(shape), np.empty(self._step[1].size, complex)
        changes, excesses = np.empty(count, complex), np.empty(count)
        _evaluate(*self._step, frequencies.reshape(2, -1), line, changes, excesses)
        return changes.reshape(shape), excesses.reshape(shape)

    def factor(self, xi: Array, eta: Array) -> np.ndarray:
        return 1 + self._at(xi, eta)[0]

    def excess(self, xi: Array, eta: Array) -> Array:
        """`|g|^2 - 1`, less what the rounding of the weights explains."""
        return self._at(xi, eta)[1]


def factor(step: Step, xi: Array, eta: Array) -> np.ndarray:
    return Symbol(step).factor(xi, eta)
