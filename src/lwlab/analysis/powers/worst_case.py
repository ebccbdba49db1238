"""The largest growth over all initial data on one grid, in the l2 and the maximum norm."""

import math
from typing import Any

import numpy as np

from lwlab.analysis.powers.estimated import EstimatedPowers
from lwlab.analysis.powers.exact import MatrixPowers, PeriodicPowers
from lwlab.analysis.powers.sampling import SMALL_GRID, find_peak, sparse_steps
from lwlab.numerics.discretization import Discretization


def worst_case(method: Discretization, shape: tuple[int, int], steps: int) -> dict[str, Any]:
    """The table's columns, the norms by step (NaN where not sampled), and the data that grow most."""
    powers: Any = (
        PeriodicPowers
        if method.geometry == "periodic"
        else MatrixPowers
        if math.prod(shape) <= SMALL_GRID
        else EstimatedPowers
    )
    powers = powers(method.step, shape)
    sparse = sparse_steps(steps) if powers.is_exact else sparse_steps(steps, per_decade=(1, 2, 5))
    dense = powers.dense_steps
    if method.geometry == "periodic" and dense < steps:  # Nothing leaves it, so they could not end early.
        dense //= 10
    result: dict[str, Any] = {}
    is_covered = powers.is_exact
    for norm in ("l2", "linf"):
        attained = getattr(powers, norm)
        peak = find_peak(lambda n: attained(n)[0], sparse, dense)  # noqa: B023
        history = np.full(steps + 1, np.nan)
        history[list(peak.log2_norms)] = list(peak.log2_norms.values())
        is_covered &= peak.covers_every_step or (norm == "l2" and method.geometry == "periodic")
        with np.errstate(over="ignore"):
            result |= {
                f"worst_{norm}_growth": float(np.exp2(history[peak.step])),
                f"log10_worst_{norm}_growth": float(history[peak.step] * math.log10(2)),
                f"worst_{norm}_step": float(peak.step),
                f"worst_{norm}_exact": powers.is_exact,
                f"worst_{norm}": np.exp2(history),
                f"log10_worst_{norm}": history * math.log10(2),
                f"worst_{norm}_data": method.mirror(attained(max(peak.step, 1), with_data=True)[1]),
            }
    # No eigenvalue is larger than the n-th root of a norm.
    radius = (
        powers.spectral_radius if np.nanmin(result["log10_worst_l2"][1:]) > 0 or not powers.is_exact else 0.0
    )
    return result | {"every_step": is_covered, "spectral_radius": radius if radius > 1 + 1e-9 else math.nan}
