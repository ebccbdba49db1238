"""What the scheme, the integrator and the rules must satisfy, at the study's own points."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lwlab.config.functions import NamedFunction
from lwlab.config.mistakes import KeyMistake, suggest
from lwlab.config.study import Study
from lwlab.numerics import mending, parts
from lwlab.numerics.code.calling import COURANT_NUMBERS, FROM_THE_STUDY
from lwlab.numerics.discretization import PARTS, Discretization
from lwlab.numerics.operators import Array
from lwlab.plan.kind import kind_of
from lwlab.plan.points import LEADING_COLUMNS, Points

_INNER_NAMES = {"dt", "steps", "step", "field", "x", "y", "point", "numbers", "words", "cause"}
_FEW_DIGITS = 1e-3
"""A smaller mismatch most likely comes from coefficients that were cut short."""


def check_methods(points: Points) -> dict[str, str]:
    """Returns a warning for each key whose coefficients were mended."""
    _check_parameters(points.study)
    if points.study.code:
        return _check_integrators(points)
    mended: dict[tuple[str, str], float] = {}
    for i in _calls_of_own_functions(points):
        for key, mismatch in _check_own_functions(points, i).items():
            name = points.value(key, i)
            mended[key, name] = max(mismatch, mended.get((key, name), 0.0))
    for i in points.extremes():
        _check_step(points, i, points.weights_method(i))

    warnings: dict[str, list[str]] = {}
    for (key, name), mismatch in mended.items():
        if mismatch > mending.SILENT:
            warnings.setdefault(key, []).append(f"{name} misses its order conditions by {mismatch:.2g}")
    outcome = "lwlab has made them hold; give more digits to silence this"
    return {key: f"{', and '.join(found)}; {outcome}" for key, found in warnings.items()}


def _check_integrators(points: Points) -> dict[str, str]:
    """Of own code, which need not be consistent with any equation."""
    for i in points.extremes():
        values = points.values_at(i)
        integrator, parameters = (
            values["integrator"],
            {name: values[name] for name in points.study.parameters},
        )
        try:
            polynomial = mending.mended_polynomial(parts.polynomial(integrator.function, parameters))
        except (Exception, SystemExit) as error:
            raise KeyMistake("integrator", f"{integrator.name}: {error}; mend the function") from error
        _require_consistent_integrator(integrator, polynomial, is_free_to_scale=True)
    return {}


def _functions(study: Study) -> Iterator[tuple[str, NamedFunction]]:
    return ((key, each) for key in PARTS if key in study.axes for each in study.values(key))


def _part(study: Study, key: str) -> parts.Part:
    return parts.CODE if study.code and key == "scheme" else PARTS[key]


def has_own_functions(study: Study) -> bool:
    return not all(each.is_built_in for _, each in _functions(study))


def _check_parameters(study: Study) -> None:
    kind, taken = kind_of(study), {}
    reserved = {*LEADING_COLUMNS, *_INNER_NAMES, *kind.columns, *kind.dimensions}.union(
        *kind.dimensions.values()
    )
    for key, each in _functions(study):
        part = _part(study, key)
        for name, is_needed in part.parameters(each.function).items():
            is_a_field = part is parts.CODE and (study.fields is None or name in study.fields)
            is_given = name in study.parameters or (part is parts.CODE and name in FROM_THE_STUDY)
            is_positional = (
                part is parts.CODE and not set(study.fields or ()) <= part.parameters(each.function).keys()
            )
            taken[name] = each
            if is_needed and not (is_a_field or is_given or is_positional):
                fix = f"add 'parameters: {{{name}: ...}}', or give the argument a default"
                raise KeyMistake(key, f"{each.name} needs a value for {name!r}; {fix}")
    for name in study.parameters:
        if name in reserved - set(COURANT_NUMBERS):
            raise KeyMistake("parameters", f"{name!r} is the name of a column or a dimension; rename it")
        if not any(_part(study, key).taken(each.function, {name: 0.0}) for key, each in _functions(study)):
            hint = suggest(name, taken) if taken else "remove it, or add the argument to your function"
            raise KeyMistake(
                "parameters", f"no scheme, rule, integrator or own code of this study takes {name!r}; {hint}"
            )


def _calls_of_own_functions(points: Points) -> np.ndarray:
    """The points at which one of the user's functions is called, one for each group."""
    is_own = np.zeros([1] * len(points.shape), bool)
    for key in (key for key in PARTS if key in points.study.axes):
        is_own = is_own | points.along(key, [not each.is_built_in for each in points.study.values(key)])
    return np.flatnonzero(np.broadcast_to(is_own, points.shape)[..., 0]) * points.shape[-1]


