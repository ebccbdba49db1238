"""The problem that a convergence study solves: its exact solution, and the step with its data."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from lwlab.compute.states import solution_at
from lwlab.mistakes import KeyMistake
from lwlab.numerics import initial
from lwlab.numerics.forced import ForcedOperator
from lwlab.numerics.operator import Operator
from lwlab.numerics.stencils import Array
from lwlab.numerics.step.boundary import GEOMETRIES
from lwlab.numerics.weights.discretization import Discretization
from lwlab.numerics.weights.inflow import InflowData
from lwlab.plan.points import Points
from lwlab.plan.solutions import solution_fields
from lwlab.user_code.as_written import AsWritten
from lwlab.user_code.own_code import OwnCode

_ROUNDING = 1e-12
"""A solution below this share of its largest value is zero."""


def exact_state(points: Points, i: int, operator: Operator) -> Array:
    """The state at the end of the run: the study's `solution`, or the initial data moved by the flow."""
    study, grid, steps = points.study, points.grid(i), points.value("steps", i)
    if study.solution:
        return solution_at(points, i, operator, steps * points.value("dt", i))
    if study.inflow_data == "exact":
        return _exact_cells(points, i, steps, range(grid.nx), range(grid.ny))
    geometry = points.value("geometry", i)
    return operator.state(
        [initial.cell_averages(_profile(points, i), grid, _shift(points, i, steps), geometry)]
    )


def _profile(points: Points, i: int) -> initial.Profile:
    profile = points.study.initial.profile(points.grid(i))
    assert profile is not None
    return profile


def _shift(points: Points, i: int, steps: float) -> tuple[float, float]:
    a, b, dt = (points.value(name, i) for name in ("a", "b", "dt"))
    return a * steps * dt, b * steps * dt


def _exact_cells(points: Points, i: int, n: int, rows: range, columns: range) -> Array:
    """The exact averages at step `n`, in cells that may lie outside the domain."""
    study, grid = points.study, points.grid(i)
    x, y = (
        np.arange(span.start, span.stop + 1) * size for span, size in [(rows, grid.dx), (columns, grid.dy)]
    )
    if study.solution:
        shapes = [(len(rows), len(columns))]
        return solution_fields(points, i, shapes, n * points.value("dt", i), (x, y))[0]
    with np.errstate(all="ignore"):
        cells = initial.continued_averages(
            _profile(points, i), (x, y), _shift(points, i, n), points.value("geometry", i)
        )
    if not np.isfinite(cells).all():
        fault = (
            "the function is NaN or infinite beyond the domain, where 'inflow_data: exact' takes data from it"
        )
        raise KeyMistake("initial", f"{fault}; let it go on smoothly there")
    return cells


def inflow_data(points: Points, i: int) -> InflowData:
    method = cast(Discretization, points.method(i))
    return InflowData(method, points.grid(i).shape, partial(_exact_cells, points, i))


def operators_with_data(points: Points, group: np.ndarray) -> Sequence[Operator]:
    """Return the step of each point of a group. One that has no data keeps its compiled stencil."""
    if not points.study.form.has_edge_rules:
        if has_data(points, group[0]):
            return [as_written(points, group[0]).operator()]
        return points.operators(group)
    if not has_data(points, group[0]):
        return points.operators(group)
    return [_with_inflow(inflow_data(points, i)) for i in group]


def _with_inflow(data: InflowData) -> ForcedOperator:
    mirror = data.method.mirror
    return ForcedOperator(
        lambda u, n: mirror(data.advance(mirror(u), n)), {"": data.cells}, data.method.step.polynomial
    )


def as_written(points: Points, i: int) -> AsWritten:
    return AsWritten(cast(OwnCode, points.method(i)), points.value("dt", i), points.study.gives_time)


def has_data(points: Points, i: int) -> bool:
    """True unless the point's problem is just its stencil, with no sources and zero boundary values."""
    study, method = points.study, points.method(i)
    if study.form.has_edge_rules:
        return study.inflow_data == "exact" and points.value("geometry", i) != "periodic"
    if study.gives_time or not method.has_stencil or method.has_sources:
        return True
    if not study.solution:
        return False
    operator = points.operator(i)
    fields = solution_fields(points, i, list(operator.named_shapes.values()), 0.0)
    pairs = zip(fields, operator.arrays(operator.state(fields)), strict=True)
    held = max(abs(given - kept).max() for given, kept in pairs)
    return held > _ROUNDING * max(abs(field).max() for field in fields)


def neglected_inflow(points: Points, i: int) -> float:
    """Return the size of the exact solution at the inflow sides of a scheme that gets zeros there."""
    study, geometry = points.study, points.value("geometry", i)
    bounded = GEOMETRIES.index(geometry) if study.form.has_edge_rules else 0
    axes = [axis for axis in range(bounded) if points.value(("alpha", "beta")[axis], i)]
    size: Callable[[Points, int, int], float] = _carried_in if study.solution else _at_the_side
    return max((size(points, i, axis) for axis in axes if study.inflow_data == "zero"), default=0.0)


def _carried_in(points: Points, i: int, axis: int) -> float:
    """Return the largest value of `solution` in a cell whose content has all come through one inflow side."""
    grid, steps = points.grid(i), points.value("steps", i)
    courant, count = points.value(("alpha", "beta")[axis], i), grid.shape[axis]
    sizes = []
    for n in range(steps, 0, -max(1, min(steps // 4, int(count / abs(courant) / 4)))):
        cells = np.moveaxis(_exact_cells(points, i, n, range(grid.nx), range(grid.ny)), axis, 0)
        sizes.append(abs(cells[:: 1 if courant > 0 else -1][: int(n * abs(courant))]).max(initial=0.0))
    return float(max(sizes))


def _at_the_side(points: Points, i: int, axis: int) -> float:
    """Return the largest value of the initial function on one inflow side, where zero follows it."""
    grid = points.grid(i)
    edges, width = list(grid.edges()), 1e-6 * (grid.dx, grid.dy)[axis]
    is_at_zero = points.value(("alpha", "beta")[axis], i) > 0
    edges[axis] = np.array([0, width]) + (0 if is_at_zero else edges[axis][-1] - width)
    values = initial.continued_averages(_profile(points, i), (edges[0], edges[1]), (0.0, 0.0), "quarter")
    return float(abs(values).max())
