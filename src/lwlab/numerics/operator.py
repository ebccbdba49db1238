"""One time step on one grid. Runs, the closed box and the worst case take this, and nothing else."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from lwlab.numerics.stencils import Array
from lwlab.numerics.step import Step
from lwlab.numerics.step.edge_rows import Shape

if TYPE_CHECKING:
    from scipy import sparse

DOUBLE_PRECISION = 1e-13
"""The relative error of weights that were computed, or read from a function, in double precision."""


@dataclass(frozen=True, eq=False)
class Operator:
    """A step on a grid of `cells`. Its state is one array that holds all the fields."""

    step: Step
    cells: Shape
    fields: Mapping[str, Shape] = field(default_factory=dict)
    """The name and the cells of each of the user's arrays. Empty if the state is one nameless field."""
    flipped: tuple[bool, bool] = (False, False)
    """The axes along which `step` runs against the user's own orientation."""
    accuracy: float = DOUBLE_PRECISION
    """The relative error of the weights. Growth that an error of this size could cause is not reported."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.step.state_shape(self.cells)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def field_shapes(self) -> list[Shape]:
        return list(self.fields.values()) or [self.cells]

    @property
    def is_convolution(self) -> bool:
        """True for a single field on a periodic grid, where the FFT gives all eigenvalues."""
        return all(self.step.is_periodic) and self.step.fields == 1 and self.step.edge_rows is None

    @cached_property
    def increment(self) -> "sparse.csr_array":
        """The matrix of `L`, where the step is `R(L)`."""
        from lwlab.numerics.step.matrix import increment_matrix  # SciPy is slow to import.

        return increment_matrix(self.step, self.cells)

    def mirror(self, u: Array) -> Array:
        """Flip a state from the user's orientation to that of `step`, or back. Returns a view."""
        return u[:: -1 if self.flipped[0] else 1, :: -1 if self.flipped[1] else 1]

    def state(self, arrays: Sequence[Array]) -> Array:
        """Make a state from an array for each of the first fields. Other fields are zero."""
        if not self.fields:
            return arrays[0]
        state = np.zeros(self.shape)
        for index, (array, (nx, ny)) in enumerate(zip(arrays, self.field_shapes, strict=False)):
            state[:nx, :ny, index] = array.reshape(len(array), -1)[:nx, :ny]
        return self.step.admitted(state)

    def arrays(self, state: np.ndarray) -> list[np.ndarray]:
        """Cut a state into its fields, each with its own cells."""
        state = state.reshape(*self.cells, -1)
        return [state[:nx, :ny, index] for index, (nx, ny) in enumerate(self.field_shapes)]

    def with_corner(self, factor: float) -> Self:
        return replace(self, step=self.step.with_corner(factor))
