"""Between a study's data and the states that the engines march: initial data, solutions and snapshots."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from lwlab.config.initial_data import InitialData
from lwlab.config.mistakes import KeyMistake
from lwlab.numerics import initial
from lwlab.numerics.code.own_code import OwnCode
from lwlab.numerics.grid import Grid
from lwlab.numerics.march import Initial
from lwlab.numerics.method import Method
from lwlab.numerics.operators import Array
from lwlab.plan.points import Points


def initial_state(points: Points, i: int, method: Method) -> Initial:
    """A small scalar field is kept for the next points. The solver makes and frees a large one."""
    if points.study.solution:
        return partial(solution_at, points, i, method, 0.0)
    grid, data = points.grid(i), points.study.initial
    directions = [1.0 if points.value(name, i) > 0 else -1.0 for name in ("alpha", "beta")]
    if isinstance(method, OwnCode):
        return partial(_own_state, data, grid, method, directions)
    if grid.nx * grid.ny > 50_000:
        return partial(data.field, grid, *directions)
    return _kept_field(data, grid, *directions)


@lru_cache(maxsize=16)
def _kept_field(data: InitialData, grid: Grid, alpha: float, beta: float) -> Array:
    return data.field(grid, alpha, beta)


def _own_state(data: InitialData, grid: Grid, method: OwnCode, directions: list[float]) -> Array:
    """Noise fills every field. A profile or an impulse goes into the first."""
    nx, ny = method.cells
    if data.shape == "noise":
        state = method.step.admitted(initial.state_noise(method.step.state_shape((nx, ny)), data.seed))
    elif data.shape == "impulse":
        is_free = ~method.step.is_held((nx, ny))[:, :, 0]
        j, k = np.nonzero(is_free)
        state = np.zeros(method.step.state_shape((nx, ny)))
        nearest = (directions[0] * j + directions[1] * k).argmax()
        state[j[nearest], k[nearest], 0] = 1.0
    elif profile := data.profile(grid):
        state = method.state([initial.cell_averages(profile, Grid(nx, ny, nx * grid.dx, ny * grid.dy))])
    else:
        state = method.state(data.arrays(list(method.shapes.values())))
    if not (np.isfinite(state).all() and state.any()):
        raise KeyMistake(
            "initial", "the data are not finite, or all zeros but for boundary data; give other data"
        )
    return state


def solution_fields(points: Points, i: int, method: Method, time: float) -> list[Array]:
    """What the study's `solution` returns, checked against the fields."""
    study, grid = points.study, points.grid(i)
    assert study.solution
    shapes = method.call.shapes if isinstance(method, OwnCode) else [grid.shape]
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


def solution_at(points: Points, i: int, method: Method, time: float) -> Array:
    arrays = solution_fields(points, i, method, time)
    return method.state(arrays) if isinstance(method, OwnCode) else arrays[0]


def as_stored(points: Points, method: Method, state: Array) -> Array:
    """With the study's `space_dimensions`. NaN stands for a cell or a field that does not exist."""
    stored = state
    if isinstance(method, OwnCode):
        names = points.study.field_names
        stored = np.full((len(names), *state.shape[:2]), np.nan)
        for index, (name, (nx, ny)) in enumerate(method.shapes.items()):
            stored[names.index(name), :nx, :ny] = state[:nx, :ny, index]
    return stored[..., 0] if points.study.dimensions == 1 else stored
