"""Between a study's data and the states that the engines march: initial data, solutions and snapshots."""

from functools import partial
from typing import Any

import numpy as np

from lwlab.config.keys.initial_data import InitialData
from lwlab.config.mistakes import KeyMistake
from lwlab.numerics import initial
from lwlab.numerics.engines.march import Initial
from lwlab.numerics.grid import Grid
from lwlab.numerics.operator import Operator
from lwlab.numerics.stencils import Array
from lwlab.plan.points import Points

_MOST_KEPT = 16
_kept: dict[object, Array] = {}


def initial_state(points: Points, i: int, operator: Operator) -> Initial:
    """A small nameless field is kept for the next points. The solver makes and frees any other state."""
    if points.study.solution:
        return partial(solution_at, points, i, operator, 0.0)
    grid, data = points.grid(i), points.study.initial
    directions = tuple(1.0 if points.value(name, i) > 0 else -1.0 for name in ("alpha", "beta"))
    if operator.fields or operator.size > 50_000:
        return partial(_state, data, grid, operator, directions)
    if (key := (data, grid, directions)) not in _kept:
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        _kept[key] = _state(data, grid, operator, directions)
    return _kept[key]


def _state(data: InitialData, grid: Grid, operator: Operator, directions: tuple[float, ...]) -> Array:
    """Noise fills every field. A profile goes into the first, and so does an impulse, furthest downstream."""
    nx, ny = operator.cells
    if data.shape == "noise":
        state = operator.step.admitted(initial.state_noise(operator.shape, data.seed))
    elif data.shape == "impulse":
        first = np.add.outer(directions[0] * np.arange(nx), directions[1] * np.arange(ny))
        first[operator.step.is_held(operator.cells).reshape(nx, ny, -1)[:, :, 0]] = -np.inf
        cell = first.argmax()
        first[...], first.flat[cell] = 0.0, 1.0
        state = operator.state([first])
    elif profile := data.profile(grid):
        cells = grid if grid.shape == (nx, ny) else Grid(nx, ny, nx * grid.dx, ny * grid.dy)
        state = operator.state([initial.cell_averages(profile, cells)])
    else:
        state = operator.state(data.arrays(operator.field_shapes))
    if not np.isfinite(state).all():
        cell = tuple(np.argwhere(~np.isfinite(state))[0].tolist()[:2])
        raise KeyMistake("initial", f"the data are NaN or infinite in cell {cell}; give finite values")
    if not state.any():
        raise KeyMistake("initial", "the data are all zeros but for boundary data; give other data")
    return state


def solution_fields(points: Points, i: int, operator: Operator, time: float) -> list[Array]:
    """What the study's `solution` returns, checked against the fields."""
    study, grid = points.study, points.grid(i)
    assert study.solution
    shapes = operator.field_shapes
    wanted = [shape[: study.dimensions] for shape in shapes]
    try:
        returned: Any = study.solution.function(
            time, points.value("dt", i), *grid.edges()[: study.dimensions]
        )
        is_one = not isinstance(returned, tuple | list) and np.ndim(returned) <= study.dimensions
        arrays = [np.asarray(each, float) for each in ([returned] if is_one else returned)]
    except (Exception, SystemExit) as error:
        form = "(t, dt, x, y)" if study.dimensions == 2 else "(t, dt, x)"
        fix = f"it must take {form}, and return a real array for each field"
        raise KeyMistake("solution", f"{study.solution.name} fails with {error!r}; {fix}") from error
    if [each.shape for each in arrays] != wanted:
        fault = f"it returns the shapes {[each.shape for each in arrays]}, and the fields have {wanted}"
        raise KeyMistake(
            "solution", f"{fault}; x and y are the edges of the cells, so each has one value more"
        )
    if not all(np.isfinite(each).all() for each in arrays):
        raise KeyMistake("solution", f"at t = {time:g} it is NaN or infinite; give finite values")
    return [each.reshape(shape) for each, shape in zip(arrays, shapes, strict=True)]


def solution_at(points: Points, i: int, operator: Operator, time: float) -> Array:
    return operator.state(solution_fields(points, i, operator, time))


def as_stored(points: Points, operator: Operator, state: Array) -> Array:
    """Give a state the study's `space_dimensions`. NaN stands for a cell or a field that does not exist."""
    stored, names = state, list(points.study.all_fields)
    if names:
        stored = np.full((len(names), *operator.cells), np.nan)
        for name, array in zip(operator.fields, operator.arrays(state), strict=True):
            stored[names.index(name), : len(array), : array.shape[1]] = array
    return stored[..., 0] if points.study.dimensions == 1 else stored
