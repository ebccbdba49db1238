"""A rectangle cut into equal cells."""

from dataclasses import dataclass

import numpy as np

from lwlab.numerics.stencils import Array


@dataclass(frozen=True)
class Grid:
    """Cell `(j, k)` is `[j dx, (j + 1) dx) x [k dy, (k + 1) dy)`."""

    nx: int
    ny: int
    lx: float = 3.0
    ly: float = 5.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.nx, self.ny

    @property
    def dx(self) -> float:
        return self.lx / self.nx

    @property
    def dy(self) -> float:
        return self.ly / self.ny

    @property
    def cell_area(self) -> float:
        return self.dx * self.dy

    def edges(self) -> tuple[Array, Array]:
        return np.arange(self.nx + 1) * self.dx, np.arange(self.ny + 1) * self.dy

    def centers(self) -> tuple[Array, Array]:
        return (np.arange(self.nx) + 0.5) * self.dx, (np.arange(self.ny) + 0.5) * self.dy
