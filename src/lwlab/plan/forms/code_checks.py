"""What a user's own code must satisfy. A few points are read before any job, and each job reads its own."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lwlab.config.mistakes import KeyMistake
from lwlab.numerics.code.calling import Unreadable
from lwlab.numerics.code.own_code import OwnCode
from lwlab.numerics.places import Place
from lwlab.numerics.step.essence import essence_of
from lwlab.numerics.step.staggering import reach_of
from lwlab.numerics.weights import roles, typed_digits
from lwlab.numerics.weights.roles import signature_of
from lwlab.plan.forms.weights_checks import require_consistent_integrator
from lwlab.plan.points import Points
from lwlab.plan.step_sizes import unit_of_step

if TYPE_CHECKING:
    from lwlab.plan.forms.code import CodePoints


@contextmanager
def reading(points: Points, i: int) -> Iterator[None]:
    """Make a refusal of the function at that point a mistake in its key."""
    try:
        yield
    except Unreadable as error:
        name = points.value("scheme", i)
        raise KeyMistake(
            error.key or points.study.form.key, f"{name}: {error}{_frames(error.__cause__)}"
        ) from error.__cause__


def _frames(error: BaseException | None) -> str:
    """The traceback of an exception in the user's function, for where only the message is shown."""
    if error is None:
        return ""
    own = Path(__file__).parents[2]
    stack = traceback.extract_tb(error.__traceback__)
    frames = [each for each in stack if not Path(each.filename).is_relative_to(own)]
    return "\nTraceback (most recent call last):\n" + "".join(traceback.format_list(frames)).rstrip()


def check_code(points: "CodePoints") -> dict[str, str]:
    """Check each function at a few points, and return the geometry that it has by itself."""
    _check_integrators(points)
    _check_axes(points)
    geometries: dict[str, str] = {}
    for name, indices in _points_to_read(points).items():
        with reading(points, indices[0]):
            methods = [_method_to_read(points, i) for i in indices]
            if all(method.idleness for method in methods):
                raise KeyMistake(points.study.form.key, f"{name} {methods[-1].idleness}")
            _check_step_size(points, name, methods)
            for method in methods:
                _check_step(method)
            sides = essence_of(methods[-1].as_written).step
        geometries[name] = sides.boundary.geometry
        _check_geometry(points, name, sides.is_periodic)
    return geometries


def _check_integrators(points: Points) -> None:
    """Own code need not be consistent with any equation, so its integrator may have any slope."""
    for i in points.extremes():
        values = points.values_at(i)
        integrator = values["integrator"]
        parameters = {name: values[name] for name in points.study.parameters}
        try:
            polynomial = typed_digits.mended_polynomial(roles.polynomial(integrator.function, parameters))
        except (Exception, SystemExit) as error:
            raise KeyMistake("integrator", f"{integrator.name}: {error}; mend the function") from error
        require_consistent_integrator(integrator, polynomial, is_free_to_scale=True)


def _method_to_read(points: "CodePoints", i: int) -> OwnCode:
    """A search that finds its own range of steps takes its samples in the function's unit."""
    study, method = points.study, points.method(i)
    if study.finds_range and study.solve_for == "cfl":
        return method.with_step_times(unit_of_step(method))
    return method


def _check_step_size(points: Points, name: str, methods: list[OwnCode]) -> None:
    """A verdict must not seem to be about a step size that makes no difference to the function.

    A run may use `cfl` for its clock alone.
    """
    study = points.study
    is_asked_about = "cfl" in study.given or (study.finds_range and study.solve_for == "cfl")
    if study.marches or not is_asked_about:
        return
    if not methods[0].gets_step_size:
        fix = "call the argument that holds its step size 'cfl', or remove the key"
        raise KeyMistake("cfl", f"{name} has no argument 'cfl', so it never gets this step size; {fix}")
    may_swallow_it = study.axes["cfl"].size > 1 or signature_of(methods[0].function, 0).takes_any
    if may_swallow_it and not any(method.varies_with_step_size().any() for method in methods):
        raise KeyMistake(
            "cfl", f"{name} gives the same result for every cfl; use it there, or remove the key"
        )


def _points_to_read(points: Points) -> dict[str, list[int]]:
    """Choose for each function the first, middle and last values of the other axes, on the smallest grid."""
    names = list(points.study.axes)
    chosen = {}
    for place, function in enumerate(points.study.values("scheme")):
        places = np.outer([0, 0.5, 1], np.subtract(points.shape, 1)).astype(int)
        places[:, names.index("scheme")], places[:, names.index("grid")] = place, 0
        chosen[function.name] = sorted(set(np.ravel_multi_index(tuple(places.T), points.shape).tolist()))
    return chosen


def _check_axes(points: Points) -> None:
    study = points.study
    for name in study.unused_axes:
        if study.axes[name].is_dimension or (name == "corner" and study.values(name) != (1.0,)):
            argument = "'alpha' or 'beta'" if name in ("velocity", "angle") else repr(name)
            key = "velocity" if name == "angle" else name
            raise KeyMistake(
                key, f"no function of this study has an argument {argument}; add one, or remove the key"
            )


def _check_step(method: OwnCode) -> None:
    if method.step.is_held(method.cells).all():
        raise Unreadable("all its cells hold boundary data; enlarge the grid", "grid")
    if not method.step.bits_per_step < 1023:
        raise Unreadable("one step could overflow; give smaller coefficients")


def _check_geometry(points: Points, name: str, is_periodic: tuple[bool, bool]) -> None:
    for geometry in points.study.values("geometry") if "geometry" in points.study.axes else ():
        needed = {"periodic": (), "half": (0,), "quarter": (0, 1)}[geometry]
        if wrapped := [axis for axis in needed if is_periodic[axis]]:
            fault = f"{name} wraps round along axis {wrapped[0]}, so it has no sides there for {geometry!r}"
            raise KeyMistake("geometry", f"{fault}; leave the key out")


def findings(points: "CodePoints") -> list[str]:
    """What was read from each function, in words."""
    lines = []
    for name, (i, *_) in _points_to_read(points).items():
        lines += [f"{name} {line}" for line in _in_words(_method_to_read(points, i))]
    return lines


def _in_words(method: OwnCode) -> Iterator[str]:
    step, call, axes = method.as_written, method.call, range(method.dimensions)
    sizes = ["x".join(map(str, shape[: method.dimensions])) for shape in call.shapes]
    yield "has the fields " + ", ".join(
        f"{name} ({size})" for name, size in zip(call.fields, sizes, strict=True)
    )

    interior = reach_of(step.blocks)
    reach = "x".join(str(interior[axis]) for axis in axes)
    at_sides = np.maximum(interior, step.sides.reach)
    further = f", and {'x'.join(str(at_sides[axis]) for axis in axes)} near the sides"
    yield f"has a reach of {reach} cells in the interior{further * any(at_sides > interior)}"

    is_periodic = essence_of(step).step.is_periodic
    sides = [
        Place.side(axis, end, method.dimensions) for axis in axes for end in (0, -1) if not is_periodic[axis]
    ]
    rows = step.sides
    depths = [f"{side.removeprefix('side ')} {rows.depths[side.axis][side.ends[0]]}" for side in sides]
    if depths:
        yield f"has rows of its own to a depth of: {', '.join(depths)}"
    periodic = [f"axis {axis}" for axis in axes if is_periodic[axis]]
    yield f"is periodic along {' and '.join(periodic)}" if periodic else "is periodic in no direction"
    data = method.data_cells
    yield f"holds boundary data in {', '.join(data)}" if data else "has no cells that hold boundary data"
