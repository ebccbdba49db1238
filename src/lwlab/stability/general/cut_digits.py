"""Weights that were written with nine digits, made to keep the constant states that they nearly keep.

With -0.0833333333 for -1/12, a Laplacian no longer vanishes on constants. That splits the double eigenvalue
of the wave equation at `z = 1` by the square root of the mismatch, and so the last digit would decide whether
the method is stable. lwlab judges the method that was meant, and its verdict says so.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from lwlab.numerics.stencils import Array
from lwlab.numerics.step import Step
from lwlab.numerics.step.edge_rows import EdgeRows
from lwlab.numerics.step.influence import all_terms, with_terms

NINE_DIGITS = 2e-8
"""A sum may be off by this share of its weights on other cells. Cutting after nine digits changes a weight by
up to 1e-8 of itself, and the weight on the cell itself is as large as the others together."""
_ROUNDING = 1e-14
"""A mismatch below this share of the sizes of a row's terms needs no mending."""


class Mended(NamedTuple):
    step: Step
    mismatch: float
    """The largest change of a sum, as a share of its weights on other cells. It is 0 if none was needed."""


def with_constants_kept(step: Step, cfl: float) -> Mended:
    """Mend each row that misses a constant state of the interior by no more than cut digits explain."""
    terms = all_terms(step)
    is_off_centre = terms.reads[:, :2].any(axis=1) & _may_be_cut(terms, cfl)
    sums, sizes, spreads = (
        _by_pair(terms, each)
        for each in (terms.weights, abs(terms.weights), is_off_centre * abs(terms.weights))
    )
    if not spreads.any():
        return Mended(step, 0.0)
    sums -= np.eye(step.fields)
    states = _constant_states(sums[terms.interior], NINE_DIGITS * spreads[terms.interior])
    misses, rounding = abs(sums @ states), _ROUNDING * (sizes + np.eye(step.fields)) @ abs(states)
    is_near = misses <= NINE_DIGITS * spreads @ abs(states) + rounding

    shares = np.zeros(sums.shape)
    for row in map(tuple, np.argwhere((is_near & (misses > rounding)).any(axis=-1))):
        kept = states[:, is_near[row]]
        share = np.linalg.lstsq(kept.T * spreads[row], -sums[row] @ kept, rcond=1e-6)[0]
        shares[row] = share if abs(share).max() <= NINE_DIGITS else 0.0
    if not shares.any():
        return Mended(step, 0.0)
    changes = shares[*terms.places.T, terms.reads[:, 2]] * is_off_centre * abs(terms.weights)
    return Mended(with_terms(step, replace(terms, weights=terms.weights + changes)), float(abs(shares).max()))


def _by_pair(terms: EdgeRows, values: Array) -> Array:
    """Sum the values of the terms by their two classes, the field written and the field read."""
    sums = np.zeros((*terms.is_held.shape, terms.is_held.shape[2]))
    np.add.at(sums, (*terms.places.T, terms.reads[:, 2]), values)
    return sums


def _may_be_cut(terms: EdgeRows, cfl: float) -> np.ndarray:
    """Mark the terms whose pair of fields may have weights that were cut short.

    The usual three or five points have whole numbers as weights, so there a tiny mismatch is a real source.
    They count only if one of their weights, over a power of the cfl, is a decimal of eight to ten digits.
    """
    distances = abs(terms.reads[:, :2]).sum(axis=1)
    typed = abs(terms.weights) / cfl ** np.arange(3)[:, None]
    is_typed = (_has_at_most_digits(typed, 10) & ~_has_at_most_digits(typed, 7)).any(axis=0) & (distances > 0)
    is_usual = (_by_pair(terms, distances == 0) > 0) & (_by_pair(terms, (distances > 1) | is_typed) == 0)
    return ~is_usual[*terms.places.T, terms.reads[:, 2]]


def _has_at_most_digits(values: Array, digits: int) -> np.ndarray:
    shifted = values * 10.0 ** (digits - np.ceil(np.log10(values)))
    return abs(shifted - shifted.round()) <= 1e-15 * shifted


def _constant_states(sums: Array, errors: Array) -> Array:
    """A basis of the states that `sums` takes to zero within its errors, each with few fields."""
    of_rows = errors.sum(axis=1)
    of_rows = np.maximum(of_rows, max(1e-4 * of_rows.max(), _ROUNDING))  # Exact rows must not swamp the rest.
    _, values, directions = np.linalg.svd(sums / of_rows[:, None])
    basis = directions[values < 1]
    if not len(basis):
        return basis.T
    pivots = qr(basis, pivoting=True)[2][: len(basis)]
    return np.linalg.solve(basis[:, pivots], basis).T
