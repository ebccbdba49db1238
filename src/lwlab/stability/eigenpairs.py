"""Eigenvalues of a box's `L`: guessed from the states of a run, and then made exact by inverse iteration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lwlab.numerics.stencils import Array
from lwlab.numerics.step.integrators import preimages

_RANK = 1e-7
"""Directions that make up less of the states than this are rounding."""
_SHIFTS, _SOLVES = 6, 8
"""An iteration ends after this many factorisations, with this many solves each."""
_CONVERGED = 1e-9
"""The residual of an exact eigenpair, relative to the size of `L`."""
_SCATTERING = 1e10
"""Rounding builds up over a run, and may move an eigenvalue wherever `|L|` times the resolvent is this
large."""


class Eigenpair(NamedTuple):
    lambda_: complex
    vector: np.ndarray
    """The eigenvector, scaled to length 1."""
    residual: float

    def is_exact(self, size: float) -> bool:
        return self.residual < _CONVERGED * max(size, abs(self.lambda_))


def guesses(increment: sparse.csr_array, states: Sequence[Array]) -> list[Eigenpair]:
    """The Ritz pairs of `L` in the span of those states; of two conjugate ones, the upper."""
    columns = np.column_stack([state.ravel() / (np.linalg.norm(state) or 1.0) for state in states])
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    basis = basis[:, sizes > _RANK * sizes[0]]
    images = increment @ basis
    lambdas, mixes = np.linalg.eig(basis.T @ images)
    vectors = basis @ mixes
    residuals = np.linalg.norm(images @ mixes - vectors * lambdas, axis=0)
    pairs = zip(lambdas.tolist(), vectors.T, residuals.tolist(), strict=True)
    return [Eigenpair(*pair) for pair in pairs if pair[0].imag >= 0]


def nearest(increment: sparse.csr_array, lambda_: complex, vector: np.ndarray, size: float) -> Eigenpair:
    """The eigenpair to which that guess leads. Its residual says whether it got there."""
    residual = np.inf
    if not lambda_.imag:  # Real arithmetic takes a third of the time.
        lambda_, vector = lambda_.real, (vector / vector[abs(vector).argmax()]).real
    for _ in range(_SHIFTS):
        shift = lambda_ * (1 + 1e-9) + 1e-8 * size  # Steady modes would make the matrix singular.
        try:
            factors = splu((increment - shift * sparse.eye_array(len(vector))).tocsc())
        except RuntimeError:
            break
        for _ in range(_SOLVES):
            solved = factors.solve(vector.astype(type(shift)))
            if not 0 < (largest := abs(solved).max()) < np.inf:
                return Eigenpair(lambda_, vector, np.inf)
            vector = solved / largest
            vector /= np.linalg.norm(vector)
            image = increment @ vector
            lambda_ = np.vdot(vector, image).item()
            residual = float(np.linalg.norm(image - lambda_ * vector))
            if residual < 1e-3 * _CONVERGED * size:
                break
        if Eigenpair(lambda_, vector, residual).is_exact(size):
            break
        if not lambda_.imag:  # A real shift cannot choose between two conjugate eigenvalues.
            lambda_ += 1j * residual
    return Eigenpair(lambda_.real if abs(lambda_.imag) < _CONVERGED * size else lambda_, vector, residual)


def resolvent_norm(increment: sparse.csr_array, lambda_: complex) -> float:
    """The norm of `(point - L)^-1` from below, by the power method."""
    try:
        factors = splu((lambda_ * sparse.eye_array(increment.shape[0]) - increment).tocsc())
    except RuntimeError:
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
    return not abs(nearest(shaken, pair.lambda_, pair.vector, size).lambda_ - pair.lambda_) < 0.1 * rate


def is_scattered(increment: sparse.csr_array, polynomial: Array, eigenvalue: complex) -> bool:
    """True if rounding could have carried an eigenvalue of the step from the unit circle to there.

    Rounding scatters a Jordan block over a ring, and the resolvent is as large as it allows all over the
    inside.
    """
    half_way = np.array([(eigenvalue + eigenvalue / abs(eigenvalue)) / 2])
    largest = _SCATTERING / abs(increment).sum(axis=1).max()
    return any(not resolvent_norm(increment, each) < largest for each in preimages(polynomial, half_way)[0])
