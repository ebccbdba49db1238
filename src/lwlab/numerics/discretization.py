"""One time step: a scheme, its Courant numbers and its boundary conditions."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot
from typing import Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from lwlab.numerics.boundary import Boundary, Geometry, extrapolation_weights
from lwlab.numerics.operators import Array
from lwlab.numerics.schemes import Scheme, as_scheme, lax_wendroff


@dataclass(frozen=True, eq=False)
class Discretization:
    """Everything that defines the map from `u^n` to `u^{n+1}`, apart from the size of the grid.

    Engines and analyses work in the paper's frame, where the flow leaves through `j = 0` and `k = 0`.
    `weights` and `boundary` are given in that frame, and `mirror` takes a field there and back.
    """

    alpha: float
    beta: float
    geometry: Geometry = "quarter"
    corner: float = 1.0
    extrapolation: int = 1
    scheme: Scheme = lax_wendroff
    corner_weights: ArrayLike | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "scheme", as_scheme(self.scheme))
        if self.geometry not in get_args(Geometry):
            raise ValueError(f"geometry must be one of {get_args(Geometry)}, not {self.geometry!r}")
        if self.extrapolation not in range(4):
            raise ValueError(f"extrapolation must be 0, 1, 2 or 3, not {self.extrapolation!r}")

    @property
    def cfl(self) -> float:
        return hypot(self.alpha, self.beta)

    def mirror(self, u: Array) -> Array:
        """A view of `u` flipped along each axis whose velocity is positive."""
        return u[:: -1 if self.alpha > 0 else 1, :: -1 if self.beta > 0 else 1]

    @cached_property
    def weights(self) -> Array:
        return self.mirror(np.asarray(self.scheme(self.alpha, self.beta), dtype=float)).copy()

    @cached_property
    def corner_rule(self) -> Array:
        """The weights of the corner ghost cell before they are scaled by `corner`."""
        if self.corner_weights is not None:
            return np.array(self.corner_weights, dtype=float, ndmin=2)
        edge = extrapolation_weights(self.extrapolation)
        return np.outer(edge, edge)

    @cached_property
    def boundary(self) -> Boundary:
        edge = extrapolation_weights(self.extrapolation)
        return Boundary(self.geometry, edge, self.corner * self.corner_rule)

    @property
    def reach(self) -> int:
        """How many cells deep the boundary conditions read."""
        return max(1, self.extrapolation, *self.corner_rule.shape)

    @property
    def corner_matters(self) -> bool:
        """Whether the corner ghost cell is read, with a weight above rounding, and depends on `corner`."""
        is_read = abs(self.weights[0, 0]) > 4e-16 * abs(self.weights[::2, ::2]).max()
        return bool(self.geometry == "quarter" and is_read and self.corner_rule.any())

    def with_plain_corner(self, corner: float = 1.0) -> Self:
        """The same step with the tensor product of the edge rules at the corner."""
        return replace(self, corner=corner, corner_weights=None)
