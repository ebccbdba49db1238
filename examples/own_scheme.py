"""A scheme is a function from the Courant numbers to an odd-by-odd array of weights.

With `(r, s)` the centre, `weights[r + dj][s + dk]` multiplies `u[j + dj, k + dk]`.
"""

import numpy as np


def split_lax_wendroff(alpha: float, beta: float) -> np.ndarray:
    """One-dimensional Lax-Wendroff in x, then in y."""

    def along(c: float) -> list[float]:
        return [c * (c + 1) / 2, 1 - c * c, c * (c - 1) / 2]

    return np.outer(along(alpha), along(beta))


def blend(alpha: float, beta: float, theta: float) -> np.ndarray:
    """Between Lax-Wendroff (0) and Beam-Warming (1), in x and then in y. Fromm's scheme is 1/2."""

    def along(courant: float) -> np.ndarray:
        c = abs(courant)
        centred = np.array([0, c * (c + 1) / 2, 1 - c * c, c * (c - 1) / 2, 0])
        upwind = np.array([c * (c - 1) / 2, c * (2 - c), (c - 1) * (c - 2) / 2, 0, 0])
        weights = (1 - theta) * centred + theta * upwind
        return weights if courant > 0 else weights[::-1]

    return np.outer(along(alpha), along(beta))
