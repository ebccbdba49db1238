"""One step as a sparse matrix on a box of cells, numbered row by row in the paper's frame."""

import numpy as np
from scipy import sparse

from lwlab.numerics.discretization import Discretization
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

Shape = tuple[int, int]
Entries = tuple[Array, np.ndarray, np.ndarray]
"""Values, rows and columns."""


def step_matrix(method: Discretization, shape: Shape) -> sparse.csr_array:
    """The matrix `A` with `A @ u.ravel()` equal to one step of `u`."""
    return matrix_of(method.step, shape)


def matrix_of(step: Step, shape: Shape) -> sparse.csr_array:
    increment, one = increment_matrix(step, shape), sparse.eye_array(shape[0] * shape[1], format="csr")
    matrix = step.polynomial[-2] * one + step.polynomial[-1] * increment
    for coefficient in step.polynomial[:-2][::-1]:
        matrix = coefficient * one + increment @ matrix
    return matrix


def increment_matrix(step: Step, shape: Shape) -> sparse.csr_array:
    """The matrix of `L`."""
    (nx, ny), boundary = shape, step.boundary
    if nx < boundary.depth[0] or ny < boundary.depth[1]:
        raise ValueError(
            "these boundary conditions need a box of at least {}x{} cells".format(*boundary.depth)
        )
    in_x, in_y = boundary.x.extend(np.eye(nx)), boundary.y.extend(np.eye(ny))
    terms = [
        _kronecker(in_x[j : j + nx], sum(weight * in_y[k : k + ny] for k, weight in enumerate(row)))
        for j, row in enumerate(step.increment)
    ]
    if boundary.geometry == "quarter":
        # The products above put the tensor product of the edge rules into the corner's ghost cells.
        terms += [_at_corner(-step.with_plain_corner().corner_coupling, ny)]
        terms += [_at_corner(boundary.corner_factor * step.corner_coupling, ny)]
    return _sum(terms, shape)


def corner_term(step: Step, shape: Shape) -> sparse.csr_array:
    """What the outflow corner's ghost cells add to `L`, for a corner factor of 1."""
    return _sum([_at_corner(step.corner_coupling, shape[1])], shape)


def _kronecker(in_x: Array, in_y: Array) -> Entries:
    """SciPy's own takes longer to set up than to compute."""
    (j, row), (k, column), ny = np.nonzero(in_x), np.nonzero(in_y), len(in_y)
    values = np.outer(in_x[j, row], in_y[k, column])
    return values.ravel(), np.add.outer(j * ny, k).ravel(), np.add.outer(row * ny, column).ravel()


def _at_corner(coupling: Array, ny: int) -> Entries:
    j, k, row, column = np.nonzero(coupling)
    return coupling[j, k, row, column], j * ny + k, row * ny + column


def _sum(terms: list[Entries], shape: Shape) -> sparse.csr_array:
    values, rows, columns = map(np.concatenate, zip(*terms, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(shape[0] * shape[1],) * 2)
