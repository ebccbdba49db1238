"""The operators of a step without a stencil: its linear part, or the error of its nonlinear run."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lwlab.numerics.operator import Engine, Initial, Operator
from lwlab.numerics.stencils import Array
from lwlab.numerics.step.integrators import Tableau, horner
from lwlab.user_code.grid.linearity import LinearStage
from lwlab.user_code.grid.stage import Stage
from lwlab.user_code.grid.twin import StagePair, TwinSolver
from lwlab.user_code.twins import Length, Pair, Twins, keeping_signs

if TYPE_CHECKING:
    from scipy import sparse

MOST_READ = 50_000
"""Up to this many values a step is read as a sparse matrix. Past that, NumPy is as fast as the matrix."""
_CALL, _CELL_OF_A_CALL = 1e5, 10
"""A call of the user's code is taken to cost as much as so many multiply-adds, and so many for each value."""
_SOLVE = 8
"""A step that is too wide to be read as a matrix is taken to cost so many times as much."""
_MATRIX_PRODUCT = 2e4
"""What a product with a sparse matrix costs beside its entries, in multiply-adds."""
_LEEWAY = 4
"""A state is scaled back once its mean size is this many powers of two from 1."""


class VectorSolver:
    """Marches a linear step whose state is one vector. See `lwlab.numerics.march.Solver`.

    A fourth column of `norms` has the sum of the squares of what the step has changed.
    """

    def __init__(self, step: Callable[[Array], Array], initial: Array, steps: int) -> None:
        self._step, self.shape, self._u = step, initial.shape, initial.copy()
        self.norms = np.zeros((steps + 1, 4))
        self._record(0, exponent=0.0, changed=0.0)

    @property
    def field(self) -> Array:
        return self._u.copy()

    def advance(self, start: int, stop: int) -> None:
        with np.errstate(all="ignore"):
            for n in range(start, stop):
                change, self._u = self._u, self._step(self._u)
                change -= self._u
                self._record(n + 1, self.norms[n, 2], float(change @ change))

    def _record(self, n: int, exponent: float, changed: float) -> None:
        u = self._u
        squares, linf = u @ u, max(u.max(), -u.min())
        shift = math.frexp(squares / u.size)[1] // 2
        if abs(shift) > _LEEWAY:  # Dividing by a power of two is exact.
            u *= (factor := 2.0**-shift)
            squares, linf, changed, exponent = u @ u, linf * factor, changed * factor**2, exponent + shift
        self.norms[n] = squares, linf, exponent, changed


class GridOperator(Operator):
    """A step on the user's arrays.

    In a state each field is divided by its unit, so that none drowns the rest.
    """

    why_nonlinear = ""
    """Why no linear part stands for the step, as a phrase that follows "it". Empty for a linear step."""

    def __init__(self, stage: Stage, polynomial: Array, units: Array) -> None:
        self.stage, self.layout, self.units, self._polynomial = stage, stage.layout, units, polynomial

    @property
    def polynomial(self) -> Array:
        return self._polynomial

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.layout.size,)

    @property
    def named_shapes(self) -> Mapping[str, tuple[int, ...]]:
        return {field.name: field.shape for field in self.layout.fields}

    @property
    def matrix(self) -> "sparse.csr_array | None":
        """The matrix of `I + L`, or None if the step is nonlinear or is not worth reading."""
        return None

    @property
    def longest_axis(self) -> int:
        return max(max(field.shape) for field in self.layout.fields)

    def admitted(self, state: Array) -> Array:
        return state * self.stage.is_unknown

    def state(self, arrays: Sequence[Array]) -> Array:
        state = np.zeros(self.shape)
        for target, array, unit in zip(self.layout.split(state), arrays, self.units, strict=False):
            array = array.reshape(array.shape[: target.ndim])
            target[...] = array[tuple(map(slice, target.shape))] / unit
        return self.admitted(state)

    def in_users_units(self, state: Array) -> Array:
        return self.layout.scaled(state, self.units)

    def arrays(self, state: np.ndarray) -> list[np.ndarray]:
        return self.layout.split(self.in_users_units(state))


