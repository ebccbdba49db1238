"""Eigenvalues of `L` on a grid: guessed from the states of a run, and then made exact.

Inverse iteration does that if the matrix can be factored. Arnoldi's method needs only products with the step,
but is slow on a spectrum that hugs the unit circle. So it gets a power of `(A + 1) / 2` or of `(A - 1) / 2`,
which damps all the circle but the end where a real eigenvalue leaves it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.numerics.stencils import Array
from lwlab.numerics.step.integrators import preimages
from lwlab.user_code.grid.operators import LinearOperator

if TYPE_CHECKING:
    from scipy import sparse

_RANK = 1e-7
"""Directions that make up less of the states than this are rounding."""
_SHIFTS, _SOLVES = 6, 8
"""An iteration ends after this many factorisations, with this many solves each."""
_CONVERGED, _POLISHED = 1e-9, 1e-12
"""The residual of an exact eigenpair, relative to the size of `L`, and that at which the solves stop."""
_MOVED = 0.1
"""A rate is rounding if an error as large as that of the weights moves it by this share."""
_MARGIN = 10
"""Arnoldi's method is asked for no less than this many times the step's error, and is trusted to this many
times the root of its residual, by which a double eigenvalue may be off."""
_SCATTERING = 1e10
"""Rounding builds up over a run, and may move an eigenvalue wherever `|L|` times the resolvent is this
large."""
_BASIS, _POWER = 10, 12
"""Arnoldi's method keeps so many vectors, and each of its products takes up to so many steps."""
_STAGES = (1e-3, 1200), (1e-6, 2400), (1e-11, 4800)
"""Each tolerance in turn, with the steps that may be spent on it. An eigenvalue inside the circle ends it."""
_NEARLY_REAL = 0.05
"""A guess within this angle of -1 is taken for a real eigenvalue."""


class Eigenpair(NamedTuple):
    lambda_: complex
    vector: np.ndarray
    """The eigenvector, scaled to length 1."""
    residual: float

    def is_exact(self, size: float) -> bool:
        return self.residual < _CONVERGED * max(size, abs(self.lambda_))


def ritz_pairs(product: Callable[[Array], Array], columns: Array, least: float) -> list[Eigenpair]:
    """Return the Ritz pairs of a matrix in the span of some `columns`, which `product` multiplies by it.

    Directions that make up less of the columns than the share `least` are left out.
    """
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    images = product(basis := basis[:, sizes > least * sizes[0]])
    lambdas, mixes = np.linalg.eig(basis.T @ images)
    vectors = basis @ mixes
    residuals = np.linalg.norm(images @ mixes - vectors * lambdas, axis=0)
    return list(map(Eigenpair, lambdas.tolist(), vectors.T, residuals.tolist()))


def guesses(increment: sparse.csr_array, states: Sequence[Array]) -> list[Eigenpair]:
    """Return the Ritz pairs of `L` in the span of some states; of two conjugate ones, the upper."""
    columns = np.column_stack([state.ravel() / (np.linalg.norm(state) or 1.0) for state in states])
    return [pair for pair in ritz_pairs(increment.dot, columns, _RANK) if pair.lambda_.imag >= 0]


def factored(increment: sparse.csr_array, shift: complex) -> Any:
    """Return the LU factors of `L - shift`, or None if that is singular."""
    from scipy import sparse  # SciPy is slow to import.

    with suppress(RuntimeError):
        return sparse.linalg.splu((increment - shift * sparse.eye_array(increment.shape[0])).tocsc())
    return None


def dominant(product: Callable[[Array], Array], start: Array, **options: Any) -> Eigenpair | None:
    """Return the largest eigenvalue of a real map by ARPACK, or None if that does not converge."""
    from scipy.sparse import linalg

    matrix = linalg.LinearOperator((start.size, start.size), product, dtype=float)
    with suppress(linalg.ArpackError):
        (value,), vectors = linalg.eigs(matrix, k=1, v0=start, **options)
        return Eigenpair(value, vectors[:, 0] if vectors.imag.any() else vectors[:, 0].real, options["tol"])
    return None


