"""`kind: growth`: what the norms of a run do, beside what the spectrum predicts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lwlab.analysis.runs.disagreement import likely_cause
from lwlab.analysis.runs.growth import summarize
from lwlab.compute.marching import RUN_DIMENSIONS, march_group
from lwlab.config.study import RUN_KEYS
from lwlab.plan import costs
from lwlab.plan.kind import Kind, Result, Work
from lwlab.plan.points import Points

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from lwlab.figures.style import Figures

_COLUMNS = """
    steps l2_initial l2_final max_l2_growth log10_max_l2_growth max_linf_growth log10_max_linf_growth
    growth_factor monotone observed predicted reason
""".split()


def reads(settings: Mapping[str, Any]) -> frozenset[str]:
    return RUN_KEYS | {"snapshots", "paper_figures"}


def seconds(work: Work) -> np.ndarray:
    is_proved = (work.column("scheme") == "lax-wendroff") & (work.column("extrapolation") == 1)
    is_proved &= work.study.values("corner") == (1.0,) and not work.study.corner_weights
    verdicts = costs.leads_group(work) * np.where(is_proved, 1e-3, costs.verdict_seconds(work))
    return verdicts + costs.corner_sweep_seconds(work)


def memory(work: Work) -> float:
    return costs.field_bytes(work, 3)


def compute(work: Work) -> Iterator[Result]:
    from lwlab.analysis.stability.table_rows import predictions

    for group in work.groups:
        corners = work.points.column("corner", group).tolist()
        verdicts = predictions(work.points.method(group[0]), corners) if work.predict else [{}] * group.size
        for (_, run), verdict in zip(march_group(work, group), verdicts, strict=True):
            ends = {"l2_initial": run["l2"][0], "l2_final": run["l2"][-1]}
            yield ends | vars(summarize(run["log10_l2"], run["log10_linf"])) | verdict | run


def table(cube: xr.Dataset) -> pd.DataFrame:
    from lwlab.tables.frames import frame

    return frame(cube, _COLUMNS)


def disagreements(cube: xr.Dataset) -> pd.DataFrame:
    """The points where the run and the prediction differ, each with its likely cause."""
    from lwlab.tables.frames import frame

    shown = ["steps", "observed", "predicted", "growth_factor", "predicted_growth_factor"]
    rows = frame(cube, shown, ["reason"])
    causes = [
        likely_cause(
            observed=row.observed,
            predicted=row.predicted,
            rate=row.predicted_growth_factor,
            steps=row.steps,
            geometry=row.geometry,
            at_corner="corner" in row.reason,
            rough_data=cube.attrs["initial"]["shape"] in ("noise", "impulse"),
        )
        for row in rows.itertuples()
    ]
    return _with_cause(rows.drop(columns="reason"), causes, after=shown[-1])


def _with_cause(rows: pd.DataFrame, causes: list[str], after: str) -> pd.DataFrame:
    rows.insert(rows.columns.get_loc(after) + 1, "cause", causes)
    return rows.query("cause != ''")


def figures(cube: xr.Dataset, points: Points) -> Figures:
    from lwlab.figures import boundaries, growth, paper, snapshots

    yield from growth.growth_maps(cube, boundaries.overlay(points))
    yield from growth.histories(cube)
    if points.study.paper_figures:
        yield from paper.norm_figures(cube)
        yield from paper.grid_diagrams()
    yield from snapshots.snapshots(cube)


KIND = Kind(
    name="growth",
    reads=reads,
    seconds=seconds,
    memory=memory,
    stored_bytes=costs.run_bytes,
    uses_threads=True,
    compute=compute,
    columns=_COLUMNS,
    dimensions=RUN_DIMENSIONS,
    table=table,
    files={"growth.csv": table, "disagreements.csv": disagreements},
    figures=figures,
)
