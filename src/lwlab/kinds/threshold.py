"""`kind: threshold`: the stable windows along one numeric axis, and what fails past their ends."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lwlab.limits.samples import Sampler, ends_of_search, first_samples
from lwlab.limits.searching import Searching
from lwlab.mistakes import KeyMistake
from lwlab.plan.forms import points_of
from lwlab.plan.kind import Kind, Result, Work
from lwlab.plan.points import Columns, Points
from lwlab.stability.thresholds.onset import Onset

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from lwlab.figures.toolkit.style import Figures


_COLUMNS = ["low", "high", "error", "below", "above"]
_LATER = ["blow_up", "blow_up_at", "basis", "steps_run", "steps_total"]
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


def _plan(points: Points, i: int, search: Searching) -> tuple[Sampler, tuple[float, float, float]]:
    """Return what chooses the first samples, and the start and the ends of the search for `blow_up`."""
    study = points.study
    start = points.search_start(i) if study.finds_range else math.nan
    if start <= 0:
        fix = "give it the range to search"
        raise KeyMistake("solve_for", f"{study.solve_for} is {start:g} in the code; {fix}")
    if start > 0 or (study.finds_range and study.solve_for == study.step):
        ends = ends_of_search(start, method := points.method(i))
        if start > 0:
            return partial(search.outward_samples, start), (start, *ends)
        return partial(first_samples, method, study.samples), (0.2 * method.step_scale, *ends)
    return lambda _: study.samples, (study.samples[0], study.samples[0], study.samples[-1])


def compute(work: Work) -> Iterator[Result]:
    points, study, judgings = work.points, work.study, Searching.judgings_of(work.points)
    for i in work.indices:
        search = Searching(points, points.values_at(i), study.solve_for, judgings)
        sampler, reach = _plan(points, i, search)
        windows = search.windows(sampler)[: _most_windows(points)]
        is_a_step = study.solve_for == study.step and reach[0] > 0
        onset = search.onset(windows, *reach) if is_a_step else Onset()
        ends = [
            search.run_facts.get(end.value)
            for window in windows
            for end in (window.high, window.low)
            if end.beyond
        ]
        facts = next(
            filter(None, [*ends, *(search.run_facts.get(window.high.value) for window in windows)]), None
        )
        yield {
            "windows": float(len(windows)),
            "low": np.array([window.low.value for window in windows], float),
            "high": np.array([window.high.value for window in windows], float),
            "error": np.array([max(window.low.error, window.high.error) for window in windows], float),
            "below": np.array([window.low.beyond for window in windows], "U15"),
            "above": np.array([window.high.beyond for window in windows], "U15"),
            "blow_up": onset.value,
            "blow_up_at": onset.place,
            "basis": search.basis,
            "steps_run": float(facts.passes) if facts else math.nan,
            "steps_total": float(facts.total or math.nan) if facts else math.nan,
        }


def labels(points: Points) -> Columns:
    return {"window": np.arange(_most_windows(points))}


def table(cube: xr.Dataset) -> pd.DataFrame:
    """One row for each window, or one for a point that has none."""
    from lwlab.tables.frames import frame

    most = max(1, int(cube.windows.max()))
    rows = frame(cube.isel(window=slice(most)), _COLUMNS, later=["window", *_LATER])
    rows = rows[(rows.window == 0) | rows.low.notna()].drop(columns="window").reset_index(drop=True)
    rows.insert(len(rows.columns) - len(_LATER), "solve_for", cube.attrs["solve_for"])
    return rows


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
    columns=[*_COLUMNS, "windows", "solve_for", *_LATER],
    dimensions=dict.fromkeys(_COLUMNS, ("window",)),
    labels=labels,
    table=table,
    files={"threshold.csv": table, "threshold.tex": latex},
    figures=figures,
)
