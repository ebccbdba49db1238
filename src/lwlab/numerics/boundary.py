"""Ghost cells, for a flow that leaves through the sides `j = 0` and `k = 0`."""

from dataclasses import dataclass
from math import comb
from typing import Literal

import numpy as np

from lwlab.numerics.operators import Array

Geometry = Literal["periodic", "half", "quarter"]


def extrapolation_weights(order: int) -> Array:
    """The weights of `u[0], u[1], ...` in `u[-1]` that cancel the difference of that order.

    >>> extrapolation_weights(3).tolist()
    [3.0, -3.0, 1.0]
    """
    return np.array([(-1.0) ** i * comb(order, i + 1) for i in range(order)], dtype=float)


def corner_functional(rule: Array, shape: tuple[int, ...]) -> Array:
    """The vector whose product with a field is the corner ghost cell."""
    functional = np.zeros(shape)
    functional[: rule.shape[0], : rule.shape[1]] = rule
    return functional.ravel()


@dataclass(frozen=True, eq=False)
class Boundary:
    """The weights that give the outflow ghost cells; inflow ghost cells are zero."""

    geometry: Geometry
    edge: Array
    """`u[-1, k] = sum(edge[i] * u[i, k])`, and likewise `u[j, -1]`."""
    corner: Array
    """`u[-1, -1] = sum(corner[j, k] * u[j, k])`."""

    def with_ghosts(self, u: Array) -> Array:
        """Surround `u` with its ghost cells. Axes after the first two are carried along."""
        padded = np.zeros((u.shape[0] + 2, u.shape[1] + 2, *u.shape[2:]))
        padded[1:-1, 1:-1] = u

        if self.geometry == "periodic":
            padded[0, 1:-1], padded[-1, 1:-1] = u[-1], u[0]
        else:
            padded[0, 1:-1] = sum(weight * u[j] for j, weight in enumerate(self.edge))

        if self.geometry == "quarter":
            padded[1:-1, 0] = sum(weight * u[:, k] for k, weight in enumerate(self.edge))
            padded[0, 0] = sum(weight * u[cell] for cell, weight in np.ndenumerate(self.corner))
        else:
            padded[:, 0], padded[:, -1] = padded[:, -2], padded[:, 1]
        return padded
