"""The shape of an unstable corner mode."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lwlab.numerics.initial import state_noise
from lwlab.numerics.step import Step
from lwlab.numerics.step.integrators import preimages
from lwlab.numerics.step.matrix import increment_matrix
from lwlab.stability.scalar.corners.quadrant import Corner


def mode_shape(corner_at: Callable[[str, str], Corner], eigenvalue: complex, size: int) -> np.ndarray:
    """Return the mode of an eigenvalue with maximum 1, from the quadrants by the two ends that meet."""
    shape = size, size
    for ends in product(("outflow", "inflow"), repeat=2):
        if (mode := _eigenvector(corner_at(*ends).step, eigenvalue, shape)) is not None:
            mode = mode[:: 1 if ends[0] == "outflow" else -1, :: 1 if ends[1] == "outflow" else -1]
            break
    else:
        plain = corner_at("outflow", "outflow").step.with_plain_corner()
        lambda_ = preimages(plain.polynomial, np.array([eigenvalue]))[0, 0]
        mode = _response(plain, lambda_, np.eye(1, size**2).reshape(shape), times=1)
    peak = abs(mode).argmax()
    mode = mode / mode.flat[peak]
    mode.flat[peak] = 1.0
    return mode


def _response(step: Step, lambda_: complex, u: np.ndarray, times: int) -> np.ndarray:
    """Apply `(lambda - L)^-1` so many times, each time to data of maximum 1."""
    solver = splu(
        (complex(lambda_) * sparse.eye_array(u.size) - increment_matrix(step, (len(u), len(u)))).tocsc()
    )
    for _ in range(times):
        u = solver.solve(u.ravel().astype(complex) / abs(u).max()).reshape(u.shape)
    return u


def _eigenvector(step: Step, eigenvalue: complex, shape: tuple[int, int]) -> np.ndarray | None:
    """Return the box's eigenvector at the corner `(0, 0)`, if it has one with nearly this eigenvalue."""
    for lambda_ in preimages(step.polynomial, np.array([eigenvalue]))[0]:
        u = _response(step, lambda_ * (1 + 1e-11), state_noise(shape), 4)
        peak = np.unravel_index(abs(u).argmax(), shape)
        if abs(u).max() * abs(lambda_) > 1e5 and np.less(np.multiply(2, peak), shape).all():
            return u
    return None
