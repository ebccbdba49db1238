"""The order of a method away from the boundaries: the degree of the polynomials that it moves exactly."""

import numpy as np

from lwlab.numerics.operators import Array, compose, identity

EXACT = 40
"""The order of a step that is an exact shift. No other reaches it."""


def plane_weights(weights: Array, polynomial: Array) -> Array:
    """The stencil of a whole step, `R(L)`."""
    increment, total = weights - identity(weights.shape), np.array([[polynomial[-1]]])
    for coefficient in polynomial[-2::-1]:
        total = compose(increment, total)
        total += coefficient * identity(total.shape)
    return total


def order_at(weights: Array, alpha: float, beta: float, highest: int = EXACT) -> int:
    """The degree up to which `weights` move every polynomial by `(alpha, beta)`; -1 if not constants."""
    x, y = (np.vander(np.arange(size) - size // 2.0, highest + 1, increasing=True) for size in weights.shape)
    exact = np.outer(*np.vander([-alpha, -beta], highest + 1, increasing=True))
    rounding = abs(x).T @ abs(weights) @ abs(y) + abs(exact)
    degree = np.add.outer(np.arange(highest + 1), np.arange(highest + 1))
    tolerance = np.where(degree < 2, 1e-10 * np.maximum(rounding, 1), 1e-12 * rounding + 1e-15)
    is_wrong = abs(x.T @ weights @ y - exact) > tolerance
    return int(degree[is_wrong].min(initial=highest + 1)) - 1