class LinearOperator(GridOperator):
    """The linear part of a step: a sparse matrix if that pays, and else the user's code itself."""

    def __init__(self, linear: LinearStage, polynomial: Array) -> None:
        super().__init__(linear.stage, polynomial, linear.units)
        self._linear, self.accuracy = linear, linear.accuracy

    @cached_property
    def matrix(self) -> "sparse.csr_array | None":
        if self.size > MOST_READ:
            return None
        from lwlab.user_code.grid.matrices import read_matrix  # SciPy is slow to import.

        return read_matrix(self._linear)

    @cached_property
    def increment(self) -> Any:
        from scipy import sparse
        from scipy.sparse import linalg

        if self.matrix is not None:
            return (self.matrix - sparse.eye_array(self.size)).tocsr()
        shape = (self.size,) * 2
        return linalg.LinearOperator(shape, lambda u: self._staged(u.ravel()) - u.ravel(), dtype=float)

    def transposed(self) -> "LinearOperator":
        """Return the operator of the transposed `matrix`, which must have been read."""
        assert self.matrix is not None
        other = LinearOperator(self._linear, self.polynomial)
        other.matrix = self.matrix.T.tocsr()
        return other

    @property
    def work(self) -> float:
        """What a step costs, in multiply-adds."""
        of_call = (_CALL + _CELL_OF_A_CALL * self.size) * (_SOLVE if self.size <= MOST_READ else 1)
        of_stage = of_call if self.matrix is None else _MATRIX_PRODUCT + self.matrix.nnz + 3 * self.size
        return of_stage * (self.polynomial.size - 1)

    def _staged(self, u: np.ndarray) -> np.ndarray:
        """Apply `I + L` to a real or complex vector of any size."""
        if self.matrix is not None:
            return self.matrix @ u
        if np.iscomplexobj(u):
            return self._staged(u.real) + 1j * self._staged(u.imag)
        size = float(np.linalg.norm(u)) / self.size**0.5
        return self._linear.of_any(u, size) if size else np.zeros(self.size)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        """Take one step of any vector."""
        return self._whole_step(self._staged, u)

    def _whole_step(self, stage: Callable[[Any], Any], u: np.ndarray) -> np.ndarray:
        if self.polynomial.size == 2 and self.polynomial[1] == 1:
            return stage(u)
        return horner(self.polynomial, lambda v: stage(v) - v, u)

    def solver(
        self, initial: Initial, steps: int, engine: Engine = "numba", threads: int = 1
    ) -> VectorSolver:
        stage = self._linear if self.matrix is None else self.matrix.dot
        start = self.admitted(initial() if callable(initial) else initial)
        return VectorSolver(lambda u: self._whole_step(stage, u), start, steps)


class TwinOperator(GridOperator):
    """The step of a small error along the code's own run. `pair` starts two runs of a script."""

    def __init__(
        self, stage: Stage, polynomial: Array, why: str, pair: Callable[[Length], Pair] | None = None
    ) -> None:
        super().__init__(stage, polynomial, stage.sizes)
        self.accuracy, self.why_nonlinear, self._pair = stage.epsilon, why, pair

    def advance(self, state: Array) -> Array:
        """Take one step of the program."""
        with np.errstate(all="ignore"):
            if self.polynomial.tolist() == [1, 1]:
                return self.stage(state)
            return Tableau.low_storage(self.polynomial).step(lambda u, _: self.stage(u) - u, state)

    def solver(self, initial: Initial, steps: int, engine: Engine = "numba", threads: int = 1) -> TwinSolver:
        error = self.admitted(initial() if callable(initial) else initial)
        return TwinSolver(self.twins(Length(steps)), self.stage, error, steps)

    def twins(self, length: Length, is_exact: bool = False) -> Twins:
        """Start the run and its twin.

        Unless the run `is_exact`, a function's own state gets a little noise too. One that is exactly steady
        or symmetric would hide what any real run shows.
        """
        stage = self.stage
        if self._pair:
            return Twins(self._pair(length), stage.layout, stage.is_unknown, self.accuracy)
        start = stage.start if is_exact else stage.start + _roughness(stage)
        pair = StagePair(stage, self.advance, start, length.steps or 0)
        return Twins(pair, stage.layout, stage.is_unknown, self.accuracy)


def _roughness(stage: Stage) -> Array:
    """Return faint noise for the unknowns, which makes no field negative that is nowhere so."""
    layout, amplitude = stage.layout, min(math.sqrt(stage.epsilon) / 3, 1e-5)
    noise = layout.scaled(np.random.default_rng(2).uniform(-1, 1, layout.size), amplitude * stage.sizes)
    return keeping_signs(layout, stage.start, noise) * stage.is_unknown
