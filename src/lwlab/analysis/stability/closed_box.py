"""A method on a finite grid with all its sides: what noise does there in the end."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lwlab.analysis.stability import eigenpairs
from lwlab.analysis.stability.eigenpairs import Eigenpair
from lwlab.analysis.stability.findings import STABLE, Finding
from lwlab.analysis.stability.plane.blocks import size_of
from lwlab.numerics.compiled.solver import CompiledSolver
from lwlab.numerics.matrix import increment_matrix
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

MOST_CELLS = 128
"""A study's grid is cut down to this many cells a side."""
_WORK, _FEWEST_STEPS, _MOST_STEPS = 3e9, 8000, 400_000
"""A run takes about that many multiply-adds, within these bounds. A small step takes up to 4 times more."""
_LEAST_TIME = 2500
"""A run whose steps, times the size of `L`, are fewer than this is too short to show the box stable."""
_GONE = 60.0
"""Noise that has fallen by `exp` of this has died out, and if it has risen so far one mode rules."""
_RISE = 0.2
"""The log of the norm's peak must rise by this over the second half of a run for it to show growth."""
_NO_POWER = 6.0
"""A rise above this is exponential even if no eigenvalue is found: as a power it would be `n^8.7`."""
_NEVER_ROUNDING = 1e-3
_STATES, _GUESSES = 16, 3


