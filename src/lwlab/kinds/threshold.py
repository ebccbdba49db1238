"""`kind: threshold`: the stable windows along one numeric axis, and what fails past their ends."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lwlab.numerics.code.own_code import OwnCode
from lwlab.plan import costs
from lwlab.plan.kind import Kind, Result, Work
from lwlab.plan.points import Columns, Points
from lwlab.plan.searching import SMALLEST_CFL, Searching

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from lwlab.analysis.stability.windows import Judge
    from lwlab.figures.style import Figures

_COLUMNS = ["low", "high", "error", "below", "above"]
_BISECTIONS = 20
_LARGEST_CFL = 1000


def reads(settings: Mapping[str, Any]) -> frozenset[str]:
    return frozenset({"solve_for"})


def _most_windows(points: Points) -> int:
    return (len(points.study.samples) + 1) // 2


def seconds(work: Work) -> np.ndarray:
    """Those of a verdict in the middle of the range, for each sample and bisection."""
    study = work.study
    name, samples = study.solve_for, study.samples
    middle = replace(study.axes[name], source=(samples[len(samples) // 2],))
    typical = replace(work, points=Points(replace(study, axes=study.axes | {name: middle})))
    if study.code:  # All but a few of its verdicts are quick ones.
        quick = costs.reading_seconds(typical) + costs.verdict_seconds(typical) / 3
        return (len(samples) + _BISECTIONS) * quick + 3 * costs.verdict_seconds(typical)
    return costs.verdict_seconds(typical) * (1 if name == "corner" else (len(samples) + _BISECTIONS) / 2)


def memory(work: Work) -> float:
    return 0.0


def stored_bytes(points: Points) -> int:
    return 200 + 150 * _most_windows(points)


def _extend_down(samples: list[float], judge: Judge, least: float) -> None:
    while samples[0] > least and judge(samples[0])[0] == "unstable":
        samples.insert(0, samples[0] / 2)


def _samples(points: Points, i: int, judge: Judge) -> Sequence[float]:
    """The study's own, unless it is to find the range of `cfl` by itself."""
    samples = list(points.study.samples)
    if not (points.study.finds_own_range and points.study.solve_for == "cfl"):
        return samples
    if isinstance(method := points.method(i), OwnCode):
        return _samples_of_code(method, samples, judge)
    _extend_down(samples, judge, SMALLEST_CFL)
    # No method is stable once the flow outruns its stencil: the condition of Courant, Friedrichs and Lewy.
    step = method.step
    outrun = step.stages * math.hypot(*(size // 2 for size in step.weights.shape))
    while samples[-1] <= outrun:
        samples.append(1.03 * samples[-1])
    return samples[: bisect(samples, outrun) + 1]


def _samples_of_code(method: OwnCode, samples: list[float], judge: Judge) -> Sequence[float]:
    """Its cfl may have any unit. A right-hand side shows which, by the size of its weights."""
    size = abs(method.as_written.increment).max() / method.cfl if method.is_rhs else 1.0
    unit = 10.0 ** -round(math.log10(size)) if size and not 0.1 < size < 10 else 1.0
    # Each costs a reading, so past 1 every other one is left out.
    samples = [unit * value for index, value in enumerate(samples) if value <= 1 or index % 2]
    _extend_down(samples, judge, unit * SMALLEST_CFL)
    while samples[-1] < unit * _LARGEST_CFL and judge(samples[-1])[0] == "stable":
        samples.append(1.3 * samples[-1])
    return samples


def compute(work: Work) -> Iterator[Result]:
    searching, points = Searching(work.study), work.points
    for i in work.indices:
        windows = searching.windows(points.values_at(i), work.study.solve_for, partial(_samples, points, i))
        windows = windows[: _most_windows(points)]
        yield {
            "windows": float(len(windows)),
            "low": np.array([each.low.value for each in windows], float),
            "high": np.array([each.high.value for each in windows], float),
            "error": np.array([max(each.low.error, each.high.error) for each in windows], float),
            "below": np.array([each.low.beyond for each in windows], "U15"),
            "above": np.array([each.high.beyond for each in windows], "U15"),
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
