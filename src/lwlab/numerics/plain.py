"""The `numpy` engine, written to be checked against the paper by eye."""

from collections.abc import Callable

import numpy as np

from lwlab.numerics.operators import Array, apply, split
from lwlab.numerics.step import Step


def increment(step: Step, u: Array) -> Array:
    """`L u`. In the paper, `u^{n+1} = u^n - w^n + v^n`."""
    skew, symmetric = split(step.weights)
    padded = step.boundary.with_ghosts(u)
    v = apply(skew, padded)
    w = apply(symmetric, padded)
    return v - w if step.own_rows is None else _with_own_rows(step, u, v - w)


def _with_own_rows(step: Step, u: Array, change: Array) -> Array:
    assert step.own_rows
    cells = u.shape[0], u.shape[1]
    weights, rows, columns = step.own_entries(cells)
    new = np.bincount(rows, weights * u.ravel()[columns], u.size).reshape(u.shape)
    is_own = step.own_rows.is_own(cells)
    change[is_own] = new[is_own] - u[is_own]
    return change


def advance(step: Step, u: Array) -> Array:
    """`R(L) u` by Horner's rule, which for Euler's `R(x) = 1 + x` is `u + L u`."""
    stage = step.polynomial[-1] * u
    for coefficient in step.polynomial[-2::-1]:
        stage = coefficient * u + increment(step, stage)
    return stage


class PlainSolver:
    """Steps a field and records its norms. See `lwlab.numerics.march.Solver`."""

    def __init__(self, step: Step, initial: Callable[[], Array], steps: int) -> None:
        self.step = step
        self.field = step.admitted(initial())
        self.shape = self.field.shape
        self.norms = np.zeros((steps + 1, 3))
        self._record(0, exponent=0)

    def advance(self, start: int, stop: int) -> None:
        for n in range(start, stop):
            self.field = advance(self.step, self.field)
            self._record(n + 1, exponent=self.norms[n, 2])

    def _record(self, n: int, exponent: float) -> None:
        # Dividing by a power of two is exact, and keeps the field from overflow and underflow.
        linf, shift = np.frexp(abs(self.field).max())
        self.field = np.ldexp(self.field, -shift)
        self.norms[n] = np.sum(self.field**2), linf, exponent + shift
