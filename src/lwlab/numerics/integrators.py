"""Integrators: functions that return the coefficients of a polynomial `R`, constant first.

If `I + L` is the step that the weights and the ghost cells give, one step of the method is `R(L)`. On a
linear problem, every Runge-Kutta method with as many stages as its order is a Taylor polynomial of `exp`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial

import numpy as np
from numpy.typing import ArrayLike

Integrator = Callable[..., ArrayLike]

MAX_DEGREE = 12


@dataclass(frozen=True)
class Taylor:
    """
    >>> Taylor(2)()
    [1.0, 1.0, 0.5]
    """

    degree: int

    def __call__(self) -> list[float]:
        return [1 / factorial(k) for k in range(self.degree + 1)]


INTEGRATORS: dict[str, Integrator] = {
    "euler": Taylor(1),
    "rk2": Taylor(2),
    "rk3": Taylor(3),
    "rk4": Taylor(4),
}


def preimages(polynomial: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A row for each `z`, with the roots of `R(lambda) = z`."""
    companion = np.tile(np.eye(polynomial.size - 1, k=-1, dtype=complex), (z.size, 1, 1))
    companion[:, 0] = -polynomial[-2::-1] / polynomial[-1]
    companion[:, 0, -1] += z / polynomial[-1]
    return np.linalg.eigvals(companion)
