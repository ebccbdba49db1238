"""What a user's own code must satisfy, and what `lwlab check` says that it has read from it.

A few points are read before any job, and each job reads its own.
"""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from lwlab.config.study import Found
from lwlab.mistakes import KeyMistake
from lwlab.numerics.places import Place
from lwlab.numerics.step import mending
from lwlab.numerics.step.boundary import GEOMETRIES
from lwlab.numerics.step.essence import essence_of
from lwlab.numerics.step.staggering import reach_of
from lwlab.numerics.weights import roles
from lwlab.numerics.weights.roles import signature_of
from lwlab.plan.forms.weights_checks import require_consistent_integrator
from lwlab.plan.points import Points
from lwlab.user_code.grid.operators import MOST_READ
from lwlab.user_code.own_code import OwnCode
from lwlab.user_code.process.channel import users_frames
from lwlab.user_code.refusals import CallFailed, Unreadable
from lwlab.user_code.script import Script
from lwlab.user_code.steppers import shape_text

if TYPE_CHECKING:
    from lwlab.plan.forms.code import CodePoints


@contextmanager
def reading(points: Points, i: int) -> Iterator[None]:
    """Make a refusal of the function at that point a mistake in its key."""
    try:
        yield
    except Unreadable as error:
        message = f"{points.value('scheme', i)}: {error}"
        if error.__cause__ and (frames := users_frames(error.__cause__)):
            message += f"\nTraceback (most recent call last):\n{frames}"
        raise KeyMistake(error.key or points.study.form.key, message) from error.__cause__


def check_code(points: "CodePoints") -> Found:
    """Check each function at a few points, and return what that has found."""
    _check_integrators(points)
    _check_axes(points)
    geometries: dict[str, str] = {}
    shapes: list[Mapping[str, tuple[int, ...]]] = []
    seconds, is_linear, has_stencil = 0.0, True, True
    for name, indices in points_to_read(points).items():
        with reading(points, indices[0]):
            why_idle, uses_step = [], False
            for method in methods_to_read(points, indices):
                why_idle.append(method.why_idle)
                if isinstance(method, Script):
                    method.require_the_time_loop()
                uses_step = uses_step or _uses_step_size(points, name, method)
                geometries[name] = _checked_geometry(points, name, method)
                shapes += [_shapes_of(method)] if method.has_state else []
                if not method.has_stencil:
                    seconds, has_stencil = max(seconds, _seconds_a_step(method)), False
                    is_linear &= not method.on_own_grid.why_nonlinear
        if all(why_idle):
            raise KeyMistake(points.study.form.key, f"{name} {why_idle[-1]}")
        if not uses_step:
            step = points.study.step
            key = step if step in ("cfl", "dt") else "solve_for"
            if points.study.form.is_program:
                fault = f"{step} does not enter the update of {name}, and so has no limit"
                raise KeyMistake(
                    key, f"{fault}; give a name to the number that does, and put that in solve_for"
                )
            fix = "use it there, or remove the key"
            raise KeyMistake(key, f"{name} gives the same result for every {step}; {fix}")
    largest = {name: shape for at_point in shapes for name, shape in at_point.items()}
    for at_point in shapes:
        largest |= {name: tuple(map(max, shape, largest[name])) for name, shape in at_point.items()}
    is_one_size = all(at_point == largest for at_point in shapes)
    return Found(geometries, largest, is_one_size, seconds, is_linear, has_stencil=has_stencil)


def _shapes_of(method: OwnCode) -> Mapping[str, tuple[int, ...]]:
    return {field.name: field.shape for field in method.stage.layout.fields}


def _seconds_a_step(method: OwnCode) -> float:
    """Time one call, rounded up to a power of 4. It sizes the jobs, and has no bearing on any result."""
    method.stage(method.stage.start)  # The first may have to start a script again.
    started = time.perf_counter()
    method.stage(method.stage.start)
    calls = (method.polynomial.size - 1) * (3 if method.on_own_grid.why_nonlinear else 1)
    seconds = calls * max(time.perf_counter() - started, 2e-4)
    if not method.on_own_grid.why_nonlinear and method.on_own_grid.size <= MOST_READ:
        seconds /= 8  # Most steps are then those of its matrix.
    return 4.0 ** math.ceil(math.log(seconds, 4))


def _check_integrators(points: Points) -> None:
    """Own code need not be consistent with any equation, so its integrator may have any slope."""
    for i in points.extremes() if "integrator" in points.study.axes else ():
        values = points.values_at(i)
        integrator = values["integrator"]
        parameters = {name: values[name] for name in points.study.parameters}
        try:
            polynomial = mending.mended_polynomial(roles.polynomial(integrator.function, parameters))
        except (Exception, SystemExit) as error:
            raise KeyMistake("integrator", f"{integrator.name}: {error}; mend the function") from error
        require_consistent_integrator(integrator, polynomial, is_free_to_scale=True)


def methods_to_read(points: "CodePoints", indices: list[int]) -> Iterator[OwnCode]:
    """Yield the methods at those points.

    A search passes over a value that the code refuses, if it takes any.
    """
    failures = []
    for i in indices:
        try:
            method = points.starting_method(i)
            _ = method.has_stencil or method.on_own_grid
        except CallFailed as failure:
            failures.append(failure)
            if "solve_for" not in points.study.reads or len(failures) == len(indices):
                raise failures[0] from failures[0].__cause__
        else:
            yield method


