"""`kind: convergence`: errors against the exact solution, and their orders from grid to grid."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from lwlab.compute import forced
from lwlab.compute.marching import RUN_DIMENSIONS, march_group
from lwlab.compute.predictions import GROWTH_DETAILS, VERDICT_DETAILS, predictions
from lwlab.config.study import RUN_KEYS
from lwlab.kinds.refinement import KIND as OF_PROGRAMS
from lwlab.measures.convergence import (
    NO_ORDER,
    NOTICEABLE,
    doubt_about,
    error_norms,
    refinement,
    why_no_order,
)
from lwlab.mistakes import KeyMistake
from lwlab.numerics.weights.inflow import NoPlaceForData
from lwlab.plan import costs
from lwlab.plan.kind import Kind, Result, Work
from lwlab.plan.points import Columns, Points
from lwlab.plan.solutions import solution_fields
from lwlab.user_code.own_code import OwnCode

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from lwlab.figures.toolkit.style import Figures

_ZERO_AT_THE_SIDE = 1e-6
"""A `solution` that is larger at an inflow side, as a share of its size, needs its data there."""
_NUMPY_SECONDS = 3e-4, 5e-8
"""What a stage with data takes: for itself, and for each cell."""
_NORMS = ("l1", "l2", "linf")
_COLUMNS = ["steps", *(f"{norm}_{what}" for what in ("error", "order") for norm in _NORMS)]
_LATER = ["predicted", "reason", *VERDICT_DETAILS, "note", *GROWTH_DETAILS]


def reads(settings: Mapping[str, Any]) -> frozenset[str]:
    return RUN_KEYS | {"snapshots", "history_every", "solution", "inflow_data"}


def check(points: Points) -> None:
    study = points.study
    for key in {"refine", "quantity"}.intersection(study.ignored):
        raise KeyMistake(
            key, "it is for a 'program'; a scheme or a function is refined by 'grid', so remove it"
        )
    if study.has_state:
        fix = "give a function that takes its arrays, with 'grid', 'fields' and 'solution'"
        raise KeyMistake(
            "kind", f"an order needs several grids, and a state has one; {fix}, or use another kind of study"
        )
    if not study.solution:
        _check_initial_data(points)
    if not study.final_time and study.axes["grid"].size > 1:
        fix = "give 'final_time' instead"
        raise KeyMistake("steps", f"equal steps end at a different time on each grid; {fix}")
    is_coarsest = points.along("grid", np.arange(study.axes["grid"].size)) == 0
    for i in (i for i in points.extremes() if points.pick(is_coarsest, i)):
        largest = _largest_at_the_start(points, i) if study.solution else math.inf
        if study.form.has_edge_rules:
            _check_inflow(points, i, largest)
        else:
            _check_function(points, i)


def _check_initial_data(points: Points) -> None:
    study = points.study
    if "velocity" in study.unused_axes or len(study.all_fields) > 1:
        form = "(t, dt, x, y)" if study.dimensions == 2 else "(t, dt, x)"
        fix = f"give a function of {form} that returns the exact fields"
        raise KeyMistake("solution", f"it is missing; {fix}")
    if study.initial.shape not in ("gaussian", "function"):
        what = "a stored field" if study.initial.shape == "field" else study.initial.shape
        reason = f"convergence needs an exact solution, and {what} has none between the cells"
        raise KeyMistake("initial", f"{reason}; use the gaussian, or a function of (x, y)")


def _largest_at_the_start(points: Points, i: int) -> float:
    """Return the size of the `solution`: at the start or, if data are to make it, at the end."""
    shapes = list(points.operator(i).named_shapes.values())
    for time in (0.0, points.value("steps", i) * points.value("dt", i)):
        if largest := max(abs(field).max() for field in solution_fields(points, i, shapes, time)):
            return largest
    raise KeyMistake("solution", "it is all zeros at the start and at the end; give one that is not")


def _check_inflow(points: Points, i: int, largest: float) -> None:
    if (size := forced.neglected_inflow(points, i)) > _ZERO_AT_THE_SIDE * largest:
        fault = f"'solution' reaches {size:.2g} at an inflow side, where the scheme gets zeros"
        raise KeyMistake("inflow_data", f"{fault}; add 'inflow_data: exact'")
    if forced.has_data(points, i):
        data = forced.inflow_data(points, i)
        try:
            data.advance(np.zeros(data.cells), 0)
        except NoPlaceForData as error:
            fix = "use a rule that is exact for some power, like zero or s2ilw3, or 'inflow_data: zero'"
            raise KeyMistake(
                "inflow", f"{points.value('inflow', i)} can take no data: {error}; {fix}"
            ) from None


def _check_function(points: Points, i: int) -> None:
    study, method = points.study, cast(OwnCode, points.method(i))
    if not forced.has_data(points, i):
        return
    if "geometry" in study.axes and method.step.is_periodic != method.as_written.is_periodic:
        fault = "a function with sources, boundary values or the time is run as it is, with all its sides"
        raise KeyMistake("geometry", f"{fault}; leave the key out")
    has_tableau = getattr(method.integrator, "tableau", None)
    if not has_tableau and not method.polynomial.all():
        fault = "that polynomial defines no method for a step with data"
        raise KeyMistake("integrator", f"{fault}; give its tableau, as {{a: ..., b: ...}}")


def _fields_at_once(cells: int) -> int:
    """How many final fields a job holds: 200 MB of them."""
    return max(1, 25_000_000 // cells)


def seconds(work: Work) -> np.ndarray:
    verdicts = costs.leads_group(work) * work.points.verdict_seconds(work)
    if work.study.inflow_data == "zero" and not forced.has_data(work.points, 0):
        return verdicts + costs.corner_sweep_seconds(work)
    stages = work.column("steps") * costs.per_method(work, lambda step: step.stages)
    return verdicts + stages * (_NUMPY_SECONDS[0] + _NUMPY_SECONDS[1] * work.points.cells(work.indices))


def memory(work: Work) -> float:
    final_fields = min(work.indices.size, work.points.group_size, _fields_at_once(costs.largest_grid(work)))
    return costs.field_bytes(work, 6 + max(final_fields, 12))


def compute(work: Work) -> Iterator[Result]:
    points = work.points
    for group in work.groups:
        grid, steps = points.grid(group[0]), points.value("steps", group[0])
        operators = forced.operators_with_data(points, group)
        exact = forced.exact_state(points, group[0], operators[0])
        neglected = forced.neglected_inflow(points, group[0])
        verdicts = iter(_verdicts(work, group, exact))
        count = math.ceil(group.size / _fields_at_once(exact.size))
        for part in np.array_split(np.arange(group.size), count):
            chosen = [operators[i] for i in part]
            for run, histories in march_group(work, group[part], chosen, keep_last=True):
                computed = run.field(steps) if run.steps == steps else np.full(exact.shape, np.inf)
                errors = error_norms(computed, exact, grid.cell_area)
                sizes = errors["linf_error"], abs(exact).max(), run.unscale(run.scaled_linf)[0]
                note = why_no_order(*sizes, steps + sum(grid.shape))
                note = note or _about_data(points, group[0], neglected, errors["linf_error"])
                yield errors | {"note": note} | next(verdicts) | histories


def _verdicts(work: Work, group: np.ndarray, state: np.ndarray) -> Iterator[Result]:
    """A function that takes the time is judged at the time zero, which must then stand for all others."""
    points, i = work.points, group[0]
    for verdict in predictions(work, group):
        is_in_doubt = points.study.gives_time and verdict.get("predicted") == "stable"
        if is_in_doubt and forced.as_written(points, i).coefficients_change(state, points.value("steps", i)):
            reason = "its coefficients change with t, and it was found stable only with those of t = 0"
            verdict |= {"predicted": "undecided", "reason": reason}
        yield verdict


def _about_data(points: Points, i: int, neglected: float, error: float) -> str:
    """Say how the data at the boundary, and not the method, set the order. Empty if they do not."""
    if neglected > NOTICEABLE * error:
        if points.study.solution:
            return f"{NO_ORDER}the error comes from zeros at the inflow; add 'inflow_data: exact'"
        return "the solution jumps to zero at the inflow; 'inflow_data: exact' lets it go on"
    if points.study.gives_time and _lacks_its_tableau(points.method(i)):
        return "without its tableau, the integrator has order 2 for data that change with t"
    return ""


def _lacks_its_tableau(method: Any) -> bool:
    """True for an integrator of three stages or more that is known only by its polynomial."""
    return method.polynomial.size > 3 and not getattr(method.integrator, "tableau", None)


def orders(points: Points, results: Columns) -> Columns:
    """Each point's errors against those on the next coarser grid."""
    grids, corners = points.study.values("grid"), points.shape[-1]
    columns = {f"{norm}_order": np.full(points.size, np.nan) for norm in _NORMS}
    notes = results["note"].tolist()
    is_unstable = results["predicted"] == "unstable"
    for fine in range(points.size):
        if not (number := fine // corners % len(grids)) or notes[fine].startswith(NO_ORDER):
            continue
        coarse, moves = fine - corners, (points.value("a", fine) != 0, points.value("b", fine) != 0)
        gain, note = refinement(grids[number - 1], grids[number], moves)
        if (reason := results["note"][coarse]).startswith(NO_ORDER):
            fault, semicolon, fix = reason.partition(";")
            gain, note = math.nan, f"{fault} on the coarser grid{semicolon}{fix}"
        if not gain > 0:
            notes[fine] = note
            continue
        for norm in _NORMS:
            errors = results[f"{norm}_error"]
            columns[f"{norm}_order"][fine] = math.log(errors[coarse] / errors[fine]) / gain
        times = [points.value("steps", i) * points.value("dt", i) for i in (coarse, fine)]
        doubt = doubt_about(columns["l1_order"][fine], is_unstable[[coarse, fine]].any(), times)
        notes[fine] = "; ".join(filter(None, [notes[fine], doubt, note]))
    return columns | {"note": np.array(notes, str)}


def table(cube: xr.Dataset) -> pd.DataFrame:
    from lwlab.tables.frames import frame

    return frame(cube, _COLUMNS, later=_LATER)


def latex(cube: xr.Dataset) -> str:
    from lwlab.tables.latex import errors_and_orders

    return errors_and_orders(table(cube), cube.attrs["axes"])


def figures(cube: xr.Dataset, points: Points) -> Figures:
    from lwlab.figures.studies import convergence, snapshots

    yield from convergence.order_map(cube)
    yield from convergence.error_map(cube)
    yield from convergence.error_curves(cube)
    yield from snapshots.snapshots(cube)


KIND = Kind(
    name="convergence",
    reads=reads,
    defaults={"final_time": 0.6, "initial": "gaussian"},  # The paper's pulse is then crossing the corner.
    of_programs=OF_PROGRAMS,
    check=check,
    seconds=seconds,
    memory=memory,
    stored_bytes=costs.run_bytes,
    uses_threads=True,
    compute=compute,
    columns=[*_COLUMNS, *_LATER],
    dimensions=RUN_DIMENSIONS,
    compare=orders,
    table=table,
    files={"convergence.csv": table, "convergence.tex": latex},
    figures=figures,
)
