"""A method on a finite grid with all its sides: what noise does there in the end."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import sparse

from lwlab.analysis.stability import eigenpairs
from lwlab.analysis.stability.eigenpairs import Eigenpair
from lwlab.analysis.stability.findings import STABLE, Finding, of_order
from lwlab.analysis.stability.orders import LARGEST_RESOLVENT, order_of_growth
from lwlab.analysis.stability.units import pace_of, size_of
from lwlab.numerics.compiled.solver import CompiledSolver
from lwlab.numerics.integrators import preimages
from lwlab.numerics.matrix import increment_matrix
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

_WORK, _FEWEST_STEPS, _USUAL_STEPS = 3e9, 8000, 400_000
"""A run takes about that many multiply-adds, within these bounds. A small step takes up to 4 times more."""
_LEAST_TIME, _CROSSINGS = 1500, 20
"""To show a box stable, signals must have travelled this many cells, and this often from side to side."""
_MOST_WORK, _MOST_STEPS = 2e11, 4_000_000
"""A run is lengthened for that, up to this many multiply-adds, which take about 20 s, and this many steps."""
_MOST_FACTORED = 100_000
"""The most unknowns whose matrix is factored. In a larger box, the run alone gives the growth factor."""
_ABOVE_ALLOWED = 0.4
"""Noise grows faster than the parts of a box explain if its power of `n` is higher by this much."""
_GONE = 60.0
"""Noise that has fallen by `exp` of this has died out, and if it has risen so far one mode rules."""
_RISE = 0.2
"""The log of the norm's peak must rise by this over the second half of a run for it to show growth."""
_NO_POWER = 6.0
"""A rise above this is exponential even if no eigenvalue is found: as a power it would be `n^8.7`."""
_NEVER_ROUNDING = 1e-3
_SCATTER = 1e-4
"""Rounding scatters a Jordan block at `z = 1` or `z = -1` up to this far."""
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


