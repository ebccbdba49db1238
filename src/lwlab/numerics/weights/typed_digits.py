"""Coefficients that were typed with a few digits, made to meet the conditions that they were meant to.

Nine digits of 2/3 leave a scheme inconsistent by 3e-10, and on the edge of stability that would decide.
"""

import math

import numpy as np

from lwlab.numerics.stencils import Array, identity
from lwlab.numerics.step.consistency import meet_order_conditions
from lwlab.numerics.step.integrators import Taylor

LARGEST_MISMATCH = 1e-6
"""Up to this, coefficients are mended. Past it they are another method, or a mistake."""
SILENT = 1e-10
"""A mismatch up to this is the rounding of a computation, and needs no warning."""
_ROUNDING = 1e-12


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
    if not _ROUNDING < mismatch <= LARGEST_MISMATCH or not slope:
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
