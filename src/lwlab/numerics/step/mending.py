"""Weights that miss a zero, a symmetry or an order condition by their last digits are made to meet it.

A scheme that damps nothing sits on the edge of stability at every frequency, and so does any consistent one
at frequency zero. There the last digits would decide the verdict. Three steps each mend what the others must
leave alone:

- `mended_stencil` and `mended_polynomial` take coefficients that were typed with a few digits, like nine of
  2/3. They change the method that is run, and the user is warned.
- `tidy` takes off rounding, for the analysis of a scheme alone. The plane allows for errors of that size.
- `with_constants_kept` takes a system with edge rows, which has no order conditions. With -0.0833333333 for
  -1/12 a Laplacian no longer vanishes on constants, which splits the double eigenvalue of the wave equation.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lwlab.numerics.stencils import LAST_BITS, Array, identity
from lwlab.numerics.step import Step
from lwlab.numerics.step.boundary import Boundary, Ends
from lwlab.numerics.step.consistency import meet_order_conditions
from lwlab.numerics.step.edge_rows import EdgeRows
from lwlab.numerics.step.influence import all_terms, with_terms
from lwlab.numerics.step.integrators import Taylor

ROUNDING = 1e-12
"""A relative change up to this size counts as rounding. A linear solve for 7 weights errs by 2e-15."""
_LOSS_PER_CELL = 6.0
"""Each cell of reach past 3 multiplies that. A Vandermonde solve for 17 weights errs by 3e-10."""
_CLEAR_GAP = 1e3
"""What is taken off must be this much smaller than what it stands beside. Otherwise both are real."""
LARGEST_MISMATCH = 1e-6
"""Up to this, coefficients are mended. Past it they are another method, or a mistake."""
SILENT = 1e-10
"""A mismatch up to this is the rounding of a computation, and needs no warning."""
NINE_DIGITS = 2e-8
"""A sum may be off by this share of its weights on other cells. Cutting after nine digits changes a weight by
up to 1e-8 of itself, and the weight on the cell itself is as large as the others together."""
_EXACT_SUM = 1e-14
"""A mismatch below this share of the sizes of a row's terms needs no mending."""


class TidyStep(NamedTuple):
    step: Step
    noise: float
    """The largest change that a weight of the stencil needed. The other weights may be as far off."""


def tidy(step: Step, share: float = 0.0) -> TidyStep:
    """Remove the rounding of the weights, and errors of up to `share` of the largest weight of `L`.

    >>> from lwlab import Discretization
    >>> tidy(Discretization(-0.5, 5.6e-17, scheme="upwind-1").step).step.weights.tolist()
    [[0.0, 0.0, 0.0], [0.0, 0.5, 0.0], [0.0, 0.5, 0.0]]
    """
    increment = _tidy_increment(step.increment, share)
    noise = float(abs(increment - step.increment).max())
    weights = increment + identity(increment.shape) if noise else step.weights
    return TidyStep(Step(weights, _tidy_boundary(step.boundary), mended_polynomial(step.polynomial)), noise)


def tolerance(increment: Array) -> float:
    """How far a weight of `L` may be off by rounding."""
    reach = max(increment.shape) // 2
    return ROUNDING * _LOSS_PER_CELL ** max(0, reach - 3) * float(abs(increment).max())


def _tidy_increment(increment: Array, share: float) -> Array:
    slack = max(tolerance(increment), share * float(abs(increment).max()))
    keeps_constants = abs(increment.sum()) <= slack
    increment = _without_specks(increment, max(slack, LAST_BITS))  # `I + L` rounds however small `L` is.
    if keeps_constants:
        increment = meet_order_conditions(_summing_to_zero(increment), slack)
    increment = _skew_if_nearly(_mirrored_if_nearly(_mirrored_if_nearly(increment, slack).T, slack).T, slack)
    return _summing_to_zero(increment) if keeps_constants else increment


def _summing_to_zero(increment: Array) -> Array:
    centre = identity(increment.shape)
    around = increment * (1 - centre)
    return around - centre * math.fsum(around.flat)


def _without_specks(weights: Array, slack: float) -> Array:
    """Set the smallest weights to zero, up to the last clear gap that lies within `slack`."""
    sizes = np.sort(abs(weights), axis=None)
    next_sizes = np.append(sizes[1:], np.inf)
    is_below_a_gap = (sizes <= slack) & (next_sizes > _CLEAR_GAP * sizes)
    return np.where(abs(weights) <= sizes[is_below_a_gap].max(initial=0.0), 0.0, weights)