class ClosedBox:
    """Each result is computed when first needed, and kept.

    The parts of the box may grow like `n^allowed_order`, and so may the box.
    `effort` scales the usual length of the run. If the box `must_decide`, the run is long enough for that.
    """

    def __init__(
        self,
        step: Step,
        cells: tuple[int, int],
        allowed_order: float = 0.0,
        effort: float = 1.0,
        must_decide: bool = True,
    ) -> None:
        nx, ny = np.maximum(cells, step.smallest_grid).tolist()
        self._step, self.cells, self._effort, self._must_decide = step, (nx, ny), effort, must_decide
        self._size, self._allowed_order = size_of(step.increment_blocks), allowed_order
        self._is_factored = nx * ny * step.fields <= _MOST_FACTORED

    @cached_property
    def _needed_steps(self) -> float:
        return max(_LEAST_TIME, _CROSSINGS * max(self.cells)) / pace_of(self._step.increment_blocks)

    @cached_property
    def _longest(self) -> int:
        """The steps of the run, unless it ends early. It is 0 if not even the shortest can be afforded."""
        step = self._step
        work = self.cells[0] * max(self.cells[1], 8) * (np.count_nonzero(step.weights) + 4) * step.stages
        steps = np.clip(self._effort * _WORK / work / max(self._size, 1 / 4), _FEWEST_STEPS, _USUAL_STEPS)
        if self._must_decide and self._needed_steps <= min(_MOST_WORK / work, _MOST_STEPS):
            steps = max(steps, self._needed_steps)
        return math.ceil(steps) if steps * work <= _MOST_WORK else 0

    @cached_property
    def _run(self) -> _Run:
        step, random, longest = self._step, np.random.default_rng(7), self._longest
        if not longest:
            return _Run(np.zeros(1), [])
        gaps = random.integers(1, 60, _STATES if self._is_factored else 1).tolist()  # No period goes unseen.
        shape = step.state_shape(self.cells)
        solver = CompiledSolver(step, lambda: random.normal(size=shape), longest + sum(gaps))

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
    def _increment(self) -> sparse.csr_array:
        return increment_matrix(self._step, self.cells)

    @cached_property
    def _guesses(self) -> list[Eigenpair]:
        """The modes that the last states of a rising run suggest, the best first."""
        if self._run.rise < _RISE + self._allowed_order * math.log(2) or not self._is_factored:
            return []
        guesses = sorted(
            eigenpairs.guesses(self._increment, self._run.states), key=lambda each: each.residual
        )
        return [each for each in guesses if self._step.growth_of(each.point) + each.residual > 1][:_GUESSES]

    @cached_property
    def mode(self) -> Eigenpair | None:
        """The fastest mode, if it accounts for a rise of the run. A rounded Jordan block does not count."""
        run, found = self._run, []
        for guess in self._guesses:
            pair, increment = guess, self._increment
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
        observed = math.exp(2 * run.rise / max(run.steps, 1))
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

    def without_a_mode(self) -> Finding:
        """Judge a box in which no mode grows."""
        highest = self._allowed_order + _ABOVE_ALLOWED
        run, size = self._run, "x".join(map(str, self.cells)).removesuffix("x1")
        if (order := run.rise / math.log(2)) > highest:
            if (shown := self._order_of_powers) > highest:
                finding = of_order(shown, "eigenvalues of the closed box collide on the unit circle")
                return replace(finding, shape=lambda _: self._shape())
            return Finding(
                "undecided", f"noise in a closed box grows like n^{order:.1f}, and no mode explains it"
            )
        if run.has_survived and run.steps < self._needed_steps:
            cost = f"it would take {self._needed_steps:.0e} steps to settle"
            return Finding("undecided", f"the closed box of {size} cells was left out, since {cost}")
        return STABLE

    @cached_property
    def _order_of_powers(self) -> float:
        """The order of growth at the eigenvalue that rules the end of the run, or NaN."""
        if not self._is_factored:
            return math.nan
        last = self._run.states[-1].ravel()
        guess = max(
            eigenpairs.guesses(self._increment, self._run.states), key=lambda each: abs(last @ each.vector)
        )
        pair = eigenpairs.nearest(self._increment, guess.point, guess.vector, self._size)
        angle = np.angle(polyval(pair.point, self._step.polynomial))
        angle = np.pi * round(angle / np.pi) if abs(np.sin(angle)) < _SCATTER * self._size else angle

        def bound(decade: int) -> float:
            distance = self._size * 10.0**-decade
            points = preimages(self._step.polynomial, np.exp(np.array([distance + 1j * angle]))).ravel()
            norm = eigenpairs.resolvent_norm(self._increment, points[abs(points - pair.point).argmin()])
            return distance * norm if norm < LARGEST_RESOLVENT else math.nan

        return order_of_growth(bound)

    def _growth_near(self, state: np.ndarray) -> float:
        """That of the mode to which this state leads, or 1."""
        increment, vector = self._increment, state.ravel() / np.linalg.norm(state)
        pair = eigenpairs.nearest(increment, np.vdot(vector, increment @ vector).item(), vector, self._size)
        excess = self._step.growth_of(pair.point) - 1
        is_mode = pair.is_exact(self._size) and excess > pair.residual
        return (
            1 + excess if is_mode and not eigenpairs.is_rounding(increment, pair, excess, self._size) else 1.0
        )

    def finding(self, suspects: Iterable[np.ndarray] = ()) -> Finding:
        """`suspects` are the modes of its corners, which may be too slow for the run to show."""
        suspects = suspects if self._is_factored else ()
        factor = self.growth_factor if self.grows else max(map(self._growth_near, suspects), default=1.0)
        if factor > 1:
            reason = "each part is stable, but the closed box grows"
            return Finding("unstable", reason, factor, shape=lambda _: self._shape())
        return self.without_a_mode()

    def _shape(self) -> np.ndarray:
        state = self.mode.vector if self.mode else self._run.states[-1]
        return state.reshape(*self.cells, -1)
