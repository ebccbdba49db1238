"""The shape of an unstable corner mode."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lwlab.numerics.discretization import Discretization
from lwlab.numerics.matrix import step_matrix


def corner_mode(method: Discretization, eigenvalue: complex, size: int = 48) -> np.ndarray:
    """The mode of an unstable eigenvalue on `size` by `size` cells, in the paper's frame, with maximum 1.

    Away from the corner cell it solves the scheme whatever the corner rule, which determines it.
    """
    system = eigenvalue * sparse.eye_array(size**2) - step_matrix(method.with_plain_corner(), (size, size))
    mode = spsolve(system.tocsc().astype(complex), np.eye(1, size**2)[0])
    return (mode / mode[abs(mode).argmax()]).reshape(size, size)
