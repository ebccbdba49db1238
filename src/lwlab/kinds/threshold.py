"""`kind: threshold`: the stable windows along one numeric axis, and what fails past their ends."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lwlab.numerics.progress import counted
from lwlab.plan import costs
from lwlab.plan.judging import Judging, require_weights
from lwlab.plan.kind import Kind, Result, Work
from lwlab.plan.points import Columns, Points

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from lwlab.analysis.stability.findings import Predicted
    from lwlab.analysis.stability.windows import Judge
    from lwlab.figures.style import Figures

_COLUMNS = ["low", "high", "error", "below", "above"]
_BISECTIONS = 20
_SMALLEST_CFL = 1e-3
"""A search for its own range goes down to this, if the first sample is unstable."""


def reads(settings: Mapping[str, Any]) -> frozenset[str]:
    return frozenset({"solve_for"})


def check(points: Points) -> None:
    require_weights(points, "a threshold")


def _most_windows(points: Points) -> int:
    return (len(points.study.samples) + 1) // 2


def seconds(work: Work) -> np.ndarray:
    """Those of a verdict in the middle of the range, for each sample and bisection."""
    study = work.study
    name, samples = study.solve_for, study.samples
    middle = replace(study.axes[name], source=(samples[len(samples) // 2],))
    typical = replace(work, points=Points(replace(study, axes=study.axes | {name: middle})))
    return costs.verdict_seconds(typical) * (1 if name == "corner" else (len(samples) + _BISECTIONS) / 2)


def memory(work: Work) -> float:
    return 0.0


def stored_bytes(points: Points) -> int:
    return 200 + 150 * _most_windows(points)


def _judge(judging: Judging, others: dict[str, Any], name: str, value: float) -> tuple[Predicted, str]:
    return judging(others | {name: value})


def _samples(points: Points, i: int, judge: Judge) -> Sequence[float]:
    """The study's own, unless it is to find the range of `cfl` by itself."""
    samples = list(points.study.samples)
    if not (points.study.finds_own_range and points.study.solve_for == "cfl"):
        return samples
    while samples[0] > _SMALLEST_CFL and judge(samples[0])[0] == "unstable":
        samples.insert(0, samples[0] / 2)
    # No method is stable once the flow outruns its stencil: the condition of Courant, Friedrichs and Lewy.
    step = points.method(i).step
    outrun = step.stages * math.hypot(*(size // 2 for size in step.weights.shape))
    while samples[-1] <= outrun:
        samples.append(1.03 * samples[-1])
    return samples[: bisect(samples, outrun) + 1]


def compute(work: Work) -> Iterator[Result]:
    from lwlab.analysis.stability.windows import stable_windows

    judging = Judging(work.study)
    for i in work.indices:
        with counted(
            partial(_judge, judging, work.points.values_at(i), work.study.solve_for), "verdict"
        ) as judge:
            judge = cache(judge)
            windows = stable_windows(judge, _samples(work.points, i, judge))[: _most_windows(work.points)]
        yield {
            "windows": float(len(windows)),
            "low": np.array([each.low.value for each in windows], float),
            "high": np.array([each.high.value for each in windows], float),
            "error": np.array([max(each.low.error, each.high.error) for each in windows], float),
            "below": np.array([each.low.beyond for each in windows], "U14"),
            "above": np.array([each.high.beyond for each in windows], "U14"),
        }


def labels(points: Points) -> Columns:
    return {"window": np.arange(_most_windows(points))}


def table(cube: xr.Dataset) -> pd.DataFrame:
    """One row for each window, or one for a point that has none."""
    from lwlab.tables.frames import frame

    rows = frame(cube.isel(window=slice(max(1, int(cube.windows.max())))), _COLUMNS, later=["window"])
    rows = rows[(rows.window == 0) | rows.low.notna()].drop(columns="window").reset_index(drop=True)
    return rows.assign(solve_for=cube.attrs["solve_for"])


def latex(cube: xr.Dataset) -> str:
    from lwlab.tables.latex import windows

    return windows(table(cube), cube.attrs["axes"], cube.attrs["solve_for"])


def figures(cube: xr.Dataset, points: Points) -> Figures:
    from lwlab.figures import windows

    return windows.stable_windows(cube, points.study)


KIND = Kind(
    name="threshold",
    reads=reads,
    check=check,
    seconds=seconds,
    memory=memory,
    stored_bytes=stored_bytes,
    compute=compute,
    columns=[*_COLUMNS, "windows", "solve_for"],
    dimensions=dict.fromkeys(_COLUMNS, ("window",)),
    labels=labels,
    table=table,
    files={"threshold.csv": table, "threshold.tex": latex},
    figures=figures,
)
