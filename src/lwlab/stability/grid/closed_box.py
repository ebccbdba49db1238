"""A stencil on a finite grid with all its sides: what noise does there in the end.

It is marched for at least 8,000 steps, and until signals have crossed the grid about 20 times. If its norm
rises, inverse iteration gives the eigenvalue; past 100,000 unknowns the run alone gives the rate. A rise like
a power of `n` that no part explains is algebraic if Kreiss's bound confirms it.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lwlab.numerics.initial import state_noise
from lwlab.numerics.operator import StencilOperator
from lwlab.stability import eigenpairs
from lwlab.stability.eigenpairs import Eigenpair
from lwlab.stability.findings import STABLE, Finding, of_order
from lwlab.stability.grid.mode_search import ABOVE_ALLOWED, RISE, ModeSearch
from lwlab.stability.grid.radius import Radius, grid_factors, tilted_radius
from lwlab.stability.grid.run_length import length_for_box
from lwlab.stability.grid.small_box import LEAST_GROWTH, certain_spectrum
from lwlab.stability.noise import GONE, NoiseRun, steady_rate

_GROWS = "each part is stable, but the closed box grows"
_STATES = 16
"""The number of a run's last states from which its modes are guessed."""
_FOLLOWED_UPDATES, _FOLLOWED_STEPS = 2e8, 2**17
"""To explain one run of a map, noise is followed for at most this many cell updates, and this many steps."""
_SETTLED = 1e-3
"""A rate has settled if doubling the run changes it by less than this share."""


class ClosedBox(ModeSearch):
    """How a stencil grows on a grid with all its sides.

    The parts of the box may grow like `n^allowed_order`, and so may the box.
    `effort` scales the usual length of the run. If the box `must_decide`, the run is long enough for that.
    """

    _first_check = 1000

    def __init__(
        self, operator: StencilOperator, allowed_order: float = 0, effort: float = 1, must_decide: bool = True
    ) -> None:
        nx, ny = np.maximum(operator.cells, operator.step.smallest_grid).tolist()
        operator, self.cells, self._allowed_order = replace(operator, cells=(nx, ny)), (nx, ny), allowed_order
        super().__init__(operator, length_for_box(operator, effort, must_decide))

    @property
    def spectral_radius(self) -> Radius:
        """The radius to six digits, if it is above 1. It is taken from eigenvalues, without a run."""
        if self._operator.is_convolution:
            return Radius.of(float(abs(grid_factors(self._operator)).max()))
        return tilted_radius(self._operator)

    def final_factor(self, steps: int) -> float:
        """Return the factor by which noise grows or decays each step in the end, or NaN if it stays unsteady.

        The run starts at twice the `steps` of the run in question, and is doubled until its rate has settled.
        """
        operator, rate = self._operator, math.nan
        if operator.is_convolution:
            return float(abs(grid_factors(operator)).max())
        longest = int(max(min(_FOLLOWED_STEPS, _FOLLOWED_UPDATES / math.prod(operator.shape[:2])), 2 * steps))
        run = NoiseRun(operator.solver(lambda: state_noise(operator.shape, seed=7), longest))
        while run.steps < longest:
            run.continue_to(min(longest, max(2 * run.steps, 2 * steps, 512)))
            if not run.state.any():
                return 0.0
            rate, before = steady_rate(run.logs), rate
            if abs(rate - before) < _SETTLED * abs(rate):
                break
        return math.exp(rate)

    def _gaps(self, random: np.random.Generator) -> list[int]:
        return random.integers(1, 60, _STATES if self._length.is_factored else 1).tolist()

    def _unexplained_rise(self, run: NoiseRun) -> float:
        return run.rise - self._allowed_order * math.log(2)

    def _has_settled(self, run: NoiseRun, earlier_rise: float) -> bool:
        return run.rise > GONE and abs(run.rise - 2 * earlier_rise) < _SETTLED * run.rise

    def _guesses_worth_refining(self) -> list[Eigenpair]:
        if not (self._unexplained_rise(self._run) >= RISE and self._length.is_factored):
            return []
        guesses = eigenpairs.guesses(self._operator.increment, self._states)
        return [pair for pair in guesses if self._operator.growth_of(pair.lambda_) + pair.residual > 1]

    def without_a_mode(self) -> Finding:
        """Judge a box in which no mode grows."""
        highest = self._allowed_order + ABOVE_ALLOWED
        run, size = self._run, "x".join(map(str, self.cells)).removesuffix("x1")
        if (order := run.rise / math.log(2)) > highest:
            if (shown := self._order_of_powers[0]) > highest:
                finding = of_order(shown, "eigenvalues of the closed box collide on the unit circle")
                return replace(finding, shape=self._last_state)
            reason = f"noise in a closed box grows like n^{order:.1f}, and no mode explains it"
            return Finding("undecided", reason)
        if run.has_survived and run.steps < self._length.needed_steps:
            cost = f"it would take {self._length.needed_steps:.0e} steps to settle"
            return Finding("undecided", f"the closed box of {size} cells was left out, since {cost}")
        return STABLE

    def _growth_near(self, state: np.ndarray) -> float:
        """Return the growth factor of the mode to which this state leads, or 1 if that does not grow."""
        guess = eigenpairs.rayleigh(self._operator.increment, state.ravel())
        pair = eigenpairs.nearest(self._operator.increment, guess.lambda_, guess.vector, self._size)
        excess = self._operator.growth_of(pair.lambda_) - 1
        is_mode = pair.is_exact(self._size) and excess > pair.residual
        return 1 + excess if is_mode and not self._is_rounding(pair, excess) else 1.0

    @cached_property
    def by_eigenvalues(self) -> Finding | None:
        """The finding on a small box, if its eigenvalues settle it without a run."""
        if not (spectrum := certain_spectrum(self._operator, self._size)):
            return None
        if spectrum.growth_factor == 1:
            return STABLE
        mode = spectrum.mode.reshape(*self._operator.shape[:2], -1)
        return Finding("unstable", _GROWS, spectrum.growth_factor, shape=lambda _: mode)

    @property
    def resolution(self) -> float:
        return LEAST_GROWTH * self._size if self.by_eigenvalues else super().resolution

    def finding(self, suspects: Iterable[np.ndarray] = ()) -> Finding:
        """`suspects` are the modes of its corners, which may be too slow for the run to show."""
        if self.by_eigenvalues:
            return self.by_eigenvalues
        suspects = suspects if self._length.is_factored else ()
        factor = self.growth_factor if self.grows else max(map(self._growth_near, suspects), default=1.0)
        if factor > 1:
            return Finding("unstable", _GROWS, factor, shape=self._last_state)
        return self.without_a_mode()