def _mirrored_if_nearly(increment: Array, slack: float) -> Array:
    """Even in the first axis, as for a flow along the second."""
    even = (increment + increment[::-1]) / 2
    off_centre = abs(increment[: len(increment) // 2]).max(initial=0.0)
    return even if abs(increment - even).max() <= min(slack, off_centre / _CLEAR_GAP) else increment


def _skew_if_nearly(increment: Array, slack: float) -> Array:
    """Skew, as central differences are. The even terms of Lax-Wendroff, of size `cfl^2`, are not rounding."""
    skew = (increment - increment[::-1, ::-1]) / 2
    second_order = abs(increment).max() ** 2
    return skew if abs(increment - skew).max() <= min(slack, second_order / _CLEAR_GAP) else increment


def _whole_if_nearly(weights: Array) -> Array:
    """Zeros, mirrors and extrapolations all have whole numbers as their weights."""
    slack = ROUNDING * abs(weights).max(axis=-1, keepdims=True, initial=1.0)
    return np.where(abs(weights - weights.round()) <= slack, weights.round() + 0.0, weights)


def _tidy_rule(rule: Array) -> Array:
    rule = _whole_if_nearly(rule)
    depth = np.flatnonzero(rule.any(axis=0)).max(initial=-1) + 1
    return np.ascontiguousarray(rule[:, :depth])


def _tidy_ends(ends: Ends) -> Ends:
    return replace(ends, outflow=_tidy_rule(ends.outflow), inflow=_tidy_rule(ends.inflow))


def _tidy_boundary(boundary: Boundary) -> Boundary:
    weights = None if boundary.corner_weights is None else _whole_if_nearly(boundary.corner_weights)
    return Boundary(_tidy_ends(boundary.x), _tidy_ends(boundary.y), boundary.corner_factor, weights)


def stencil_mismatch(weights: Array, slope: float, alpha: float, beta: float) -> tuple[float, float]:
    """How far a step is from keeping constants, and from moving linear functions by `(alpha, beta)`.

    `slope` is the integrator's `R'(0)`. Both are relative to the cfl if that is above 1.
    """
    increment, scale = slope * (weights - identity(weights.shape)), max(1.0, math.hypot(alpha, beta))
    x, y = (np.arange(size) - size // 2 for size in weights.shape)
    of_linear = max(abs(x @ increment.sum(axis=1) + alpha), abs(increment.sum(axis=0) @ y + beta))
    return float(abs(increment.sum())) / scale, float(of_linear) / scale


def mended_stencil(weights: Array, slope: float, alpha: float, beta: float) -> Array:
    """Make a nearly consistent stencil meet all the order conditions that hold about as nearly."""
    mismatch = max(stencil_mismatch(weights, slope, alpha, beta))
    if not ROUNDING < mismatch <= LARGEST_MISMATCH or not slope:
        return weights
    # Errors in the weights may cancel in the mismatch, so each may be some way larger.
    slack = min(100 * mismatch, 2 * LARGEST_MISMATCH) * max(1.0, math.hypot(alpha, beta))
    centre = identity(weights.shape)
    return centre + meet_order_conditions(weights - centre, slack, (-alpha / slope, -beta / slope))


def mended_polynomial(coefficients: Array) -> Array:
    """Replace the leading coefficients that are nearly those of `exp` by the exact ones."""
    taylor = np.array(Taylor(coefficients.size - 1)())
    is_near = abs(coefficients - taylor) <= np.minimum(LARGEST_MISMATCH, 1e-3 * taylor)
    return np.where(np.logical_and.accumulate(is_near), taylor, coefficients)


class Mended(NamedTuple):
    step: Step
    mismatch: float
    """The largest change of a sum, as a share of its weights on other cells. It is 0 if none was needed."""


def with_constants_kept(step: Step, cfl: float) -> Mended:
    """Mend each row that misses a constant state of the interior by no more than cut digits explain."""
    terms = all_terms(step)
    is_off_centre = terms.reads[:, :2].any(axis=1) & _may_be_cut(terms, cfl)
    sums, sizes = _by_pair(terms, terms.weights), _by_pair(terms, abs(terms.weights))
    spreads = _by_pair(terms, is_off_centre * abs(terms.weights))
    if not spreads.any():
        return Mended(step, 0.0)
    sums -= np.eye(step.fields)
    states = _constant_states(sums[terms.interior], NINE_DIGITS * spreads[terms.interior])
    misses, rounding = abs(sums @ states), _EXACT_SUM * (sizes + np.eye(step.fields)) @ abs(states)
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
    return abs(shifted - shifted.round()) <= LAST_BITS * shifted


def _constant_states(sums: Array, errors: Array) -> Array:
    """A basis of the states that `sums` takes to zero within its errors, each with few fields."""
    of_rows = errors.sum(axis=1)
    of_rows = np.maximum(
        of_rows, max(1e-4 * of_rows.max(), _EXACT_SUM)
    )  # Exact rows must not swamp the rest.
    _, values, directions = np.linalg.svd(sums / of_rows[:, None])
    basis = directions[values < 1]
    if not len(basis):
        return basis.T
    from scipy.linalg import qr  # It is slow to import.

    pivots = qr(basis, pivoting=True)[2][: len(basis)]
    return np.linalg.solve(basis[:, pivots], basis).T
