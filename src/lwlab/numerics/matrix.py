"""One step as a sparse matrix on a box of cells, numbered row by row in the paper's frame."""

import numpy as np
from scipy import sparse

from lwlab.numerics.discretization import Discretization
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

Shape = tuple[int, int]


def step_matrix(method: Discretization, shape: Shape) -> sparse.csr_array:
    """The matrix `A` with `A @ u.ravel()` equal to one step of `u`."""
    return matrix_of(method.step, shape)


def matrix_of(step: Step, shape: Shape) -> sparse.csr_array:
    increment, one = increment_matrix(step, shape), sparse.eye_array(shape[0] * shape[1], format="csr")
    matrix = step.polynomial[-1] * one
    for coefficient in step.polynomial[-2::-1]:
        matrix = coefficient * one + increment @ matrix
    return matrix


def increment_matrix(step: Step, shape: Shape) -> sparse.csr_array:
    """The matrix of `L`."""
    (nx, ny), boundary = shape, step.boundary
    if nx < boundary.depth[0] or ny < boundary.depth[1]:
        raise ValueError(
            "these boundary conditions need a box of at least {}x{} cells".format(*boundary.depth)
        )
    in_x, in_y = sparse.csr_array(boundary.x.extend(np.eye(nx))), boundary.y.extend(np.eye(ny))
    matrix = sparse.csr_array((nx * ny, nx * ny))
    for j, row in enumerate(step.increment):
        along_y = sum(weight * in_y[k : k + ny] for k, weight in enumerate(row))
        matrix += sparse.kron(in_x[j : j + nx], sparse.csr_array(along_y), "csr")
    if boundary.geometry == "quarter":
        # The products above put the tensor product of the edge rules into the corner's ghost cells.
        plain = corner_term(step.with_plain_corner(), shape)
        matrix += boundary.corner_factor * corner_term(step, shape) - plain
    return matrix


def corner_term(step: Step, shape: Shape) -> sparse.csr_array:
    """What the outflow corner's ghost cells add to `L`, for a corner factor of 1."""
    term = corner_coupling(step)
    j, k, row, column = np.nonzero(term)
    cells = j * shape[1] + k, row * shape[1] + column
    return sparse.csr_array((term[j, k, row, column], cells), shape=(shape[0] * shape[1],) * 2)


def corner_coupling(step: Step) -> Array:
    """The same as an array: `[j, k, row, column]` is the weight of `u[row, column]` in cell `(j, k)`."""
    rule, block = step.boundary.corner_rule, step.corner_block[::-1, ::-1]
    rows, columns = block.shape
    term = np.zeros(rule.shape)
    for j, k in np.ndindex(rows, columns):
        term[j, k] = np.tensordot(block[j:, k:], rule[: rows - j, : columns - k], 2)
    return term