@dataclass(frozen=True)
class _Run:
    logs: Array
    """Of the norm at each step, over the first."""
    states: list[Array]
    """Some of the last."""

    @property
    def steps(self) -> int:
        return self.logs.size - 1

    def peak(self, step: int) -> float:
        """Over the eighth of the run that ends there, since the norm of a wave swings."""
        return float(self.logs[step - self.steps // 8 : step + 1].max())

    @property
    def rise(self) -> float:
        return self.peak(self.steps) - self.peak(self.steps // 2) if self.has_survived else -math.inf

    @property
    def has_survived(self) -> bool:
        return bool(self.logs[-1] > -_GONE)


def cut_down(step: Step, cells: tuple[int, int]) -> tuple[int, int]:
    nx, ny = (
        max(min(size, MOST_CELLS), least) for size, least in zip(cells, step.smallest_grid, strict=True)
    )
    return nx, ny


class ClosedBox:
    """Each result is computed when first needed, and kept."""

    def __init__(self, step: Step, cells: tuple[int, int], effort: float = 1.0) -> None:
        self._step, self.cells, self._effort = step, cells, effort
        self._size = size_of(step.increment_blocks)

    @cached_property
    def _run(self) -> _Run:
        step, random = self._step, np.random.default_rng(7)
        work = self.cells[0] * max(self.cells[1], 8) * (np.count_nonzero(step.weights) + 4) * step.stages
        longest = int(
            np.clip(self._effort * _WORK / work / max(self._size, 1 / 4), _FEWEST_STEPS, _MOST_STEPS)
        )
        gaps = random.integers(1, 60, _STATES).tolist()  # Irregular, so that no period goes unseen.
        noise = random.normal(size=step.state_shape(self.cells))
        solver = CompiledSolver(step, lambda: noise, longest + sum(gaps))

        def run_so_far(steps: int, states: list[Array]) -> _Run:
            squares, _, exponents = solver.norms[: steps + 1, :3].T
            with np.errstate(divide="ignore"):
                logs = np.log(squares) / 2 + math.log(2) * exponents
            return _Run(logs - logs[0], states)

        done, rise = 0, math.nan
        for halvings in range(int(math.log2(longest / 1000)), -1, -1):
            solver.advance(done, done := longest >> halvings)
            run = run_so_far(done, [])
            if not run.has_survived:
                return run
            if run.rise > _GONE and abs(run.rise - 2 * rise) < 1e-3 * run.rise:
                break
            rise = run.rise
        states = []
        for gap in gaps:
            solver.advance(done, done := done + gap)
            states.append(solver.field / (solver.norms[done, 1] or 1.0))
        return run_so_far(done, states)

    @cached_property
    def mode(self) -> Eigenpair | None:
        """The fastest, if it accounts for a rise of the run. A rounded Jordan block does not count."""
        run = self._run
        if run.rise < _RISE:
            return None
        increment = increment_matrix(self._step, self.cells)
        guesses = sorted(eigenpairs.guesses(increment, run.states), key=lambda each: each.residual)
        guesses = [each for each in guesses if self._step.growth_of(each.point) + each.residual > 1][
            :_GUESSES
        ]
        found = []
        for guess in guesses:
            pair = guess
            if not guess.is_exact(self._size):
                pair = eigenpairs.nearest(increment, guess.point, guess.vector, self._size)
            rate = math.log(max(self._step.growth_of(pair.point), 1.0))
            # Far from normal, a matrix has false eigenvalues with tiny residuals. No run follows them.
            fits = _RISE / 2 < rate * run.steps / 2 < 1.1 * run.rise + 10
            if (
                pair.is_exact(self._size)
                and fits
                and (rate > _NEVER_ROUNDING or not eigenpairs.is_rounding(increment, pair, rate, self._size))
            ):
                found.append(pair)
        return max(found, key=lambda each: self._step.growth_of(each.point), default=None)

    @cached_property
    def growth_factor(self) -> float:
        """The spectral radius, or NaN unless it is above 1."""
        run = self._run
        observed = math.exp(2 * run.rise / run.steps)
        if self.mode and (
            run.rise < _NO_POWER or math.log(self._step.growth_of(self.mode.point)) > 0.9 * math.log(observed)
        ):
            return self._step.growth_of(self.mode.point)
        return observed if run.rise > _NO_POWER else math.nan

    @property
    def grows(self) -> bool:
        return not math.isnan(self.growth_factor)

    @property
    def resolution(self) -> float:
        """A mode that grows by more than this a step would have risen out of the noise; 0 if it died."""
        run = self._run
        if not run.has_survived:
            return 0.0
        values = math.prod(self._step.state_shape(self.cells))
        return max(0.0, run.peak(run.steps) + math.log(values) / 2 + 2) / run.steps

    def doubt(self, allowed_order: float) -> Finding | None:
        """Why a box in which no mode grows is not shown stable, if its parts grow like `n^allowed_order`."""
        run = self._run
        if run.rise > (allowed_order + 0.4) * math.log(2):
            order = run.rise / math.log(2)
            return Finding(
                "undecided", f"noise in a closed box grows like n^{order:.1f}, and no mode explains it"
            )
        if self.resolution and run.steps * self._size < _LEAST_TIME:
            return Finding("undecided", "the step is too small for a run in a closed box to settle")
        return None

    def _growth_near(self, state: np.ndarray) -> float:
        """That of the mode to which this state leads, or 1."""
        increment, vector = increment_matrix(self._step, self.cells), state.ravel() / np.linalg.norm(state)
        pair = eigenpairs.nearest(increment, np.vdot(vector, increment @ vector).item(), vector, self._size)
        excess = self._step.growth_of(pair.point) - 1
        is_mode = pair.is_exact(self._size) and excess > pair.residual
        return (
            1 + excess if is_mode and not eigenpairs.is_rounding(increment, pair, excess, self._size) else 1.0
        )

    def finding(self, allowed_order: float, suspects: Iterable[np.ndarray] = ()) -> Finding:
        """`suspects` are the modes of its corners, which may be too slow for the run to show."""
        factor = self.growth_factor if self.grows else max(map(self._growth_near, suspects), default=1.0)
        if factor > 1:
            reason = "each part is stable, but the closed box grows"
            return Finding("unstable", reason, factor, shape=lambda _: self._shape())
        return self.doubt(allowed_order) or STABLE

    def _shape(self) -> np.ndarray:
        state = self.mode.vector if self.mode else self._run.states[-1]
        return state.reshape(*self.cells, -1)