def nearest(increment: sparse.csr_array, lambda_: complex, vector: np.ndarray, size: float) -> Eigenpair:
    """Refine a guess by inverse iteration. The residual of the result says whether that has converged."""
    residual = np.inf
    if not lambda_.imag:  # Real arithmetic takes a third of the time.
        lambda_, vector = lambda_.real, (vector / vector[abs(vector).argmax()]).real
    for _ in range(_SHIFTS):
        shift = lambda_ * (1 + 1e-9) + 1e-8 * size  # Steady modes would make the matrix singular.
        if (factors := factored(increment, shift)) is None:
            break
        for _ in range(_SOLVES):
            solved = factors.solve(vector.astype(type(shift)))
            if not 0 < (largest := abs(solved).max()) < np.inf:
                return Eigenpair(lambda_, vector, np.inf)
            lambda_, vector, residual = rayleigh(increment, solved / largest)
            if residual < _POLISHED * size:
                break
        if Eigenpair(lambda_, vector, residual).is_exact(size):
            break
        if not lambda_.imag:  # A real shift cannot choose between two conjugate eigenvalues.
            lambda_ += 1j * residual
    return Eigenpair(lambda_.real if abs(lambda_.imag) < _CONVERGED * size else lambda_, vector, residual)


def resolvent_norm(increment: sparse.csr_array, lambda_: complex) -> float:
    """Bound the norm of `(lambda - L)^-1` from below, by the power method."""
    if (factors := factored(increment, lambda_)) is None:
        return np.inf
    vector = np.random.default_rng(0).normal(size=increment.shape[0]).astype(complex)
    for transposed in "NHNH":
        vector = factors.solve(vector / np.linalg.norm(vector), transposed)
    return float(np.linalg.norm(vector))


def is_rounding(
    increment: sparse.csr_array, pair: Eigenpair, rate: float, size: float, accuracy: float
) -> bool:
    """True if rounding in the weights could account for that rate, as it does beside a Jordan block."""
    shaken = increment.copy()
    shaken.data += accuracy * abs(shaken.data) * (1 + np.cos(np.arange(shaken.nnz)))
    shaken.setdiag(shaken.diagonal() + accuracy * size * (increment.diagonal() != 0))
    return not abs(nearest(shaken, pair.lambda_, pair.vector, size).lambda_ - pair.lambda_) < _MOVED * rate


def is_scattered(increment: sparse.csr_array, polynomial: Array, eigenvalue: complex) -> bool:
    """True if rounding could have carried an eigenvalue of the step from the unit circle to there.

    Rounding scatters a Jordan block over a ring, and the resolvent is as large as it allows all over the
    inside.
    """
    half_way = np.array([(eigenvalue + eigenvalue / abs(eigenvalue)) / 2])
    largest = _SCATTERING / abs(increment).sum(axis=1).max()
    lambdas = preimages(polynomial, half_way)[0]
    return any(not resolvent_norm(increment, preimage) < largest for preimage in lambdas)


def rayleigh(increment: sparse.csr_array, vector: np.ndarray) -> Eigenpair:
    """Return a vector as an eigenpair of `L`, with its Rayleigh quotient for the eigenvalue."""
    vector = vector / np.linalg.norm(vector)
    image = increment @ vector
    lambda_ = np.vdot(vector, image).item()
    return Eigenpair(lambda_, vector, float(np.linalg.norm(image - lambda_ * vector)))


def outermost(
    operator: LinearOperator, guess: Eigenpair, is_enough: Callable[[Eigenpair], bool]
) -> Eigenpair:
    """Return the first pair that `is_enough`, or else the best. Its residual says how good that is.

    The residual is infinite if Arnoldi's method has not even converged to the loosest tolerance.
    """
    z = complex(polyval(guess.lambda_, operator.polynomial))
    is_real = abs(z.imag) < _NEARLY_REAL * abs(z.real) and (z.real < 0 or not z.imag)
    end = math.copysign(1.0, z.real) if is_real else 0.0
    power = int(np.clip(3 / max(math.log(max(abs(z), 1.0)), 1e-9), 1, _POWER))

    def filtered(u: np.ndarray) -> np.ndarray:
        for _ in range(power):
            new = operator(u)
            u = np.add(new, u, out=new) if end > 0 else np.subtract(new, u, out=new) if end else new
        return u / (max(abs(z), 1.0) + abs(end)) ** power

    best, least_residual = guess, _MARGIN * operator.accuracy
    for stage, (tolerance, steps) in enumerate(_STAGES if operator.size > _BASIS + 1 else ()):
        if is_enough(best) or best.residual < max(tolerance / power, least_residual):
            continue
        start = (best.vector / best.vector[abs(best.vector).argmax()]).real
        restarts, tolerance = 2 * steps // (power * _BASIS), max(tolerance, least_residual)
        if not (pair := dominant(filtered, start, ncv=_BASIS, maxiter=restarts, tol=tolerance, rng=0)):
            return best if stage else best._replace(residual=math.inf)
        best = rayleigh(operator.increment, pair.vector)
        if operator.growth_of(best.lambda_) + _MARGIN * math.sqrt(best.residual) < 1:
            break
    return best
