"""Values and zeros of a long polynomial with real coefficients, lowest degree first."""

import numpy as np

from lwlab.numerics.compiled.jit import entry
from lwlab.numerics.operators import Array


@entry
def _horner(series: Array, w: np.ndarray, values: np.ndarray) -> None:
    for n in range(series.size - 1, -1, -1):
        for i in range(w.size):
            values[i] = values[i] * w[i] + series[n]


def evaluate(series: Array, w: np.ndarray) -> np.ndarray:
    """As NumPy's `polyval`, which takes a Python step for each of up to 100,000 coefficients."""
    values = np.zeros(w.size, complex)
    _horner(series, w, values)
    return values


def zeros_in_disc(series: Array, count: int) -> np.ndarray:
    """The `count` zeros that the winding number has shown to lie in the unit disc.

    Newton's method starts from more and more points of the upper half disc until it has found them all.
    A double zero is returned once.
    """
    slope = series[1:] * np.arange(1, series.size)
    zeros: list[complex] = []
    for rays in (2, 9, 65):
        if len(zeros) >= count:
            break
        w = np.append(0j, np.outer([0.5, 0.9, 1.0], np.exp(1j * np.linspace(0, np.pi, rays))))
        with np.errstate(all="ignore"):
            for _ in range(60):
                change = evaluate(series, w) / evaluate(slope, w)
                w = w - change
                if (settled := abs(change) <= 1e-12 * abs(w)).all():
                    break
                w /= np.maximum(1.0, abs(w))  # The series means nothing outside the disc.
        for zero in w[settled & (abs(w) < 1)]:
            is_real = abs(zero.imag) < 1e-9 * abs(zero)
            if all(abs(zero - known) > 1e-7 * abs(zero) for known in zeros):
                zeros += [complex(zero.real)] if is_real else [zero, zero.conjugate()]
    return np.array(zeros, complex)
