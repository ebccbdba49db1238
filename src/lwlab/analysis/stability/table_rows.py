"""Stability as rows of a table, for several corner coefficients of one discretization."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from lwlab.analysis.stability.corners.intervals import Interval
from lwlab.analysis.stability.recall import Recall
from lwlab.analysis.stability.verdicts import Stability, Verdict, contractive_interval
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.method import Method

Row = dict[str, Any]

_recall = Recall[Row](most=5000)
_OF_OWN_CODE = Verdict("undecided", "own code is not analysed; a worst_case study gives its spectral radius")
_NUMBERS = """
    max_amplification min_kreiss_lopatinskii min_kreiss_lopatinskii_y min_kreiss_lopatinskii_inflow
    min_kreiss_lopatinskii_inflow_y unstable_modes eigenvalue_real eigenvalue_imag stable_corner_min
    stable_corner_max stable_corner_error contractive_corner_min contractive_corner_max
    contractive_corner_error
""".split()


def _verdict_columns(verdict: Verdict) -> Row:
    return {
        "predicted": verdict.predicted,
        "reason": verdict.reason,
        "unstable_at": verdict.unstable_at,
        "instability": verdict.instability,
        "predicted_growth_factor": verdict.growth_factor,
    }


def _of_own_code(numbers: Sequence[str]) -> Row:
    return dict.fromkeys(numbers, math.nan) | _verdict_columns(_OF_OWN_CODE)


def predictions(method: Method, corners: Sequence[float], with_interval: bool) -> Iterator[Row]:
    """What to expect of a run. Where the paper proves it, nothing is computed."""
    if not isinstance(method, Discretization):
        yield from (_of_own_code(["stable_corner_min", "stable_corner_max"] * with_interval) for _ in corners)
        return
    stability = Stability(method)

    def predict(corner: float) -> Row:
        proof = stability.proof(corner)
        row = _verdict_columns(proof or stability.verdict(corner))
        if with_interval:
            interval = Interval() if proof else stability.stable_corners
            row |= {"stable_corner_min": interval.low, "stable_corner_max": interval.high}
        return row

    for corner in corners:
        yield dict(_recall(method, (corner, with_interval), partial(predict, corner)))


def spectra(method: Method, corners: Sequence[float]) -> Iterator[Row]:
    """The rows of `spectrum.csv`."""
    if not isinstance(method, Discretization):
        yield from (_of_own_code(_NUMBERS) for _ in corners)
        return
    stability = Stability(method)
    minima: Row = {}
    for end, stem in (("outflow", "min_kreiss_lopatinskii"), ("inflow", "min_kreiss_lopatinskii_inflow")):
        across_x, across_y, *_ = [*(side.minimum for side in stability.determinants(end)), math.nan, math.nan]
        minima |= {stem: across_x, f"{stem}_y": across_y}
    stable = stability.stable_corners
    contractive = contractive_interval(method) if method.geometry == "quarter" else Interval()
    for corner in corners:
        verdict = stability.verdict(corner)
        eigenvalue = complex(math.nan, math.nan) if verdict.eigenvalue is None else verdict.eigenvalue
        yield {
            "max_amplification": stability.amplification.maximum,
            **minima,
            "unstable_modes": math.nan if verdict.unstable_modes is None else float(verdict.unstable_modes),
            "eigenvalue_real": eigenvalue.real,
            "eigenvalue_imag": eigenvalue.imag + 0.0,
            "stable_corner_min": stable.low,
            "stable_corner_max": stable.high,
            "stable_corner_error": stable.error,
            "contractive_corner_min": contractive.low,
            "contractive_corner_max": contractive.high,
            "contractive_corner_error": contractive.error,
            **_verdict_columns(verdict),
        }
