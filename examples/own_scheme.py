"""A scheme is a function from the Courant numbers to 3x3 weights.

`weights[1 + dj][1 + dk]` multiplies `u[j + dj, k + dk]`.
"""

import numpy as np


def split_lax_wendroff(alpha: float, beta: float) -> np.ndarray:
    """One-dimensional Lax-Wendroff in x, then in y."""

    def along(c: float) -> list[float]:
        return [c * (c + 1) / 2, 1 - c * c, c * (c - 1) / 2]

    return np.outer(along(alpha), along(beta))
