"""The eigenvalues of a step on a box that lie outside or near a circle, by marching noise.

Inside the circle the matrix is far from normal, and its eigenvalues mean nothing. So the box is marched until
all that the flow carries has left, and Arnoldi's method is run on that power `B` of the step. Noise has a
share in every mode. If a polynomial `p` makes `|p(B) noise|` far smaller than `|p|` is on the circle, then
`B` has no eigenvalue outside the circle but those that the roots of `p` show.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.numerics.compiled.solver import CompiledSolver
from lwlab.numerics.grid import Grid
from lwlab.numerics.initial import noise
from lwlab.numerics.operators import Array
from lwlab.numerics.plain import increment
from lwlab.numerics.step import Step

_SHARE = 1e-10
"""Noise of norm 1 is taken to have more than this in each mode."""
_GAIN_BITS = 16
"""How much the fastest mode may gain in one power, for the others still to be seen beside it."""
_SLOW = 0.5
"""A mode that keeps this much of its size in one power is near the circle."""


@dataclass(frozen=True)
class BoxModes:
    eigenvalues: np.ndarray
    """Of the step, the largest first; of a conjugate pair, the upper."""
    shapes: np.ndarray
    is_complete: bool
    """Whether there are no others on or outside the circle."""


def log2_norm(solver: CompiledSolver, steps: int) -> float:
    squares, largest, exponent = solver.norms[steps, :3].tolist()
    return math.log2(max(math.sqrt(squares), largest)) + exponent if largest else -math.inf


def box_modes(
    step: Step, shape: tuple[int, int], power: int, radius: float = 1.0, most: int = 48
) -> BoxModes:
    """`power` steps should outlast the crossing of the box. At most `most` such powers are taken."""
    start = noise(Grid(*shape))
    start /= np.linalg.norm(start)
    solver, per_step = CompiledSolver(step, lambda: start, power), math.log2(radius)

    # First a plain run. Most often the noise just dies out, or shows how long a power can be.
    steps, gain = 0, 0.0
    while steps < power and gain < 3 * _GAIN_BITS:
        solver.advance(steps, steps := min(power, max(16, 2 * steps)))
        if (gain := log2_norm(solver, steps) - steps * per_step) < math.log2(_SHARE):
            return BoxModes(np.zeros(0, complex), np.zeros((0, *shape), complex), is_complete=True)
    rate = (log2_norm(solver, steps) - log2_norm(solver, steps // 2)) / (steps - steps // 2) - per_step
    power = steps if rate * steps < _GAIN_BITS else max(1, int(_GAIN_BITS / rate))
    excess_bits = max(0.0, rate * power - _GAIN_BITS)  # One step may gain more. Then the circle is shrunk.

    def times_power(u: Array) -> Array:
        solver = CompiledSolver(step, lambda: u.reshape(shape), power)
        solver.advance(0, power)
        return solver.field.ravel() * 2.0 ** max(
            -1000, solver.norms[power, 2] - power * per_step - excess_bits
        )

    circle, basis, hessenberg, log_residual = (
        2.0**-excess_bits,
        [start.ravel()],
        np.zeros((most + 1, most)),
        0.0,
    )
    for k in range(1, most + 1):
        u, known = times_power(basis[-1]), np.array(basis)
        for _ in range(2):
            hessenberg[:k, k - 1] += (shares := known @ u)
            u -= shares @ known
        hessenberg[k, k - 1] = left = max(float(np.linalg.norm(u)), 1e-300)
        basis.append(u / left)
        log_residual += math.log(left)

        values, vectors = np.linalg.eig(hessenberg[:k, :k])
        is_slow, is_sharp = abs(values) > _SLOW * circle, left * abs(vectors[-1]) < 1e-11 * abs(values)
        on_circle = np.log(np.maximum(abs(abs(values) - circle), 1e-300)).sum()
        is_complete = log_residual - on_circle < math.log(_SHARE) and bool(
            is_sharp[abs(values) > 0.9 * circle].all()
        )
        if is_complete or left < 1e-15 * abs(values).max():
            break
    return _of_one_step(step, known.T @ vectors[:, is_slow & is_sharp], shape, is_complete)


def _of_one_step(step: Step, vectors: np.ndarray, shape: tuple[int, int], is_complete: bool) -> BoxModes:
    """The eigenvalues of `L` in the span of some modes of the power, which cannot tell them all apart."""
    if not vectors.size:
        return BoxModes(np.zeros(0, complex), np.zeros((0, *shape), complex), is_complete)
    span, sizes, _ = np.linalg.svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)
    span = span[:, sizes > 1e-6]
    moved = increment(step, span.reshape(*shape, -1)).reshape(span.shape)
    points, mixtures = np.linalg.eig(span.T @ moved)
    residuals = abs(moved @ mixtures - span @ mixtures * points).max(axis=0)
    is_mode = residuals < 1e-6 * (abs(step.increment).sum() + abs(points))
    z = polyval(points[is_mode], step.polynomial).astype(complex)
    order = np.lexsort((-z.imag, -abs(z)))
    shapes = (span @ mixtures[:, is_mode]).T.reshape(-1, *shape)
    return BoxModes(z[order], shapes[order].astype(complex), is_complete and bool(is_mode.all()))
