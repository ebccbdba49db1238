"""The spectral radius of a step on a bounded grid.

Transport makes the matrix so far from normal that rounding moves its eigenvalues by tens of percent. Weighing
cell `(j, k)` by `exp(tilt . (j, k))` changes no eigenvalue, and the tilt that makes the plane's factors
smallest brings the matrix close to normal at its leading ones. The radius is computed under two slightly
different tilts. A true eigenvalue is the same under both, and one that rounding has made is not.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lwlab.numerics.operator import StencilOperator
from lwlab.numerics.stencils import Array
from lwlab.numerics.step import Step
from lwlab.numerics.step.integrators import horner
from lwlab.stability.eigenpairs import dominant
from lwlab.stability.noise import NoiseRun
from lwlab.user_code.grid.operators import VectorSolver

ABOVE_ONE = 1 + 1e-9
"""A smaller radius is 1 up to rounding."""
_AGREE, _AGREE_ON_EXCESS = 1e-6, 0.01
"""A radius above 1 is known if the two computations agree to these shares of it, and of its excess over 1."""
_SCATTER = 1e-7
"""Rounding moves a double eigenvalue on the circle, as the wave equation has one, by up to this much."""
_STEEPEST = 2.0
"""The largest tilt. A one-sided stencil would take any."""
_WHOLE_MATRIX = 1200
"""Up to this many cells all eigenvalues are computed, and past it the leading one by Arnoldi's method."""
_EFFORT = 5e9
"""The multiply-adds of one such computation, some five seconds. Past it the radius is not known."""
_FIRST_PRODUCTS = 200
"""Noise is marched for up to so many products, so that Arnoldi's method starts near the leading mode."""
_DIED_OUT = 1e-12
"""Noise that has fallen to this share of its norm has no growing mode in it."""


class Radius(NamedTuple):
    value: float
    """NaN unless it is known to be above 1."""
    is_known: bool
    """True if the radius is known to have that value, or known not to be above 1."""

    @classmethod
    def of(cls, value: float) -> "Radius":
        return cls(value if value > ABOVE_ONE else math.nan, is_known=True)


UNKNOWN = Radius(math.nan, is_known=False)


def tilted_radius(operator: StencilOperator) -> Radius:
    """Compute the spectral radius under two tilts. It is known if they agree."""
    step, increment, tilt = operator.step, operator.increment.copy(), _best_tilt(operator.step)
    increment.eliminate_zeros()
    nudge = np.array([0.5, 0.3]) / operator.cells * np.logical_not(step.is_periodic)
    first = _largest_factor(_tilted(increment, operator.shape, tilt), step, seed=0)
    if math.isnan(first):
        return UNKNOWN
    other = _tilted(increment, operator.shape, tilt + nudge)
    other *= 1 + 2e-16  # On a periodic grid only this factor differs.
    second = _largest_factor(other, step, seed=1)
    difference, excess = abs(first - second), min(first, second) - 1
    if difference <= min(_AGREE * first, _AGREE_ON_EXCESS * excess):
        return Radius.of(first)
    # Rounding scatters an eigenvalue over a ring round it, and so can only make the radius look larger.
    return Radius.of(1.0) if first <= 1 + _SCATTER and second <= 1 + _SCATTER else UNKNOWN


