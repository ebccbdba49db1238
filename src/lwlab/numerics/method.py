"""All that the rest of lwlab asks of a method, in whichever form the user has handed it over."""

from typing import TYPE_CHECKING, Protocol

from lwlab.numerics.operator import Operator
from lwlab.numerics.step import Step
from lwlab.numerics.step.edge_rows import Shape

if TYPE_CHECKING:
    from scipy import sparse


class Method(Protocol):
    @property
    def step(self) -> Step:
        """The stencil and its sides, from which the plane, the sides and the corners are judged."""

    def operator(self, grid: Shape) -> Operator:
        """One step on a study's grid."""

    @property
    def step_scale(self) -> float:
        """The power of ten near which the step size has its limit."""

    @property
    def has_stencil(self) -> bool:
        """False if there is no `step`, so that the method is judged on its own grid."""

    @property
    def cfl_bound(self) -> float:
        """A `cfl` past which the method cannot be stable; infinite if none is known."""

    @property
    def has_sources(self) -> bool:
        """True if the method adds sources or boundary values, which `step` leaves out."""


def step_matrix(method: Method, shape: Shape) -> "sparse.csr_array":
    """Return the matrix `A` for which `A @ u.ravel()` is one step of `u`."""
    from lwlab.numerics.step.matrix import matrix_of  # SciPy is slow to import.

    return matrix_of(method.step, shape)
