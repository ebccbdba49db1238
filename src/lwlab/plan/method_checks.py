"""What the scheme, the integrator and the rules must satisfy, at the study's own points."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lwlab.config.functions import NamedFunction
from lwlab.config.mistakes import KeyMistake, suggest
from lwlab.config.study import Study
from lwlab.numerics import parts
from lwlab.numerics.consistency import order_at
from lwlab.numerics.discretization import PARTS, Discretization
from lwlab.numerics.operators import Array, identity
from lwlab.plan.kind import kind_of
from lwlab.plan.points import LEADING_COLUMNS, Points

_INNER_NAMES = {"dt", "steps", "step", "x", "y", "point", "numbers", "words", "cause"}


def check_methods(points: Points) -> None:
    _check_parameters(points.study)
    for i in _calls_of_own_functions(points):
        _check_own_functions(points, i)
    for i in points.extremes():
        _check_step(points, i, points.method(i))


def _functions(study: Study) -> Iterator[tuple[str, NamedFunction]]:
    return ((key, each) for key in PARTS if key in study.axes for each in study.values(key))


def has_own_functions(study: Study) -> bool:
    return not all(each.is_built_in for _, each in _functions(study))


def _check_parameters(study: Study) -> None:
    kind, taken = kind_of(study), {}
    reserved = {*LEADING_COLUMNS, *_INNER_NAMES, *kind.columns, *kind.dimensions}.union(
        *kind.dimensions.values()
    )
    for key, each in _functions(study):
        for name, is_needed in PARTS[key].parameters(each.function).items():
            taken[name] = each
            if is_needed and name not in study.parameters:
                fix = f"add 'parameters: {{{name}: ...}}', or give the argument a default"
                raise KeyMistake(key, f"{each.name} needs a value for {name!r}; {fix}")
    for name in study.parameters:
        if name in reserved:
            raise KeyMistake("parameters", f"{name!r} is the name of a column or a dimension; rename it")
        if name not in taken:
            hint = suggest(name, taken) if taken else "remove it, or add the argument to your function"
            raise KeyMistake(
                "parameters", f"no scheme, rule or integrator of this study takes {name!r}; {hint}"
            )


def _calls_of_own_functions(points: Points) -> np.ndarray:
    """The points at which one of the user's functions is called, one for each group."""
    is_own = np.zeros([1] * len(points.shape), bool)
    for key in (key for key in PARTS if key in points.study.axes):
        is_own = is_own | points.along(key, [not each.is_built_in for each in points.study.values(key)])
    return np.flatnonzero(np.broadcast_to(is_own, points.shape)[..., 0]) * points.shape[-1]


def _check_own_functions(points: Points, i: int) -> None:
    named = {key: value for key, value in points.values_at(i).items() if key in PARTS}
    method = points.method(i)

    def called(key: str, read: Callable[..., Array], *arguments: Any) -> Array:
        try:
            return read(method.function(key), method.parameters, *arguments)
        except (Exception, SystemExit) as error:
            taken = PARTS[key].parameters(method.function(key))
            shown = [f"{value:g}" for value in arguments]
            shown += [f"{name}={value:g}" for name, value in method.parameters.items() if name in taken]
            cause = (
                error if isinstance(error, parts.BadResult) else f"it fails with {error!r}; mend the function"
            )
            raise KeyMistake(key, f"{named[key].name}({', '.join(shown)}): {cause}") from None

    weights = called("scheme", parts.stencil, method.alpha, method.beta)
    polynomial = called("integrator", parts.polynomial)
    bounded = ("periodic", "half", "quarter").index(method.geometry)
    for courant, size in list(zip((method.alpha, method.beta), weights.shape, strict=True))[:bounded]:
        for key in named.keys() & {"outflow", "inflow"}:
            called(key, parts.ghost_weights, abs(courant), size // 2)

    if polynomial[0] != 1 or not (abs(polynomial[1] - 1) <= 1e-12 or not named["scheme"].is_built_in):
        fix = "its coefficients must start with 1, 1: the constant comes first"
        raise KeyMistake("integrator", f"{named['integrator'].name} is not consistent; {fix}")
    centre = identity(weights.shape)
    if (
        order := order_at(centre + polynomial[1] * (weights - centre), method.alpha, method.beta, highest=1)
    ) < 1:
        at = f"({method.alpha:g}, {method.beta:g})"
        fault = "do not sum to 1" if order < 0 else f"do not move a linear function by (alpha, beta) = {at}"
        fix = "weights[r + dj][s + dk] must multiply u[j + dj, k + dk]"
        fix = (
            "a 1-D scheme needs a flow along x, like velocity: [1, 0]"
            if weights.shape[1] == 1 and method.beta
            else fix
        )
        raise KeyMistake("scheme", f"{named['scheme'].name} is not consistent: its weights {fault}; {fix}")
    _check_step(points, i, method)


def _check_step(points: Points, i: int, method: Discretization) -> None:
    study, scheme = points.study, points.value("scheme", i)
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            step = method.step
    except parts.BadResult as error:
        raise KeyMistake("parameters", f"with {method.parameters} a weight overflows ({error})") from None
    except ValueError as error:
        raise KeyMistake("corner_weights", f"{error}, which {scheme} has not; use 'corner' alone") from None

    nx, ny = points.grid(i).shape
    if study.marches and np.less((nx, ny), step.smallest_grid).any():
        fix = "use at least {}x{}".format(*step.smallest_grid)
        raise KeyMistake("grid", f"{nx}x{ny} is too small for the stencil of {scheme} and its rules; {fix}")

    corners = study.values("corner")
    flow_key = "courant" if "alpha" in study.axes else "cfl"
    for key, corner in {flow_key: 0.0, "corner": max(-corners[0], corners[-1])}.items():
        if not step.with_corner(corner).bits_per_step < 1023:
            raise KeyMistake(key, f"one step of {scheme} could overflow; give a smaller value")
