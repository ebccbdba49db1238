"""Stability as rows of a table, for several corner coefficients of one discretization."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from lwlab.analysis.stability.corner import Interval
from lwlab.analysis.stability.verdicts import Stability
from lwlab.numerics.discretization import Discretization

Row = dict[str, Any]


def predictions(method: Discretization, corners: Sequence[float]) -> Iterator[Row]:
    """What to expect of a run. Where the paper proves it, nothing is computed."""
    stability = Stability(method)
    for corner in corners:
        proof = stability.proof(corner)
        verdict = proof or stability.verdict(corner)
        rate = math.nan
        if verdict.eigenvalue is not None:
            rate = abs(verdict.eigenvalue)
        elif verdict.predicted == "unstable" and not stability.amplification.stable:
            rate = stability.amplification.maximum
        interval = Interval() if proof else stability.stable_corners
        yield {
            "predicted": verdict.predicted,
            "predicted_growth_factor": rate,
            "stable_corner_min": interval.low,
            "stable_corner_max": interval.high,
            "reason": verdict.reason,
        }


def spectra(method: Discretization, corners: Sequence[float]) -> Iterator[Row]:
    """The rows of `spectrum.csv`."""
    from lwlab.analysis.stability.contraction import contractive_interval  # SciPy is slow to import.

    stability = Stability(method)
    minima = [side.minimum for side in stability.sides] + [math.nan] * 2
    stable = stability.stable_corners
    has_corner = method.geometry == "quarter" and stability.amplification.stable
    contractive = contractive_interval(method) if has_corner else Interval()
    for corner in corners:
        verdict = stability.verdict(corner)
        eigenvalue = complex(math.nan, math.nan) if verdict.eigenvalue is None else verdict.eigenvalue
        yield {
            "max_amplification": stability.amplification.maximum,
            "min_kreiss_lopatinskii": minima[0],
            "min_kreiss_lopatinskii_y": minima[1],
            "unstable_modes": math.nan if verdict.unstable_modes is None else float(verdict.unstable_modes),
            "eigenvalue_real": eigenvalue.real,
            "eigenvalue_imag": eigenvalue.imag + 0.0,
            "stable_corner_min": stable.low,
            "stable_corner_max": stable.high,
            "stable_corner_error": stable.error,
            "contractive_corner_min": contractive.low,
            "contractive_corner_max": contractive.high,
            "contractive_corner_error": contractive.error,
            "predicted": verdict.predicted,
            "reason": verdict.reason,
        }
