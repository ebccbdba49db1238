"""Stability as rows of a table, for several corner coefficients of one method."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from lwlab.analysis.stability.corners.intervals import Interval
from lwlab.analysis.stability.recall import Recall
from lwlab.analysis.stability.summary import Verdict
from lwlab.analysis.stability.verdicts import Stability, contractive_interval
from lwlab.numerics.code.own_code import OwnCode
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.method import Method

if TYPE_CHECKING:
    from lwlab.analysis.stability.code_verdicts import CodeStability

Row = dict[str, Any]
Grid = tuple[int, int]

_recall = Recall[Row](most=5000)
_OF_WEIGHTS_ONLY = """
    min_kreiss_lopatinskii min_kreiss_lopatinskii_y min_kreiss_lopatinskii_inflow
    min_kreiss_lopatinskii_inflow_y stable_corner_min stable_corner_max stable_corner_error
    contractive_corner_min contractive_corner_max contractive_corner_error
""".split()


def _of_code(method: OwnCode, unstable_if: frozenset[str]) -> "CodeStability":
    from lwlab.analysis.stability.code_verdicts import CodeStability  # SciPy is slow to import.

    return CodeStability(method, unstable_if)


def _verdict_columns(verdict: Verdict) -> Row:
    return {
        "predicted": verdict.predicted,
        "reason": verdict.reason,
        "unstable_at": verdict.unstable_at,
        "instability": verdict.instability,
        "predicted_growth_factor": verdict.growth_factor,
        "growth_order": verdict.growth_order,
        "box_growth_factor": verdict.box_growth_factor,
    }


def _mode_columns(verdict: Verdict) -> Row:
    eigenvalue = complex(math.nan, math.nan) if verdict.eigenvalue is None else verdict.eigenvalue
    return {
        "unstable_modes": math.nan if verdict.unstable_modes is None else float(verdict.unstable_modes),
        "eigenvalue_real": eigenvalue.real,
        "eigenvalue_imag": eigenvalue.imag + 0.0,
    }


def predictions(
    method: Method, corners: Sequence[float], unstable_if: frozenset[str], grid: Grid, with_interval: bool
) -> Iterator[Row]:
    """What to expect of a run. Where the paper proves it, nothing is computed."""
    if isinstance(method, OwnCode):
        no_interval = dict.fromkeys(
            ["stable_corner_min", "stable_corner_max"] if with_interval else [], math.nan
        )
        yield _verdict_columns(_of_code(method, unstable_if).verdict()) | no_interval
        return
    stability = Stability(method, unstable_if=unstable_if, grid=grid)

    def predict(corner: float) -> Row:
        proof = stability.proof(corner)
        row = _verdict_columns(proof or stability.verdict(corner))
        if with_interval:
            interval = Interval() if proof else stability.stable_corners
            row |= {"stable_corner_min": interval.low, "stable_corner_max": interval.high}
        return row

    question = with_interval, unstable_if, grid if "box" in unstable_if else None
    for corner in corners:
        yield dict(_recall(method, (corner, question), partial(predict, corner)))


def spectra(
    method: Method, corners: Sequence[float], unstable_if: frozenset[str], grid: Grid
) -> Iterator[Row]:
    """The rows of `spectrum.csv`."""
    if isinstance(method, Discretization):
        yield from _spectra_of_weights(Stability(method, unstable_if=unstable_if, grid=grid), corners)
        return
    stability = _of_code(method, unstable_if)
    verdict, empty = stability.verdict(), dict.fromkeys(_OF_WEIGHTS_ONLY, math.nan)
    yield (
        {"max_amplification": stability.amplification}
        | empty
        | _mode_columns(verdict)
        | _verdict_columns(verdict)
    )


def _spectra_of_weights(stability: Stability, corners: Sequence[float]) -> Iterator[Row]:
    minima: Row = {}
    for end, stem in (("outflow", "min_kreiss_lopatinskii"), ("inflow", "min_kreiss_lopatinskii_inflow")):
        across_x, across_y, *_ = [*(side.minimum for side in stability.determinants(end)), math.nan, math.nan]
        minima |= {stem: across_x, f"{stem}_y": across_y}
    stable, method = stability.stable_corners, stability.method
    contractive = contractive_interval(method) if method.geometry == "quarter" else Interval()
    for corner in corners:
        verdict = stability.verdict(corner)
        yield {
            "max_amplification": stability.amplification.maximum,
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
