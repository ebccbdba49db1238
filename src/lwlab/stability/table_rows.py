"""Stability as rows of a table, for several corner coefficients of one method."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from lwlab.stability.analysis import Analysis
from lwlab.stability.intervals import Interval
from lwlab.stability.memo import StepMemo
from lwlab.stability.summary import Verdict

Row = dict[str, Any]

_memo = StepMemo[Row](most=5000)


def _verdict_columns(verdict: Verdict) -> Row:
    return {
        "predicted": verdict.predicted,
        "reason": verdict.reason,
        "unstable_at": verdict.unstable_at,
        "instability": verdict.instability,
        "predicted_growth_factor": verdict.growth_factor,
        "growth_order": verdict.growth_order,
        "box_growth_factor": verdict.box_growth_factor,
        "basis": verdict.basis,
        "peak_at": verdict.peak_at,
    }


def _mode_columns(verdict: Verdict) -> Row:
    eigenvalue = complex(math.nan, math.nan) if verdict.eigenvalue is None else verdict.eigenvalue
    return {
        "unstable_modes": math.nan if verdict.unstable_modes is None else float(verdict.unstable_modes),
        "eigenvalue_real": eigenvalue.real,
        "eigenvalue_imag": eigenvalue.imag + 0.0,
    }


def predictions(stability: Analysis, corners: Sequence[float], with_interval: bool) -> Iterator[Row]:
    """Say what to expect of each run. Where the paper proves it, nothing is computed."""

    def predict(corner: float) -> Row:
        proof = stability.proof(corner)
        row = _verdict_columns(proof or stability.verdict(corner))
        if with_interval:
            interval = Interval() if proof else stability.stable_corners
            row |= {"stable_corner_min": interval.low, "stable_corner_max": interval.high}
        return row

    for corner in corners:
        yield dict(_memo(stability.identity, (corner, with_interval), partial(predict, corner)))


def spectra(stability: Analysis, corners: Sequence[float]) -> Iterator[Row]:
    """Make the rows of `spectrum.csv`."""
    minima: Row = {}
    for end, stem in (("outflow", "min_kreiss_lopatinskii"), ("inflow", "min_kreiss_lopatinskii_inflow")):
        across_x, across_y, *_ = [*(side.minimum for side in stability.determinants(end)), math.nan, math.nan]
        minima |= {stem: across_x, f"{stem}_y": across_y}
    stable, contractive = stability.stable_corners, stability.contractive_corners
    for corner in corners:
        verdict = stability.verdict(corner)
        yield {
            "max_amplification": stability.max_amplification,
            **minima,
            **_mode_columns(verdict),
            "stable_corner_min": stable.low,
            "stable_corner_max": stable.high,
            "stable_corner_error": stable.error,
            "contractive_corner_min": contractive.low,
            "contractive_corner_max": contractive.high,
            "contractive_corner_error": contractive.error,
            **_verdict_columns(verdict),
        }