def _uses_step_size(points: Points, name: str, method: OwnCode) -> bool:
    """A verdict must not seem to be about a step size that makes no difference to the code.

    A run may use the step for its clock alone.
    """
    study, step = points.study, points.study.step
    is_solved_for = study.finds_range and study.solve_for == step
    is_asked_about = step in (*study.given, *study.parameters) or is_solved_for
    if "cfl" in study.given and "cfl" in study.unused_axes and not study.marches:
        is_asked_about, step = True, "cfl"
    if (study.marches and step == "cfl") or not is_asked_about:
        return True
    if not method.gets_step_size or step != study.step:
        fix = "call the argument that holds its step size 'cfl' or 'dt', or name it in 'solve_for'"
        raise KeyMistake("cfl", f"{name} has no argument 'cfl', so it never gets this step size; {fix}")
    may_swallow_it = study.axes[step].size > 1 or signature_of(method.function, 0).takes_any
    return not may_swallow_it or method.uses_step_size


def points_to_read(points: Points) -> dict[str, list[int]]:
    """Choose for each function the first, middle and last values of the other axes, on the smallest grid."""
    names = list(points.study.axes)
    chosen = {}
    for place, function in enumerate(points.study.values("scheme")):
        places = np.outer([0, 0.5, 1], np.subtract(points.shape, 1)).astype(int)
        places[:, names.index("scheme")] = place
        if not points.study.has_state:
            places[:, names.index("grid")] = 0
        chosen[function.name] = sorted(set(np.ravel_multi_index(tuple(places.T), points.shape).tolist()))
    return chosen


def _check_axes(points: Points) -> None:
    study = points.study
    if study.has_state and (sizes := sorted(study.given & {"grid", "dimensions"})):
        fault = "the code takes no arrays, and so must hold its own"
        raise KeyMistake(sizes[0], f"{fault}; remove the key, or name them in 'fields'")
    for name in study.unused_axes:
        if study.axes[name].is_dimension or (name == "corner" and study.values(name) != (1.0,)):
            argument = "'alpha' or 'beta'" if name in ("velocity", "angle") else repr(name)
            key = "velocity" if name == "angle" else name
            fix = "add one, or remove the key"
            raise KeyMistake(key, f"no function of this study has an argument {argument}; {fix}")


def _checked_geometry(points: Points, name: str, method: OwnCode) -> str:
    """Return the geometry that the code has by itself, or nothing if it has no stencil."""
    geometries = points.study.values("geometry") if "geometry" in points.study.axes else ()
    if not method.has_stencil:
        if geometries:
            fault = f"{name} has no sides to take away, since {method.why_no_stencil}"
            raise KeyMistake("geometry", f"{fault}; leave the key out")
        return ""
    if method.step.is_held(method.cells).all():
        raise Unreadable("all its cells hold boundary data; enlarge the grid", "grid")
    if not method.step.bits_per_step < 1023:
        raise Unreadable("one step could overflow; give smaller coefficients")
    sides = essence_of(method.as_written).step
    for geometry in geometries:
        if wrapped := [axis for axis in range(GEOMETRIES.index(geometry)) if sides.is_periodic[axis]]:
            fault = f"{name} wraps round along axis {wrapped[0]}, so it has no sides there for {geometry!r}"
            raise KeyMistake("geometry", f"{fault}; leave the key out")
    return sides.boundary.geometry


def findings(points: "CodePoints", is_brief: bool) -> list[str]:
    lines = []
    for name, indices in points_to_read(points).items():
        lines += [f"{name} {line}" for line in _in_words(next(methods_to_read(points, indices)), is_brief)]
    return lines


def _in_words(method: OwnCode, is_brief: bool) -> Iterator[str]:
    yield from method.stepper.remarks
    if isinstance(method, Script) and not method.stage.is_unknown.any():
        yield f"is judged by its own run, since it {method.own_run().why_nonlinear}"
        return
    sizes = (f"{name} ({shape_text(array.shape)})" for name, array in method.stepper.start.items())
    yield f"has the {'state' if method.has_state else 'fields'} {', '.join(sizes)}"
    if is_brief:
        return
    yield from _of_stencil(method) if method.has_stencil else _of_own_grid(method)
    if isinstance(method, Script) and not method.on_own_grid.why_nonlinear:
        yield "is run, to see whether that is true of all its passes"


def _of_own_grid(method: OwnCode) -> Iterator[str]:
    operator = method.on_own_grid
    if operator.why_nonlinear:
        yield f"is judged by its own run, since it {operator.why_nonlinear}"
    else:
        yield f"is linear, and is judged on its own grid, since {method.why_no_stencil}"
    unknowns = int(method.stage.is_unknown.sum())
    yield f"has {unknowns:,} unknowns, and {operator.size - unknowns:,} values that hold data"


def _of_stencil(method: OwnCode) -> Iterator[str]:
    step, axes = method.as_written, range(method.call.dimensions)
    interior = reach_of(step.blocks)
    reach = "x".join(str(interior[axis]) for axis in axes)
    at_sides = np.maximum(interior, step.sides.reach)
    further = f", and {'x'.join(str(at_sides[axis]) for axis in axes)} near the sides"
    yield f"has a reach of {reach} cells in the interior{further * any(at_sides > interior)}"

    is_periodic = essence_of(step).step.is_periodic
    sides = [Place.side(axis, end, len(axes)) for axis in axes for end in (0, -1) if not is_periodic[axis]]
    rows = step.sides
    depths = [f"{side.removeprefix('side ')} {rows.depths[side.axis][side.ends[0]]}" for side in sides]
    if depths:
        yield f"has rows of its own to a depth of: {', '.join(depths)}"
    periodic = [f"axis {axis}" for axis in axes if is_periodic[axis]]
    yield f"is periodic along {' and '.join(periodic)}" if periodic else "is periodic in no direction"
    data = method.data_cells
    yield f"holds boundary data in {', '.join(data)}" if data else "has no cells that hold boundary data"
