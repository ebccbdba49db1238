"""The three parts of a method that may be the user's own, and how each is named, called and checked."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lwlab.numerics import edge_rules
from lwlab.numerics.integrators import INTEGRATORS, MAX_DEGREE
from lwlab.numerics.operators import Array
from lwlab.numerics.schemes import MAX_WIDTH, SCHEMES

Function = Callable[..., Any]


class BadResult(ValueError):
    """A function has returned something other than its part needs."""


@dataclass(frozen=True)
class Part:
    name: str
    fixed_arguments: int
    """How many it is always given. Any others are parameters."""
    built_in: Callable[[str], Function | None]
    listed: tuple[str, ...]
    """Built-in names, in the order in which tables show them."""
    choices: str

    def function(self, given: Function | str) -> Function:
        """A function as it is, or the built-in one of that name."""
        if function := given if callable(given) else self.built_in(plain_name(given)):
            return function
        raise ValueError(f"{self.name} {given!r} is unknown; give a function, or one of {self.choices}")

    def parameters(self, function: Function) -> dict[str, bool]:
        """The names of its parameters, each with whether it needs a value."""
        is_hashable = type(function).__hash__ is not None
        return (_parameters if is_hashable else _parameters.__wrapped__)(function, self.fixed_arguments)

    def call(self, function: Function, parameters: Mapping[str, float], *arguments: Any) -> Array:
        taken = (
            {name: parameters[name] for name in self.parameters(function) if name in parameters}
            if parameters
            else {}
        )
        result = function(*arguments, **taken)
        try:
            values = np.asarray(result)
        except ValueError:
            raise BadResult("it returns rows of unequal length; fill them up with zeros") from None
        if values.dtype.kind not in "biuf" and not all(hasattr(x, "denominator") for x in values.flat):
            raise BadResult(f"it returns values of type {values.dtype}; it must return real numbers")
        if not np.isfinite(values := values.astype(float)).all():
            raise BadResult("it returns NaN or an infinity; it must return finite numbers")
        return values


def plain_name(name: object) -> str:
    return re.sub(r"[\s_\N{EN DASH}]+", "-", str(name).strip().lower())


@lru_cache(maxsize=256)
def _parameters(function: Function, fixed_arguments: int) -> dict[str, bool]:
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except ValueError:  # It is compiled, and has no signature.
        return {}
    positional = [
        each
        for each in arguments
        if each.kind is each.POSITIONAL_OR_KEYWORD or each.kind is each.POSITIONAL_ONLY
    ]
    named = positional[fixed_arguments:] + [each for each in arguments if each.kind is each.KEYWORD_ONLY]
    return {each.name: each.default is each.empty for each in named}


SCHEME = Part("scheme", 2, SCHEMES.get, tuple(SCHEMES), ", ".join(SCHEMES))
INTEGRATOR = Part("integrator", 0, INTEGRATORS.get, tuple(INTEGRATORS), ", ".join(INTEGRATORS))
EDGE_RULE = Part("edge rule", 2, edge_rules.named_rule, ("zero",), edge_rules.NAMES)


def stencil(scheme: Function, parameters: Mapping[str, float], alpha: float, beta: float) -> Array:
    weights = SCHEME.call(scheme, parameters, alpha, beta)
    shape = weights.shape + (1,) * (weights.ndim == 1)
    if len(shape) != 2 or not all(size % 2 and size <= MAX_WIDTH for size in shape):
        form = f"an odd number of rows and of columns, from 3x3 or 3 in 1-D up to {MAX_WIDTH}x{MAX_WIDTH}"
        raise BadResult(f"it returns the shape {weights.shape}; it must return {form}")
    return weights.reshape(shape)


def polynomial(integrator: Function, parameters: Mapping[str, float]) -> Array:
    coefficients = INTEGRATOR.call(integrator, parameters)
    if (
        coefficients.ndim != 1
        or not 1 <= (degree := np.flatnonzero(coefficients).max(initial=0)) <= MAX_DEGREE
    ):
        form = f"a list of the coefficients of a polynomial of degree 1 to {MAX_DEGREE}, constant first"
        raise BadResult(f"it returns {np.array2string(coefficients, threshold=6)}; it must return {form}")
    return coefficients[: degree + 1]


def ghost_weights(rule: Function, parameters: Mapping[str, float], courant: float, ghosts: int) -> Array:
    """Without the last columns if they are zero."""
    if ghosts == 0:
        return np.zeros((0, 0))
    weights = EDGE_RULE.call(rule, parameters, abs(courant), ghosts)
    if weights.ndim != 2 or len(weights) != ghosts or weights.shape[1] > edge_rules.MAX_DEPTH:
        form = f"one row for each of the {ghosts} ghost cells, of up to {edge_rules.MAX_DEPTH} weights"
        raise BadResult(f"it returns the shape {weights.shape}; it must return {form}")
    return np.ascontiguousarray(weights[:, : np.flatnonzero(weights.any(axis=0)).max(initial=-1) + 1])
