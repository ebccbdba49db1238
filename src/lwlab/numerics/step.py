"""One time step as plain numbers, which both engines and every analysis read."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lwlab.numerics.boundary import Boundary, Ends
from lwlab.numerics.operators import Array, identity


@dataclass(frozen=True, eq=False)
class Step:
    """`R(L)`, where `I + L` applies `weights` to a field with the ghost cells of `boundary`."""

    weights: Array
    boundary: Boundary
    polynomial: Array
    """The coefficients of `R`, constant first."""

    @property
    def stages(self) -> int:
        return self.polynomial.size - 1

    @property
    def is_euler(self) -> bool:
        return self.polynomial.tolist() == [1, 1]

    @property
    def is_three_by_three(self) -> bool:
        return self.weights.shape == (3, 3)

    @cached_property
    def increment(self) -> Array:
        """The weights of `L`. If they sum to zero but for rounding, the centre is made to cancel the rest."""
        increment = self.weights - (centre := identity(self.weights.shape))
        if abs(increment.sum()) <= 1e-14 * abs(self.weights).sum():
            increment *= 1 - centre
            increment -= centre * math.fsum(increment.flat)
        return increment

    @property
    def smallest_grid(self) -> tuple[int, int]:
        """A bounded direction must hold the stencil and what the rules read. A periodic one needs 1."""
        ends, sizes = (self.boundary.x, self.boundary.y), np.maximum(self.weights.shape, self.boundary.depth)
        nx, ny = (1 if each.is_periodic else int(size) for each, size in zip(ends, sizes, strict=True))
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
        size = _size(self.weights) * x * y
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
        return self.boundary.geometry, self.boundary.corner_factor, *((a.shape, a.tobytes()) for a in arrays)

    def with_corner(self, factor: float) -> Self:
        x, y, weights = self.boundary.x, self.boundary.y, self.boundary.corner_weights
        return type(self)(self.weights, Boundary(x, y, factor, weights), self.polynomial)

    def with_plain_corner(self, factor: float = 1.0) -> Self:
        return replace(self, boundary=self.boundary.with_plain_corner(factor))

    def at_outflow_corner(self) -> Self:
        """With zero ghost cells at the inflow sides: a box that stands for the outflow corner's quadrant."""
        x, y = Ends.one_sided(self.boundary.x.outflow), Ends.one_sided(self.boundary.y.outflow)
        return replace(self, boundary=replace(self.boundary, x=x, y=y))


def _size(weights: Array) -> float:
    return sum(map(abs, weights.ravel().tolist()))
