"""One step as a sparse matrix on a box of cells, numbered row by row in the paper's frame."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lwlab.numerics.boundary import corner_functional
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.operators import Array


def _ghost_extension(size: int, edge: Array, periodic: bool) -> sparse.csr_array:
    """The map from a row of cells to that row with its two ghost cells."""
    first, last = np.zeros((2, 1, size))
    if periodic:
        first[0, -1] = last[0, 0] = 1.0
    else:
        first[0, : edge.size] = edge
    return sparse.vstack([sparse.csr_array(first), sparse.eye_array(size), sparse.csr_array(last)], "csr")


def step_matrix(method: Discretization, shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix `A` with `A @ u.ravel()` equal to one step of `u`."""
    nx, ny = shape
    edge = method.boundary.edge
    in_x = _ghost_extension(nx, edge, periodic=method.geometry == "periodic")
    in_y = _ghost_extension(ny, edge, periodic=method.geometry != "quarter")
    matrix = sparse.csr_array((nx * ny, nx * ny))
    for j, row in enumerate(method.weights):
        along_y = sum(weight * in_y[k : k + ny] for k, weight in enumerate(row))
        matrix += sparse.kron(in_x[j : j + nx], along_y, "csr")
    if method.geometry == "quarter":
        # The product above put the tensor product of the edge rules into the corner ghost cell.
        change = corner_functional(method.boundary.corner, shape) - corner_functional(
            np.outer(edge, edge), shape
        )
        (cells,) = np.nonzero(change)
        entries = method.weights[0, 0] * change[cells], (np.zeros_like(cells), cells)
        matrix += sparse.csr_array(entries, shape=matrix.shape)
    return matrix


def corner_mode(method: Discretization, eigenvalue: complex, size: int = 48) -> np.ndarray:
    """The mode of an unstable eigenvalue on `size` by `size` cells, in the paper's frame, with maximum 1.

    Away from the corner cell it solves the scheme whatever the corner rule, which determines it.
    """
    system = eigenvalue * sparse.eye_array(size**2) - step_matrix(method.with_plain_corner(), (size, size))
    mode = spsolve(system.tocsc().astype(complex), np.eye(1, size**2)[0])
    return (mode / mode[abs(mode).argmax()]).reshape(size, size)
