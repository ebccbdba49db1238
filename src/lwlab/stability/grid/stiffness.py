"""Where the limit of the step size is to be expected, from the mode that one step changes most.

If a step is `I + L`, then `L` grows with the step size, and most explicit methods fail when an eigenvalue of
`L` reaches the size 2. That is exact for Euler's method on diffusion, for upwinding and for leapfrog. It only
says where a search should look first, and no verdict rests on it.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from lwlab.numerics.stencils import Array
from lwlab.user_code.grid.operators import TwinOperator
from lwlab.user_code.refusals import Unreadable

_PRODUCTS = 12
"""The steps in which Arnoldi's method comes within about 1% of the end of a dense, real spectrum."""


def spectral_radius(product: Callable[[Array], Array], start: Array) -> float:
    """Estimate the spectral radius of a linear map by Arnoldi's method. NaN if it is not finite.

    It takes a fixed number of products. `eigenpairs.dominant` gives nothing until ARPACK has converged, and
    for upwinding on 390x390 cells that had not reached 10% after 500 products.

    >>> round(spectral_radius(lambda u: np.roll(u, 1) - 2 * u + np.roll(u, -1), np.eye(999)[0]), 1)
    4.0
    """
    basis = np.empty((_PRODUCTS + 1, start.size), np.float32)
    hessenberg = np.zeros((_PRODUCTS + 1, _PRODUCTS))
    basis[0] = start / (np.linalg.norm(start) or 1.0)
    for n in range(_PRODUCTS):
        image = product(basis[n].astype(float)).astype(np.float32)
        hessenberg[: n + 1, n] = basis[: n + 1] @ image
        image -= hessenberg[: n + 1, n].astype(np.float32) @ basis[: n + 1]
        hessenberg[n + 1, n] = size = np.linalg.norm(image)
        if not size > 1e-5 * abs(hessenberg).max():
            break
        basis[n + 1] = image / size
    square = hessenberg[: n + 1, : n + 1]
    return float(abs(np.linalg.eigvals(square)).max()) if np.isfinite(square).all() else math.nan


def headroom_of_linear_step(step: Callable[[Array], Array], is_unknown: np.ndarray) -> float:
    """Return the factor by which the size of a linear `step` can be expected to grow, or NaN."""
    noise = np.random.default_rng(5).standard_normal(is_unknown.size) * is_unknown
    with np.errstate(all="ignore"):
        radius = spectral_radius(lambda u: step(u) - u, noise)
    return 2 / radius if radius > 0 else math.nan


def headroom_of_run(operator: TwinOperator, states: Iterable[Array]) -> float:
    """Return the least headroom of a nonlinear step's linearisations at some states of its run, or NaN."""
    stage = operator.stage
    amplitudes = stage.sizes * math.sqrt(stage.epsilon * stage.layout.size)

    def at(state: Array) -> float:
        base = operator.advance(state)

        def linearised(u: Array) -> Array:
            change = operator.advance(state + stage.layout.scaled(u, amplitudes)) - base
            return stage.layout.scaled(change, 1 / amplitudes) * stage.is_unknown

        return headroom_of_linear_step(linearised, stage.is_unknown)

    try:
        stage.stepper.rewind()
        factors = [factor for factor in map(at, states) if factor > 0]
    except Unreadable:
        return math.nan
    return min(factors, default=math.nan)
