"""The `numpy` engine, written to be checked against the paper by eye."""

from collections.abc import Callable

import numpy as np

from lwlab.numerics.discretization import Discretization
from lwlab.numerics.operators import Array, apply, split


def step(method: Discretization, u: Array) -> Array:
    """`u^{n+1}` from `u^n`, in the paper's frame."""
    skew, symmetric = split(method.weights)
    padded = method.boundary.with_ghosts(u)
    v = apply(skew, padded)
    w = apply(symmetric, padded)
    return u - w + v


class PlainSolver:
    """Steps a field and records its norms. See `lwlab.numerics.march.Solver`."""

    def __init__(self, method: Discretization, initial: Callable[[], Array], steps: int) -> None:
        self.method = method
        self.field = initial()
        self.shape = self.field.shape
        self.norms = np.zeros((steps + 1, 3))
        self._record(0, exponent=0)

    def advance(self, start: int, stop: int) -> None:
        for n in range(start, stop):
            self.field = step(self.method, self.field)
            self._record(n + 1, exponent=self.norms[n, 2])

    def _record(self, n: int, exponent: float) -> None:
        # Dividing by a power of two is exact, and keeps the field from overflow and underflow.
        linf, shift = np.frexp(abs(self.field).max())
        self.field = np.ldexp(self.field, -shift)
        self.norms[n] = np.sum(self.field**2), linf, exponent + shift
