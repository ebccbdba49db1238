"""The paper's difference operators (Section 2.3), each as its 3x3 weights.

`weights[1 + dj, 1 + dk]` multiplies `u[j + dj, k + dk]`. Operators add and scale as arrays do, and
`X @ Y` composes an operator in x with one in y, in that order:

>>> bool((D10 @ D20 == np.array([[1, 0, -1], [0, 0, 0], [-1, 0, 1]]) / 4).all())
True
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]
LAST_BITS = 1e-15
"""The last bits of a number of size 1 in double precision. Single precision rounds by more."""

IDENTITY = np.outer([0.0, 1.0, 0.0], [0.0, 1.0, 0.0])
D1P = np.outer([0.0, -1.0, 1.0], [0.0, 1.0, 0.0])
D1M = np.outer([-1.0, 1.0, 0.0], [0.0, 1.0, 0.0])
D2P = D1P.T
D2M = D1M.T
D10 = (D1P + D1M) / 2
D20 = (D2P + D2M) / 2
DELTA1 = D1P - D1M
DELTA2 = D2P - D2M


def identity(shape: tuple[int, ...]) -> Array:
    """The weights that leave a field as it is, in a stencil of any odd shape, or in one of blocks."""
    weights = np.zeros(shape)
    weights[shape[0] // 2, shape[1] // 2] = np.eye(shape[2]) if len(shape) > 2 else 1.0
    return weights


def apply(weights: Array, u: Array) -> Array:
    """Apply an operator to the interior cells of `u`, which has as many ghost cells as the operator reads.

    Axes after the first two are carried along, so `u` may be a stack of fields. Weights that are matrices
    act on the third axis.
    """
    nx, ny = u.shape[0] - weights.shape[0] + 1, u.shape[1] - weights.shape[1] + 1
    result = np.zeros_like(u[:nx, :ny])
    for j, k, *fields in np.argwhere(weights).tolist():
        written, read = fields or (..., ...)
        result[:, :, written] += weights[j, k, *fields] * u[j : j + nx, k : k + ny, read]
    return result


def compose(first: Array, second: Array) -> Array:
    """The weights of one operator after another."""
    padding = [(size - 1, size - 1) for size in first.shape]
    return apply(first[::-1, ::-1], np.pad(second, padding))


def split(weights: Array) -> tuple[Array, Array]:
    """The skew-adjoint `v` and self-adjoint `w` of the paper's `u^{n+1} = u^n - w^n + v^n`."""
    adjoint = weights[::-1, ::-1]
    return (weights - adjoint) / 2, identity(weights.shape) - (weights + adjoint) / 2
