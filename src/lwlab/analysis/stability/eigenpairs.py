"""Eigenvalues of a box's `L`: guessed from the states of a run, and then made exact by inverse iteration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lwlab.numerics.operators import Array

_RANK = 1e-7
"""Directions that make up less of the states than this are rounding."""
_SHIFTS, _SOLVES = 6, 8
"""An iteration ends after this many factorisations, with this many solves each."""
_CONVERGED = 1e-9
"""The residual of an exact eigenpair, relative to the size of `L`."""


class Eigenpair(NamedTuple):
    point: complex
    vector: np.ndarray
    """Of length 1."""
    residual: float

    def is_exact(self, size: float) -> bool:
        return self.residual < _CONVERGED * max(size, abs(self.point))


def guesses(increment: sparse.csr_array, states: Sequence[Array]) -> list[Eigenpair]:
    """The Ritz pairs of `L` in the span of those states; of two conjugate ones, the upper."""
    columns = np.column_stack([state.ravel() / (np.linalg.norm(state) or 1.0) for state in states])
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    basis = basis[:, sizes > _RANK * sizes[0]]
    images = increment @ basis
    points, mixes = np.linalg.eig(basis.T @ images)
    vectors = basis @ mixes
    residuals = np.linalg.norm(images @ mixes - vectors * points, axis=0)
    pairs = zip(points.tolist(), vectors.T, residuals.tolist(), strict=True)
    return [Eigenpair(*pair) for pair in pairs if pair[0].imag >= 0]


def nearest(increment: sparse.csr_array, point: complex, vector: np.ndarray, size: float) -> Eigenpair:
    """The eigenpair to which that guess leads. Its residual says whether it got there."""
    residual = np.inf
    if not point.imag:  # Real arithmetic takes a third of the time.
        point, vector = point.real, (vector / vector[abs(vector).argmax()]).real
    for _ in range(_SHIFTS):
        shift = point * (1 + 1e-9) + 1e-8 * size  # Steady modes would make the matrix singular.
        try:
            factors = splu((increment - shift * sparse.eye_array(len(vector))).tocsc())
        except RuntimeError:
            break
        for _ in range(_SOLVES):
            solved = factors.solve(vector.astype(type(shift)))
            if not 0 < (largest := abs(solved).max()) < np.inf:
                return Eigenpair(point, vector, np.inf)
            vector = solved / largest
            vector /= np.linalg.norm(vector)
            image = increment @ vector
            point = np.vdot(vector, image).item()
            residual = float(np.linalg.norm(image - point * vector))
            if residual < 1e-3 * _CONVERGED * size:
                break
        if Eigenpair(point, vector, residual).is_exact(size):
            break
        if not point.imag:  # A real shift cannot choose between two conjugate eigenvalues.
            point += 1j * residual
    return Eigenpair(point.real if abs(point.imag) < _CONVERGED * size else point, vector, residual)


def resolvent_norm(increment: sparse.csr_array, point: complex) -> float:
    """The norm of `(point - L)^-1` from below, by the power method."""
    try:
        factors = splu((point * sparse.eye_array(increment.shape[0]) - increment).tocsc())
    except RuntimeError:
        return np.inf
    vector = np.random.default_rng(0).normal(size=increment.shape[0]).astype(complex)
    for transposed in "NHNH":
        vector = factors.solve(vector / np.linalg.norm(vector), transposed)
    return float(np.linalg.norm(vector))


def is_rounding(increment: sparse.csr_array, pair: Eigenpair, rate: float, size: float) -> bool:
    """Whether rounding in the weights could account for that rate, as it does beside a Jordan block."""
    shaken = increment.copy()
    shaken.data *= 1 + 1e-13 * np.cos(np.arange(shaken.nnz))
    shaken.setdiag(shaken.diagonal() + 1e-13 * size * (increment.diagonal() != 0))
    return not abs(nearest(shaken, pair.point, pair.vector, size).point - pair.point) < 0.1 * rate
