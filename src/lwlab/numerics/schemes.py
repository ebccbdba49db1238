"""Schemes: functions from the Courant numbers `(alpha, beta)` to 3x3 weights.

To add a built-in scheme, write its function and list it in `SCHEMES`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lwlab.numerics.operators import D1M, D1P, D2M, D2P, D10, D20, DELTA1, DELTA2, IDENTITY, Array

Scheme = Callable[[float, float], ArrayLike]


def lax_wendroff(alpha: float, beta: float) -> Array:
    """Lax-Wendroff with its stabilizer: equations (2.2) and (2.5) of Benoit and Coulombel.

    The corner ghost cell has the weight `-(alpha - beta)^2 / 8`:

    >>> float(lax_wendroff(-0.25, -0.75)[0, 0])
    -0.03125
    """
    v = -alpha * D10 - beta * D20
    w = (
        -(alpha**2) / 2 * DELTA1
        - beta**2 / 2 * DELTA2
        - alpha * beta * (D10 @ D20)
        + (alpha**2 + beta**2) / 8 * (DELTA1 @ DELTA2)
    )
    return IDENTITY - w + v


def lax_wendroff_plain(alpha: float, beta: float) -> Array:
    """Lax-Wendroff without the stabilizer: the Taylor expansion in time, with centred differences."""
    first = -alpha * D10 - beta * D20
    second = alpha**2 * DELTA1 + 2 * alpha * beta * (D10 @ D20) + beta**2 * DELTA2
    return IDENTITY + first + second / 2


def corner_upwind(alpha: float, beta: float) -> Array:
    """Corner transport upwind: the product of the two one-dimensional upwind schemes."""
    in_x = IDENTITY - alpha * (D1M if alpha > 0 else D1P)
    in_y = IDENTITY - beta * (D2M if beta > 0 else D2P)
    return in_x @ in_y


def lax_friedrichs(alpha: float, beta: float) -> Array:
    """Lax-Friedrichs: centred differences, from the mean of the four neighbours."""
    return IDENTITY + (DELTA1 + DELTA2) / 4 - alpha * D10 - beta * D20


SCHEMES: dict[str, Scheme] = {
    "lax-wendroff": lax_wendroff,
    "lax-wendroff-plain": lax_wendroff_plain,
    "corner-upwind": corner_upwind,
    "lax-friedrichs": lax_friedrichs,
}


def as_scheme(scheme: Scheme | str) -> Scheme:
    """A function as it is, or the built-in scheme of that name."""
    if callable(scheme):
        return scheme
    if (name := str(scheme).strip().lower().replace("_", "-")) not in SCHEMES:
        raise ValueError(f"scheme {scheme!r} is unknown; give a function, or one of {', '.join(SCHEMES)}")
    return SCHEMES[name]


def consistency_order(scheme: Scheme | str) -> int:
    """The degree up to which one step transports every polynomial exactly; -1 if not even constants.

    Three points in each direction allow at most degree 2.

    >>> [consistency_order(scheme) for scheme in (lax_wendroff, lax_wendroff_plain, corner_upwind)]
    [2, 2, 1]
    """
    scheme = as_scheme(scheme)
    offsets = np.array([-1.0, 0.0, 1.0])
    for degree in range(3):
        for alpha, beta in [(-0.23, -0.41), (0.37, -0.13), (-0.11, 0.29), (0.19, 0.31)]:
            weights = np.asarray(scheme(alpha, beta), dtype=float)
            for m in range(degree + 1):
                n = degree - m
                if abs(offsets**m @ weights @ offsets**n - (-alpha) ** m * (-beta) ** n) > 1e-10:
                    return degree - 1
    return 2
