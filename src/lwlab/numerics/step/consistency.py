"""The order of a method away from the boundaries: the degree of the polynomials that it moves exactly."""

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebvander

from lwlab.numerics.stencils import Array, compose, identity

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


_HIGHEST = 16
"""No stencil of 17 cells meets an order condition of a higher degree, unless it is a shift."""
_DEGREE = np.add.outer(np.arange(_HIGHEST + 1), np.arange(_HIGHEST + 1))
_MET = 1e-14
"""A condition that holds to this share of the size of its terms needs no mending."""


def meet_order_conditions(increment: Array, slack: float, shift: tuple[float, float] | None = None) -> Array:
    """The weights of `L`, moved by at most `slack` so that the order conditions which they nearly meet hold.

    There are two ways to be accurate: `I + L` moves polynomials by `shift`, as in Lax-Wendroff, or `L` is
    their derivative along it, as in the method of lines. The one that holds to the higher degree counts.
    `shift` is `(-alpha, -beta)`; by default it is what the weights make of linear functions.

    >>> typed = np.array([[-0.083333333], [0.666666667], [0.0], [-0.666666667], [0.083333333]])
    >>> (12 * meet_order_conditions(typed, 1e-6, (-1.0, 0.0))).round(13).ravel().tolist()
    [-1.0, 8.0, 0.0, -8.0, 1.0]
    """
    x, y = (_powers(size) for size in increment.shape)
    moments = x.T @ increment @ y
    shift = shift or (moments[1, 0], moments[0, 1])
    of_a_shift = np.outer(*np.vander(shift, _HIGHEST + 1, increasing=True)) * (_DEGREE > 0)
    sizes = abs(x).T @ abs(increment) @ abs(y)
    room = slack * abs(x).T @ (increment != 0) @ abs(y) + _MET * sizes

    candidates = []
    for is_shift, wanted in (True, of_a_shift), (False, of_a_shift * (_DEGREE == 1)):
        mismatch = abs(moments - wanted)
        nearly_met = _DEGREE[mismatch > room].min(initial=_HIGHEST + 1) - 1
        met = _DEGREE[mismatch > _MET * sizes].min(initial=_HIGHEST + 1) - 1
        candidates += [(degree, degree <= met, is_shift) for degree in range(nearly_met + 1)]
    for degree, is_met, is_shift in sorted(candidates, reverse=True):
        if is_met:
            break
        change = _least_change(increment, shift, degree, is_shift)
        if abs(change).max() <= slack:
            return increment + change
    return increment


def _powers(size: int) -> Array:
    return np.vander(np.arange(size) - size // 2.0, _HIGHEST + 1, increasing=True)


def _least_change(increment: Array, shift: tuple[float, float], degree: int, is_shift: bool) -> Array:
    """Return the least change of the nonzero weights that meets the order conditions up to `degree`.

    The conditions are put on Chebyshev polynomials, since powers are too much alike.
    """
    at_nodes, at_zero, at_foot, slopes = [], [], [], []
    for size, distance in zip(increment.shape, shift, strict=True):
        reach = max(size // 2, 1)
        at_nodes.append(chebvander((np.arange(size) - size // 2) / reach, degree))
        at_zero.append(chebvander(0.0, degree)[0])
        at_foot.append(chebvander(distance / reach, degree)[0])
        derivatives = chebder(np.eye(degree + 2)[:, :-1])
        slopes.append(distance / reach * at_zero[-1] @ derivatives)
    if is_shift:
        wanted = np.outer(*at_foot) - np.outer(*at_zero)
    else:
        wanted = np.outer(slopes[0], at_zero[1]) + np.outer(at_zero[0], slopes[1])

    is_asked, is_free = _DEGREE[: degree + 1, : degree + 1] <= degree, increment != 0
    conditions = np.einsum("jm,kn->mnjk", *at_nodes)[is_asked][:, is_free]
    mismatch = wanted[is_asked] - conditions @ increment[is_free]
    change = np.zeros(increment.shape)
    change[is_free] = np.linalg.lstsq(conditions, mismatch, rcond=1e-10)[0]
    is_solved = abs(conditions @ change[is_free] - mismatch).max() <= _MET * (1 + abs(increment).sum())
    return change if is_solved else np.full(increment.shape, np.inf)
