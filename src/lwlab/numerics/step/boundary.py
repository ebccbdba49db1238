"""Ghost cells, for a flow that leaves through the sides `j = 0` and `k = 0`."""

from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np

from lwlab.numerics.stencils import Array

Geometry = Literal["periodic", "half", "quarter"]
GEOMETRIES: tuple[Geometry, ...] = get_args(Geometry)
"""The index of a geometry is the number of axes that have sides. Those are the first axes."""


@dataclass(frozen=True, eq=False)
class Ends:
    """The two ends of one direction, with the weights of `edge_rules`. If it is periodic they are empty."""

    outflow: Array
    inflow: Array
    is_periodic: bool = False

    @classmethod
    def periodic(cls, ghosts: int) -> Self:
        return cls.bare(ghosts, is_periodic=True)

    @classmethod
    def bare(cls, ghosts: int, is_periodic: bool) -> Self:
        """Periodic, or with zero ghost cells."""
        return cls(np.zeros((ghosts, 0)), np.zeros((ghosts, 0)), is_periodic)

    @classmethod
    def one_sided(cls, rule: Array) -> Self:
        """`rule` at the first cell, and zeros after the last."""
        return cls(rule, rule[:, :0])

    @property
    def ghosts(self) -> int:
        return len(self.outflow)

    @property
    def depth(self) -> int:
        return max(self.outflow.shape[1], self.inflow.shape[1])

    def extend(self, u: Array) -> Array:
        """`u` with its ghost cells at both ends of its first axis."""
        if self.is_periodic:
            return u[np.arange(-self.ghosts, len(u) + self.ghosts) % len(u)]
        if not self.depth:
            zeros = np.zeros((self.ghosts, *u.shape[1:]))
            return np.concatenate([zeros, u, zeros])
        before = np.tensordot(self.outflow, u[: self.outflow.shape[1]], 1)
        after = np.tensordot(self.inflow, u[::-1][: self.inflow.shape[1]], 1)
        return np.concatenate([before[::-1], u, after])


@dataclass(frozen=True, eq=False)
class Boundary:
    """The ghost block at each corner is the tensor product of its two sides' rules.

    Where the outflow sides meet, it is multiplied by `corner_factor`.
    """

    x: Ends
    y: Ends
    corner_factor: float = 1.0
    corner_weights: Array | None = None
    """The corner's own rule, for a 3x3 stencil: `u[-1, -1] = factor * sum(weights[j, k] * u[j, k])`."""

    @property
    def geometry(self) -> Geometry:
        return get_args(Geometry)[2 - self.x.is_periodic - self.y.is_periodic]

    @property
    def corner_rule(self) -> Array:
        """The rule before its factor: `u[-1 - g, -1 - h] = sum(corner_rule[g, h, j, k] * u[j, k])`."""
        if self.corner_weights is not None:
            return self.corner_weights[None, None]
        return np.einsum("gj,hk->ghjk", self.x.outflow, self.y.outflow)

    @property
    def edge(self) -> Array:
        """`u[-1, k] = sum(edge[j] * u[j, k])`."""
        return self.x.outflow[:1].ravel()

    @property
    def corner(self) -> Array:
        """`u[-1, -1] = sum(corner[j, k] * u[j, k])`."""
        return self.corner_factor * self.corner_rule[:1, :1].sum(axis=(0, 1))

    @property
    def depth(self) -> tuple[int, int]:
        """How many rows and columns the rules read."""
        rows, columns = (0, 0) if self.corner_weights is None else self.corner_weights.shape
        return max(self.x.depth, rows), max(self.y.depth, columns)

    def with_plain_corner(self, factor: float = 1.0) -> Self:
        return replace(self, corner_factor=factor, corner_weights=None)

    def with_ghosts(self, u: Array) -> Array:
        """Surround `u` with its ghost cells. Axes after the first two are carried along."""
        padded = self.x.extend(self.y.extend(u.swapaxes(0, 1)).swapaxes(0, 1))
        if self.geometry == "quarter":
            rows, columns, depth_x, depth_y = (rule := self.corner_rule).shape
            block = self.corner_factor * np.tensordot(rule, u[:depth_x, :depth_y], 2)
            padded[:rows, :columns] = block[::-1, ::-1]
        return padded


def require_geometry(geometry: str, dimensions: int) -> None:
    if geometry not in GEOMETRIES:
        raise ValueError(f"geometry must be one of {GEOMETRIES}, not {geometry!r}")
    if dimensions not in (1, 2):
        raise ValueError(f"dimensions must be 1 or 2, not {dimensions!r}")
