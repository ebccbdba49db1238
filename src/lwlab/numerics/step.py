"""One time step as plain numbers. It is the one type that both engines and every analysis read.

Weights with edge rules make one, and so does a user's function. The first gives a scalar stencil with ghost
cells. The second gives a stencil of blocks, for several fields, with rows of their own near the sides.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.numerics.boundary import Boundary, Ends
from lwlab.numerics.operators import Array, identity
from lwlab.numerics.own_rows import Entries, OwnRows


@dataclass(frozen=True, eq=False)
class Step:
    """`R(L)`, where `I + L` applies `weights` with the ghost cells of `boundary`, or else `own_rows`."""

    weights: Array
    """By the two offsets, for a state `u[j, k]`. For a state `u[j, k, field]`, each weight is a matrix: its
    row is the field that is written, and its column the field that is read."""
    boundary: Boundary
    polynomial: Array
    """The coefficients of `R`, constant first."""
    own_rows: OwnRows | None = None

    @property
    def is_scalar(self) -> bool:
        return self.weights.ndim == 2

    @property
    def fields(self) -> int:
        return 1 if self.is_scalar else self.weights.shape[2]

    @property
    def blocks(self) -> Array:
        """The weights as matrices, also if they are scalar."""
        return self.weights.reshape(*self.weights.shape[:2], self.fields, self.fields)

    @property
    def is_periodic(self) -> tuple[bool, bool]:
        return self.boundary.x.is_periodic, self.boundary.y.is_periodic

    def state_shape(self, cells: tuple[int, int]) -> tuple[int, ...]:
        return (*cells, *self.weights.shape[3:])

    def own_entries(self, cells: tuple[int, int]) -> Entries:
        assert self.own_rows
        return self.own_rows.entries(cells, self.is_periodic)

    def is_held(self, cells: tuple[int, int]) -> np.ndarray:
        """For each value of a state, whether it is always zero."""
        if self.own_rows is None:
            return np.zeros(self.state_shape(cells), bool)
        return self.own_rows.by_cell(self.own_rows.is_held, cells).reshape(self.state_shape(cells))

    def admitted(self, u: Array) -> Array:
        """The state `u` with zeros in the cells that are held."""
        if self.own_rows is None or not self.own_rows.is_held.any():
            return u
        return np.where(self.is_held(u.shape[:2]), 0.0, u)

    @property
    def stages(self) -> int:
        return self.polynomial.size - 1

    def growth_of(self, point: complex) -> float:
        """The factor by which a mode grows in one step, if that is its eigenvalue of `L`."""
        return float(abs(polyval(point, self.polynomial)))

    @property
    def is_euler(self) -> bool:
        return self.polynomial.tolist() == [1, 1]

    @property
    def is_three_by_three(self) -> bool:
        return self.weights.shape == (3, 3)

    @cached_property
    def increment(self) -> Array:
        """The weights of `L`. If scalar ones sum to zero but for rounding, the centre cancels the rest."""
        increment = self.weights - (centre := identity(self.weights.shape))
        if self.is_scalar and abs(increment.sum()) <= 1e-14 * abs(self.weights).sum():
            increment *= 1 - centre
            increment -= centre * math.fsum(increment.flat)
        return increment

    @property
    def increment_blocks(self) -> Array:
        """The weights of `L` as matrices, also if they are scalar."""
        return self.increment.reshape(self.blocks.shape)

    @property
    def smallest_grid(self) -> tuple[int, int]:
        """A bounded direction must hold the stencil and what the rules read. A periodic one needs 1."""
        if self.own_rows:
            return self.own_rows.smallest_size(0), self.own_rows.smallest_size(1)
        sizes = np.maximum(self.weights.shape[:2], self.boundary.depth).tolist()
        nx, ny = (1 if wraps else size for wraps, size in zip(self.is_periodic, sizes, strict=True))
        return nx, ny

    @property
    def corner_block(self) -> Array:
        """The weights with which cell `(0, 0)` reads the ghost cells of the outflow corner."""
        return self.weights[: self.boundary.x.ghosts, : self.boundary.y.ghosts]

    @property
    def corner_coupling(self) -> Array:
        """What they add for a factor of 1: `[j, k, row, column]` weighs `u[row, column]` in cell `(j, k)`."""
        rule, block = self.boundary.corner_rule, self.corner_block[::-1, ::-1]
        rows, columns = block.shape
        term = np.zeros(rule.shape)
        for j, k in np.ndindex(rows, columns):
            term[j, k] = np.tensordot(block[j:, k:], rule[: rows - j, : columns - k], 2)
        return term

    @cached_property
    def corner_matters(self) -> bool:
        """Whether those are read, with a weight above rounding, and depend on the corner's factor."""
        if self.boundary.geometry != "quarter" or not self.boundary.corner_rule.any():
            return False
        off_the_axes = abs(self.weights)
        off_the_axes[self.boundary.x.ghosts] = off_the_axes[:, self.boundary.y.ghosts] = 0.0
        return bool(abs(self.corner_block).max() > 4e-16 * off_the_axes.max())

    @cached_property
    def bits_per_step(self) -> float:
        """The log2 of a bound on what one step, or a stage of it, makes of a field of size 1."""
        boundary = self.boundary
        x, y = (
            max([1.0, *map(_size, ends.outflow), *map(_size, ends.inflow)])
            for ends in (boundary.x, boundary.y)
        )
        size = max(_size(self.blocks[:, :, row]) for row in range(self.fields)) * x * y
        if own := self.own_rows:
            rows = np.ravel_multi_index(tuple(own.places.T), own.is_held.shape)
            size = max(size, float(np.bincount(rows, abs(own.weights)).max(initial=0.0)))
        if boundary.geometry == "quarter":
            rule = x * y if boundary.corner_weights is None else _size(boundary.corner_weights)
            size += abs(boundary.corner_factor) * rule * max(1.0, _size(self.corner_block))
        coefficients = [abs(each) for each in self.polynomial.tolist() if each]
        return self.stages * math.log2(2 + size) + math.log2(
            sum(coefficients) / min([1.0, *coefficients[:-1]])
        )

    @cached_property
    def content(self) -> tuple[object, ...]:
        """Equal for equal steps, as are those of a flow and of its mirror image."""
        x, y, corner = self.boundary.x, self.boundary.y, self.boundary.corner_weights
        arrays = [self.weights, self.polynomial, x.outflow, x.inflow, y.outflow, y.inflow]
        arrays += [] if corner is None else [corner]
        own = self.own_rows and self.own_rows.content
        return self.is_periodic, self.boundary.corner_factor, own, *((a.shape, a.tobytes()) for a in arrays)

    def with_corner(self, factor: float) -> Self:
        x, y, weights = self.boundary.x, self.boundary.y, self.boundary.corner_weights
        return type(self)(self.weights, Boundary(x, y, factor, weights), self.polynomial, self.own_rows)

    def with_plain_corner(self, factor: float = 1.0) -> Self:
        return replace(self, boundary=self.boundary.with_plain_corner(factor))

    def at_outflow_corner(self) -> Self:
        """With zero ghost cells at the inflow sides: a box that stands for the outflow corner's quadrant."""
        x, y = Ends.one_sided(self.boundary.x.outflow), Ends.one_sided(self.boundary.y.outflow)
        return replace(self, boundary=replace(self.boundary, x=x, y=y))


def _size(weights: Array) -> float:
    return sum(map(abs, weights.ravel().tolist()))