def _best_tilt(step: Step) -> Array:
    """Return the tilt that makes the plane's largest factor smallest. Its log is convex in the tilt."""
    from scipy import optimize  # It is slow to import, and few verdicts come here.

    x, y = (np.arange(size) - size // 2 for size in step.weights.shape[:2])
    is_free, blocks = np.logical_not(step.is_periodic), step.increment_blocks
    angles = 2j * np.pi * np.linspace(0, 1, 64 if step.fields == 1 else 12, endpoint=False)

    def cost(tilt: Array) -> float:
        in_x, in_y = (np.exp(np.outer(angles + t, d)) for t, d in zip(tilt * is_free, (x, y), strict=True))
        symbols = np.einsum("aj,bk,jkfg->abfg", in_x, in_y, blocks, optimize=True)
        lambdas = symbols if step.fields == 1 else np.linalg.eigvals(symbols)
        largest = abs(polyval(lambdas, step.polynomial)).max()
        return math.log(largest + 1e-300) + 1e-6 * float(tilt @ tilt)  # Of equally good tilts, the smallest.

    options = {"initial_simplex": [[0, 0], [0.2, 0], [0, 0.2]], "xatol": 1e-4}
    bounds = [(-_STEEPEST, _STEEPEST)] * 2
    return is_free * optimize.minimize(cost, [0, 0], method="Nelder-Mead", bounds=bounds, options=options).x


def _tilted(matrix: sparse.csr_array, shape: tuple[int, ...], tilt: Array) -> sparse.csr_array:
    entries = matrix.tocoo()
    offsets = np.subtract(np.unravel_index(entries.col, shape), np.unravel_index(entries.row, shape))[:2]
    return sparse.csr_array((entries.data * np.exp(tilt @ offsets), entries.coords), shape=matrix.shape)


def _largest_factor(increment: sparse.csr_array, step: Step, seed: int) -> float:
    """Return the spectral radius of the step, or NaN if it was not found. Below 1 it may be inexact."""
    return float(np.max([_of_block(block, step, seed) for block in _distinct_blocks(increment)]))


def _distinct_blocks(matrix: sparse.csr_array) -> Iterator[sparse.csr_array]:
    """Yield each distinct diagonal block of a matrix's block-triangular form. They have its eigenvalues."""
    _, labels = connected_components(matrix, connection="strong")
    sizes = np.bincount(labels)
    for value in np.unique(matrix.diagonal()[sizes[labels] == 1]):
        yield sparse.csr_array([[value]])
    seen = set()
    for label in np.flatnonzero(sizes > 1):
        cells = np.flatnonzero(labels == label)
        block = matrix[cells][:, cells]
        if (content := (block.indices.tobytes(), block.data.tobytes())) not in seen:
            seen.add(content)
            yield block


def _of_block(increment: sparse.csr_array, step: Step, seed: int) -> float:
    size = increment.shape[0]
    if size <= _WHOLE_MATRIX:
        return float(abs(polyval(np.linalg.eigvals(increment.toarray()), step.polynomial)).max())

    power = int(np.clip(200 / step.bits_per_step, 1, 16))  # It spreads the leading eigenvalues apart.
    products = int(_EFFORT / (power * step.stages * increment.nnz + 60 * size))

    def times_power(u: Array) -> Array:
        for _ in range(power):
            u = horner(step.polynomial, increment.dot, u)
        return u

    random = np.random.default_rng(seed)
    most = min(products // 2, _FIRST_PRODUCTS)
    run = NoiseRun(VectorSolver(times_power, random.normal(size=size), most))
    while run.steps < most and abs(run.logs[-1]) < -math.log(_DIED_OUT):
        run.continue_to(run.steps + 1)
    if run.logs[-1] < math.log(_DIED_OUT):
        return 0.0
    pair = dominant(times_power, run.state, ncv=30, maxiter=max(2, products // 15), tol=1e-10, rng=random)
    return float(abs(pair.lambda_) ** (1 / power)) if pair else math.nan


def grid_factors(operator: StencilOperator) -> np.ndarray:
    """Return the amplification factor at each frequency of the grid, laid out as `numpy.fft.rfft2` does."""
    from lwlab.stability.scalar.plane.symbol import Symbol  # It imports numba.

    step, (nx, ny) = operator.step, operator.cells
    symbol = Symbol(replace(step, weights=step.blocks[:, :, 0, 0]))
    xi, eta = 2 * np.pi * np.fft.fftfreq(nx), 2 * np.pi * np.fft.rfftfreq(ny)
    rows = np.array_split(xi, 1 + xi.size * eta.size // 2**17)
    return np.concatenate([symbol.factor(some[:, None], eta) for some in rows])
