"""The shape of an unstable corner mode."""

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial.polynomial import polyroots
from scipy import sparse
from scipy.sparse.linalg import splu

from lwlab.analysis.stability.verdicts import Stability
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.grid import Grid
from lwlab.numerics.initial import noise
from lwlab.numerics.matrix import increment_matrix
from lwlab.numerics.step import Step


def corner_mode(method: Discretization, eigenvalue: complex, size: int = 48) -> np.ndarray:
    """The mode of an unstable eigenvalue on `size` by `size` cells, in the paper's frame, with maximum 1.

    It sits at whichever corner has that eigenvalue. If none has, it is the response to the outflow corner's
    cell, which for a 3x3 stencil is the mode of any corner rule with that eigenvalue.
    """
    stability, shape = Stability(replace(method, geometry="quarter")), (size, size)
    for ends in product(("outflow", "inflow"), repeat=2):
        if (mode := _eigenvector(stability.corner(*ends).step, eigenvalue, shape)) is not None:
            mode = mode[:: 1 if ends[0] == "outflow" else -1, :: 1 if ends[1] == "outflow" else -1]
            break
    else:
        plain = stability.corner("outflow", "outflow").step.with_plain_corner()
        mode = _solver(plain, _points(plain, eigenvalue)[0], shape).solve(
            np.eye(1, size**2, dtype=complex)[0]
        )
    peak = abs(mode).argmax()
    mode = (mode / mode.flat[peak]).reshape(shape)
    mode.flat[peak] = 1.0
    return mode


def _points(step: Step, eigenvalue: complex) -> np.ndarray:
    """The roots of `R(lambda) = eigenvalue`."""
    return polyroots(step.polynomial - eigenvalue * np.eye(1, step.stages + 1)[0]).astype(complex)


def _solver(step: Step, point: complex, shape: tuple[int, int]) -> sparse.linalg.SuperLU:
    return splu((point * sparse.eye_array(shape[0] * shape[1]) - increment_matrix(step, shape)).tocsc())


def _eigenvector(step: Step, eigenvalue: complex, shape: tuple[int, int]) -> np.ndarray | None:
    """By inverse iteration, if the box has an eigenvalue close to this one at the corner `(0, 0)`."""
    for point in _points(step, eigenvalue):
        solver, u = _solver(step, point * (1 + 1e-11), shape), noise(Grid(*shape)).ravel().astype(complex)
        for _ in range(4):
            u = solver.solve(u / abs(u).max())
        peak = np.unravel_index(abs(u).argmax(), shape)
        if abs(u).max() * abs(point) > 1e5 and np.less(np.multiply(2, peak), shape).all():
            return u.reshape(shape)
    return None
