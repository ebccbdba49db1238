"""What the scheme, the integrator and the rules must satisfy, at the study's own points."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from lwlab.config.keys.functions import NamedFunction
from lwlab.mistakes import KeyMistake
from lwlab.numerics.stencils import Array
from lwlab.numerics.step import mending
from lwlab.numerics.step.boundary import GEOMETRIES
from lwlab.numerics.weights import roles
from lwlab.numerics.weights.discretization import ROLES, Discretization

if TYPE_CHECKING:
    from lwlab.plan.forms.weights import WeightsPoints

_FEW_DIGITS = 1e-3
"""A smaller mismatch most likely comes from coefficients that were cut short."""


def check_methods(points: "WeightsPoints") -> dict[str, str]:
    """Check the study's methods, and return a warning for each key whose coefficients were mended."""
    mended: dict[tuple[str, str], float] = {}
    for i in _calls_of_own_functions(points):
        for key, mismatch in _check_own_functions(points, i).items():
            name = points.value(key, i)
            mended[key, name] = max(mismatch, mended.get((key, name), 0.0))
    for i in points.extremes():
        _check_step(points, i, points.method(i))

    warnings: dict[str, list[str]] = {}
    for (key, name), mismatch in mended.items():
        if mismatch > mending.SILENT:
            warnings.setdefault(key, []).append(f"{name} misses its order conditions by {mismatch:.2g}")
    outcome = "lwlab has made them hold; give more digits to silence this"
    return {key: f"{', and '.join(found)}; {outcome}" for key, found in warnings.items()}


def _calls_of_own_functions(points: "WeightsPoints") -> np.ndarray:
    """The points at which one of the user's functions is called, one for each group."""
    is_own = np.zeros([1] * len(points.shape), bool)
    for key in (key for key in ROLES if key in points.study.axes):
        functions = points.study.values(key)
        is_own = is_own | points.along(key, [not function.is_built_in for function in functions])
    return np.flatnonzero(np.broadcast_to(is_own, points.shape)[..., 0]) * points.shape[-1]


def _check_own_functions(points: "WeightsPoints", i: int) -> dict[str, float]:
    """Check the functions of a point. Return how far scheme and integrator are from being consistent."""
    named = {key: value for key, value in points.values_at(i).items() if key in ROLES}
    method = points.method(i)

    def called(key: str, read: Callable[..., Array], *arguments: Any) -> Array:
        try:
            return read(method.function(key), method.parameters, *arguments)
        except (Exception, SystemExit) as error:
            taken = ROLES[key].taken(method.function(key), method.parameters)
            shown = [f"{value:g}" for value in arguments]
            shown += [f"{name}={value:g}" for name, value in taken.items()]
            cause = (
                error if isinstance(error, roles.BadResult) else f"it fails with {error!r}; mend the function"
            )
            raise KeyMistake(key, f"{named[key].name}({', '.join(shown)}): {cause}") from None

    weights = called("scheme", roles.stencil, method.alpha, method.beta)
    polynomial = called("integrator", roles.polynomial)
    bounded = GEOMETRIES.index(method.geometry)
    for courant, size in list(zip((method.alpha, method.beta), weights.shape, strict=True))[:bounded]:
        for key in named.keys() & {"outflow", "inflow"}:
            called(key, roles.ghost_weights, abs(courant), size // 2)

    mended = mending.mended_polynomial(polynomial)
    is_own = not named["scheme"].is_built_in
    require_consistent_integrator(named["integrator"], mended, is_free_to_scale=is_own)
    mismatch = _require_consistent_scheme(named["scheme"], weights, mended[1], method)
    _check_step(points, i, method)
    return {"scheme": mismatch, "integrator": float(abs(mended - polynomial).max())}


def require_consistent_integrator(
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


def _check_step(points: "WeightsPoints", i: int, method: Discretization) -> None:
    study, scheme = points.study, points.value("scheme", i)
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            step = method.step
    except roles.BadResult as error:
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