def _check_own_functions(points: Points, i: int) -> dict[str, float]:
    """Returns how far the scheme and the integrator are from being consistent."""
    named = {key: value for key, value in points.values_at(i).items() if key in PARTS}
    method = points.weights_method(i)

    def called(key: str, read: Callable[..., Array], *arguments: Any) -> Array:
        try:
            return read(method.function(key), method.parameters, *arguments)
        except (Exception, SystemExit) as error:
            taken = PARTS[key].taken(method.function(key), method.parameters)
            shown = [f"{value:g}" for value in arguments]
            shown += [f"{name}={value:g}" for name, value in taken.items()]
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

    mended = mending.mended_polynomial(polynomial)
    _require_consistent_integrator(
        named["integrator"], mended, is_free_to_scale=not named["scheme"].is_built_in
    )
    mismatch = _require_consistent_scheme(named["scheme"], weights, mended[1], method)
    _check_step(points, i, method)
    return {"scheme": mismatch, "integrator": float(abs(mended - polynomial).max())}


def _require_consistent_integrator(
    integrator: NamedFunction, polynomial: Array, is_free_to_scale: bool
) -> None:
    """A scheme of the user's own may make up for a slope other than 1."""
    mismatch = max(abs(polynomial[0] - 1), 0.0 if is_free_to_scale else abs(polynomial[1] - 1))
    if mismatch:
        fault = f"its coefficients must start with 1, 1, and they are off by {mismatch:.2g}"
        fix = "give more digits" if mismatch < _FEW_DIGITS else "the constant comes first"
        raise KeyMistake("integrator", f"{integrator.name} is not consistent: {fault}; {fix}")


def _require_consistent_scheme(
    scheme: NamedFunction, weights: Array, slope: float, method: Discretization
) -> float:
    of_constants, of_linear = mending.stencil_mismatch(weights, slope, method.alpha, method.beta)
    mismatch = max(of_constants, of_linear)
    if mismatch <= mending.LARGEST_MISMATCH:
        return mismatch
    fault = f"do not move a linear function by (alpha, beta) = ({method.alpha:g}, {method.beta:g})"
    if of_constants > mending.LARGEST_MISMATCH:
        fault, mismatch = "do not sum to 1", of_constants
    fix = "weights[r + dj][s + dk] must multiply u[j + dj, k + dk]"
    if weights.shape[1] == 1 and abs(method.beta) > mending.LARGEST_MISMATCH:
        fix = "a 1-D scheme needs a flow along x, like velocity: [1, 0]"
    elif mismatch < _FEW_DIGITS:
        fix = f"give more digits, since only a mismatch of up to {mending.LARGEST_MISMATCH:g} is mended"
    raise KeyMistake(
        "scheme", f"{scheme.name} is not consistent: its weights {fault}, by {mismatch:.2g}; {fix}"
    )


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
    flow_key = "courant" if "courant" in study.given else "cfl"
    for key, corner in {flow_key: 0.0, "corner": max(-corners[0], corners[-1])}.items():
        if not step.with_corner(corner).bits_per_step < 1023:
            raise KeyMistake(key, f"one step of {scheme} could overflow; give a smaller value")
