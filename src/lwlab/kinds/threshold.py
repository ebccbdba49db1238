"""`kind: threshold`: the stable windows along one numeric axis, and what fails past their ends."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lwlab.plan.forms import points_of
from lwlab.plan.kind import Kind, Result, Work
from lwlab.plan.points import Columns, Points
from lwlab.plan.searching import Searching
from lwlab.plan.step_sizes import first_samples

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from lwlab.figures.toolkit.style import Figures
    from lwlab.stability.windows import Judge

_COLUMNS = ["low", "high", "error", "below", "above"]
_BISECTIONS = 20


def reads(settings: Mapping[str, Any]) -> frozenset[str]:
    return frozenset({"solve_for"})


def _most_windows(points: Points) -> int:
    return (len(points.study.samples) + 1) // 2


def seconds(work: Work) -> np.ndarray:
    """Estimate each search from a verdict in the middle of the range."""
    study = work.study
    name, samples = study.solve_for, study.samples
    middle = replace(study.axes[name], source=(samples[len(samples) // 2],))
    typical = points_of(replace(study, axes=study.axes | {name: middle}))
    return typical.search_seconds(replace(work, points=typical), len(samples) + _BISECTIONS)


def stored_bytes(points: Points) -> int:
    return 200 + 150 * _most_windows(points)


def _samples(points: Points, i: int) -> Callable[[Judge], Sequence[float]]:
    """The first samples at that point: the study's own, unless it is to find the range of `cfl` by itself."""
    study = points.study
    if study.finds_range and study.solve_for == "cfl":
        return partial(first_samples, points.method(i), study.samples)
    return lambda _: study.samples


def compute(work: Work) -> Iterator[Result]:
    searching, points = Searching(work.points), work.points
    for i in work.indices:
        windows = searching.windows(points.values_at(i), work.study.solve_for, _samples(points, i))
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
    from lwlab.figures.studies import windows

    return windows.stable_windows(cube, points.study)


KIND = Kind(
    name="threshold",
    reads=reads,
    seconds=seconds,
    stored_bytes=stored_bytes,
    compute=compute,
    columns=[*_COLUMNS, "windows", "solve_for"],
    dimensions=dict.fromkeys(_COLUMNS, ("window",)),
    labels=labels,
    table=table,
    files={"threshold.csv": table, "threshold.tex": latex},
    figures=figures,
)
