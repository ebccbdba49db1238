"""A box so small that all its eigenvalues cost less than a run of noise.

Transport puts a matrix far from normal, and rounding then moves its eigenvalues a long way. So each comes
with its condition number, and the box is judged here only if rounding cannot matter.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from lwlab.numerics.operator import StencilOperator

_MOST_UNKNOWNS = 256
LEAST_GROWTH = 1e-7
"""Growth by less than this share of the size of `L` a step does not count. No run would show it either."""
_MARGIN = 1e3
"""An eigenvalue is taken to be off by up to this many times its bound of first order."""
_WELL_CONDITIONED = 1e3
"""The largest condition number of the eigenvectors. It bounds the powers of a step without growing modes."""


class Spectrum(NamedTuple):
    growth_factor: float
    """The factor of the fastest mode that is certain to grow, or 1 if it is certain that none does."""
    mode: np.ndarray


def certain_spectrum(operator: StencilOperator, size: float) -> Spectrum | None:
    """Judge a box by all its eigenvalues. Return None if it is too large, or if rounding leaves a doubt.

    `size` is that of `L`, up to 1.
    """
    if operator.size > _MOST_UNKNOWNS:
        return None
    increment = operator.increment.toarray()
    try:
        lambdas, vectors = np.linalg.eig(increment)
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return None
    with np.errstate(all="ignore"):
        conditions = np.linalg.norm(inverse, axis=1)
        slopes = abs(polynomial.polyval(lambdas, polynomial.polyder(operator.polynomial)))
        errors = _MARGIN * np.finfo(float).eps * np.linalg.norm(increment, 1) * conditions * slopes
        excess = abs(polynomial.polyval(lambdas, operator.polynomial)) - 1
    fastest = int(excess.argmax())
    least = LEAST_GROWTH * size
    if conditions[fastest] < _WELL_CONDITIONED and excess[fastest] > max(least, errors[fastest]):
        return Spectrum(1 + float(excess[fastest]), vectors[:, fastest])
    is_bounded = (excess + errors <= 2 * least).all() and np.linalg.cond(vectors) < _WELL_CONDITIONED
    return Spectrum(1.0, vectors[:, fastest]) if is_bounded else None
