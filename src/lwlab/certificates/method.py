"""A scheme with its outflow rules in exact fractions, on the plane, the half plane or the quarter plane."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np

from lwlab.certificates.rational import Exact, as_fractions, simplest, solution
from lwlab.numerics.schemes import SCHEMES
from lwlab.numerics.step.boundary import GEOMETRIES
from lwlab.numerics.step.consistency import order_at
from lwlab.numerics.weights import roles
from lwlab.numerics.weights.discretization import Discretization

Cell = tuple[int, int]

_COURANT_TOLERANCE = 9e-10
_SHORT = 2**20
"""A float with no larger a denominator, like 3 or 1/8, is taken to have been meant as it is."""


@dataclass(frozen=True, eq=False)
class ExactMethod:
    """`weights` are in the user's orientation. All else is in the paper's frame; see `checker`."""

    alpha: Fraction
    beta: Fraction
    weights: np.ndarray
    rules: tuple[np.ndarray, ...]
    """The outflow rule of each direction that has a side."""
    corner: Any
    corner_weights: np.ndarray | None = None
    floats: tuple[str, ...] = ()
    """Phrases on what was computed in floating point, and then taken as exact."""

    @classmethod
    def of(cls, method: Discretization) -> Self:
        alpha, beta = (simplest(courant, _COURANT_TOLERANCE) for courant in (method.alpha, method.beta))
        nearby = replace(method, alpha=float(alpha), beta=float(beta))
        weights, change = _scheme(nearby, alpha, beta)
        floats = []
        if change is not None:
            floats.append(f"the scheme's weights, moved by {change:.0e} to meet their order conditions")
        sides = zip((nearby.boundary.x, nearby.boundary.y), (alpha, beta), strict=True)
        rules = [
            _called(nearby, "outflow", ends.outflow, abs(courant), ends.ghosts)
            for ends, courant in sides
            if not ends.is_periodic
        ]
        floats += ["the outflow rule's weights"] * any(not is_exact for _, is_exact in rules)
        own = None
        if method.corner_weights is not None:
            own = np.vectorize(decimal_fraction, [object])(method.boundary.corner_weights)
        return cls(
            alpha,
            beta,
            weights,
            tuple(rule for rule, _ in rules),
            decimal_fraction(method.corner),
            own,
            tuple(floats),
        )

    def in_floats(self) -> Self:
        rules, own = tuple(rule.astype(float) for rule in self.rules), self.corner_weights
        own = None if own is None else own.astype(float)
        return replace(
            self,
            weights=self.weights.astype(float),
            rules=rules,
            corner=float(self.corner),
            corner_weights=own,
        )

    @property
    def sides(self) -> int:
        return len(self.rules)

    @cached_property
    def stencil(self) -> dict[Cell, Any]:
        """The weights that are not zero, by their offsets in the paper's frame."""
        weights = self.weights[:: -1 if self.alpha > 0 else 1, :: -1 if self.beta > 0 else 1]
        r, s = (size // 2 for size in weights.shape)
        return {(j - r, k - s): weight for (j, k), weight in np.ndenumerate(weights) if weight}

    @cached_property
    def ghosts(self) -> list[int]:
        """How many ghost cells are read in each direction."""
        return [max(0, -min(offset[axis] for offset in self.stencil)) for axis in (0, 1)]

    def row(self, cell: Cell) -> dict[Cell, Any]:
        """Return the weight with which one step puts each cell into that one."""
        row: dict[Cell, Any] = defaultdict(int)
        for (dj, dk), weight in self.stencil.items():
            for read, share in self._value_of((cell[0] + dj, cell[1] + dk)):
                row[read] += weight * share
        return {read: weight for read, weight in row.items() if weight}

    def _value_of(self, cell: Cell) -> list[tuple[Cell, Any]]:
        is_ghost = [axis < self.sides and cell[axis] < 0 for axis in (0, 1)]
        x, y = (
            enumerate(self.rules[axis][-1 - cell[axis]]) if is_ghost[axis] else [(cell[axis], 1)]
            for axis in (0, 1)
        )
        terms: Any = [((j, k), a * b) for (j, a), (k, b) in product(x, y)]
        if not all(is_ghost):
            return terms
        terms = terms if self.corner_weights is None else np.ndenumerate(self.corner_weights)
        return [(read, self.corner * share) for read, share in terms]

    def statement(self) -> dict[str, Any]:
        """Return the fields of a certificate that state the method."""
        own = {} if self.corner_weights is None else {"corner_weights": as_texts(self.corner_weights)}
        courant = {"geometry": GEOMETRIES[self.sides], "alpha": str(self.alpha), "beta": str(self.beta)}
        rules = {"outflow": list(map(as_texts, self.rules)), "corner": str(self.corner)}
        return courant | {"weights": as_texts(self.weights)} | rules | own


def as_texts(matrix: np.ndarray) -> list[list[str]]:
    return [[str(Fraction(entry)) for entry in row] for row in matrix]


def decimal_fraction(value: float) -> Fraction:
    """Return the decimal fraction that a user would have typed for a float."""
    return Fraction(repr(float(value)))


def _called(
    method: Discretization, role: str, expected: np.ndarray, *arguments: Any
) -> tuple[np.ndarray, bool]:
    """Call one of a method's functions with fractions, or else take the floats that are `expected` of it.

    The second result is true unless a float has been taken as exact.
    """
    function = method.function(role)
    kind = Exact if function in SCHEMES.values() else Fraction
    taken = roles.CODE.taken(function, method.parameters)
    named = {
        name: kind(decimal_fraction(value)) if type(value) is float else value
        for name, value in taken.items()
    }
    values: Any = expected
    with suppress(Exception):
        result = np.array(
            function(*(kind(a) if type(a) is Fraction else a for a in arguments), **named), object
        )
        result = result.reshape(len(result), -1)
        result = result.sum(axis=1, keepdims=True) if role == "scheme" and method.dimensions == 1 else result
        if np.allclose(result.astype(float), expected, rtol=0, atol=1e-12) and result.shape == expected.shape:
            values = result
    is_exact = all(
        not isinstance(value, float) or Fraction(value).denominator <= _SHORT for value in values.flat
    )
    return as_fractions(values), is_exact


def _scheme(method: Discretization, alpha: Fraction, beta: Fraction) -> tuple[np.ndarray, float | None]:
    """Return the weights, and by how much they were moved if they are floats.

    Rounding breaks the order conditions, and a scheme that misses those by any amount may be unstable.
    """
    floats = method.mirror(method.weights)
    weights, is_exact = _called(method, "scheme", floats, alpha, beta)
    order, cells = (
        order_at(floats, method.alpha, method.beta, highest=sum(floats.shape)),
        np.argwhere(weights),
    )
    offsets = (cells - np.array(floats.shape) // 2).tolist()
    powers = [(a, b) for a in range(order + 1) for b in range(order + 1 - a)]
    moments = np.array([[j**a * k**b for j, k in offsets] for a, b in powers], object)
    missed = np.array([(-alpha) ** a * (-beta) ** b for a, b in powers]) - moments @ weights[tuple(cells.T)]
    if is_exact and not missed.any():
        return weights, None
    change = solution(moments, missed)
    if change is not None:
        weights[tuple(cells.T)] += change
    return weights, float(abs(weights.astype(float) - floats).max())
