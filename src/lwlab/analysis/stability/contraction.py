"""The corner coefficients for which one step never increases the l2 norm.

The corner rule enters one row of the step alone, `r + d q`. With `B` the other rows, the step is a
contraction exactly if `M = I - B^T B` is positive and `(r + d q)^T M^-1 (r + d q) <= 1`: a quadratic in `d`.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from lwlab.analysis.stability.corner import EVERY_CORNER, Interval, corner_functional
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.matrix import step_matrix

_BOXES = (12, 16, 24, 32, 48, 64, 96, 128)


def contractive_in_box(method: Discretization, size: int) -> Interval:
    """The interval for data on `size` by `size` cells. It can only shrink as the box grows."""
    shape = size + 1, size + 1  # One step spreads the data by one cell.
    support = np.arange(math.prod(shape)).reshape(shape)[:-1, :-1].ravel()
    step = step_matrix(replace(method, corner=0.0), shape)[:, support]
    r = step[[0]].toarray()[0]
    q = method.weights[0, 0] * corner_functional(method.corner_rule, (size, size))

    lower = sparse.tril(sparse.eye_array(size**2) - step[1:].T @ step[1:], format="coo")
    bands = np.zeros(((lower.row - lower.col).max() + 1, size**2))
    bands[lower.row - lower.col, lower.col] = lower.data
    bands[0] += 1e-14  # An exact isometry is a contraction too.
    try:
        solved = linalg.solveh_banded(bands, np.column_stack([r, q]), lower=True, overwrite_ab=True)
    except linalg.LinAlgError:
        return Interval()

    (rr, rq), qq = r @ solved, q @ solved[:, 1]
    if not method.corner_matters:
        return EVERY_CORNER if rr <= 1 + 1e-12 else Interval()
    if (discriminant := rq**2 - qq * (rr - 1)) < 0:
        return Interval()
    return Interval(*(float((-rq + sign * math.sqrt(discriminant)) / qq) for sign in (-1, 1)))


def contractive_interval(method: Discretization, tolerance: float = 1e-6) -> Interval:
    """The interval in the quarter plane: the box grows until the ends settle.

    They converge slowest, like `1 / size`, for a flow along an edge. At that rate three times the last
    change is still to come, which is the error reported.
    """
    latest = contractive_in_box(method, _BOXES[0])
    for size in _BOXES[1:]:
        if math.isnan(latest.low):
            break
        before, latest = latest, contractive_in_box(method, size)
        if latest is EVERY_CORNER:
            if size >= 32:
                break
            continue
        pairs = (latest.low, before.low), (latest.high, before.high)
        latest = replace(latest, error=3 * max(abs(new - old) / max(1.0, abs(new)) for new, old in pairs))
        if latest.error <= tolerance:
            break
    return latest
