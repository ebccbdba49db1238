"""A method on a finite grid with all its sides: what noise does there in the end."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.numerics.initial import state_noise
from lwlab.numerics.operator import Operator, StencilOperator
from lwlab.numerics.stencils import Array
from lwlab.numerics.step.integrators import preimages
from lwlab.stability import eigenpairs
from lwlab.stability.eigenpairs import Eigenpair
from lwlab.stability.findings import STABLE, Finding, of_order
from lwlab.stability.grid.extent import Extent, extent_of_box
from lwlab.stability.grid.noise import GONE, NoiseRun, steady_rate
from lwlab.stability.grid.radius import Radius, tilted_radius
from lwlab.stability.grid.torus import grid_factors
from lwlab.stability.orders import LARGEST_RESOLVENT, order_of_growth

ABOVE_ALLOWED = 0.4
"""Noise grows faster than the parts of a box explain if its power of `n` is higher by this much."""
_RISE = 0.2
"""The log of the norm's peak must rise by this over the second half of a run for it to show growth."""
_CREEP = 0.02
"""A rise above this may be the start of a slow mode. The run is then doubled for as long as its rise doubles
too."""
_NO_POWER = 6.0
"""A rise above this is exponential even if no eigenvalue is found: as a power it would be `n^8.7`."""
_NEVER_ROUNDING = 1e-3
_SCATTER = 1e-4
"""Rounding scatters a Jordan block at `z = 1` or `z = -1` up to this far."""
_STATES = 16
_FOLLOWED_UPDATES, _FOLLOWED_STEPS = 2e8, 2**17
"""To explain one run of a map, noise is followed for at most this many cell updates, and this many steps."""
_SETTLED = 1e-3
"""A rate has settled if doubling the run changes it by less than this share."""


class ClosedBox:
    """How an operator grows on its grid. Each result is computed when first needed, and kept.

    The parts of the box may grow like `n^allowed_order`, and so may the box.
    `effort` scales the usual length of the run. If the box `must_decide`, the run is long enough for that.
    """

    _operator: Any
    _first_check = 1000
    """After about so many steps, and at each doubling, the run may end."""
    _most_guesses = 3

    def __init__(
        self,
        operator: StencilOperator,
        allowed_order: float = 0.0,
        effort: float = 1.0,
        must_decide: bool = True,
    ) -> None:
        nx, ny = np.maximum(operator.cells, operator.step.smallest_grid).tolist()
        operator, self.cells = replace(operator, cells=(nx, ny)), (nx, ny)
        self._start(operator, extent_of_box(operator, effort, must_decide), allowed_order)

    def _start(self, operator: Operator, extent: Extent, allowed_order: float) -> None:
        self._operator, self._extent, self._size, self._allowed_order = (
            operator,
            extent,
            extent.size,
            allowed_order,
        )
        self._states: list[Array] = []
        """Some of the last states of the run."""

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
        run = NoiseRun(operator, lambda: state_noise(operator.shape, seed=7), longest)
        while run.steps < longest:
            run.continue_to(min(longest, max(2 * run.steps, 2 * steps, 512)))
            if not run.state.any():
                return 0.0
            rate, before = steady_rate(run.logs), rate
            if abs(rate - before) < _SETTLED * abs(rate):
                break
        return math.exp(rate)

    def _gaps(self, random: np.random.Generator) -> list[int]:
        """Choose the steps between the last states that are kept, so that no period goes unseen."""
        return random.integers(1, 60, _STATES if self._extent.is_factored else 1).tolist()

    def _noise(self) -> Array:
        self._gaps(random := np.random.default_rng(7))
        return random.normal(size=self._operator.shape)

    def _unexplained_rise(self, run: NoiseRun) -> float:
        return run.rise - self._allowed_order * math.log(2)

    def _has_settled(self, run: NoiseRun, earlier_rise: float) -> bool:
        """True if one mode rules the run, whose rise was `earlier_rise` when it was half as long."""
        return run.rise > GONE and abs(run.rise - 2 * earlier_rise) < _SETTLED * run.rise

    @cached_property
    def _run(self) -> NoiseRun:
        gaps, longest, rise = self._gaps(np.random.default_rng(7)), self._extent.longest, math.nan
        run = NoiseRun(self._operator, self._noise, self._extent.utmost + sum(gaps))
        if not longest:
            return run
        for halvings in range(max(0, int(math.log2(longest / self._first_check))), -1, -1):
            run.continue_to(longest >> halvings)
            if not run.has_survived:
                return run
            if self._has_settled(run, rise):
                break
            rise = run.rise
        least = _CREEP
        while (
            2 * run.steps <= self._extent.utmost and least < (rise := self._unexplained_rise(run)) < _NO_POWER
        ):
            run.continue_to(2 * run.steps)
            least = 1.5 * rise
        for gap in gaps:
            run.continue_to(run.steps + gap)
            self._states.append(run.state)
        return run

    @property
    def _has_guesses(self) -> bool:
        return self._run.rise >= _RISE + self._allowed_order * math.log(2) and self._extent.is_factored

    def _is_worth_refining(self, guess: Eigenpair) -> bool:
        return bool(self._operator.growth_of(guess.lambda_) + guess.residual > 1)

    @cached_property
    def _guesses(self) -> list[Eigenpair]:
        """The modes that the last states of a rising run suggest, the best first."""
        guesses = eigenpairs.guesses(self._operator.increment, self._states) if self._has_guesses else []
        guesses.sort(key=lambda each: each.residual)
        return list(filter(self._is_worth_refining, guesses))[: self._most_guesses]

    def _is_exact(self, pair: Eigenpair) -> bool:
        return pair.is_exact(self._size)

    def _refined(self, guess: Eigenpair) -> Eigenpair:
        if guess.is_exact(self._size):
            return guess
        return eigenpairs.nearest(self._operator.increment, guess.lambda_, guess.vector, self._size)

    @cached_property
    def mode(self) -> Eigenpair | None:
        """The fastest mode, if it accounts for a rise of the run. A rounded Jordan block does not count."""
        run, found = self._run, []
        for pair in map(self._refined, self._guesses):
            rate = math.log(max(self._operator.growth_of(pair.lambda_), 1.0))
            # Far from normal, a matrix has false eigenvalues with tiny residuals. No run follows them.
            fits = _RISE / 2 < rate * run.steps / 2 < 1.1 * run.rise + 10
            if (
                self._is_exact(pair)
                and fits
                and (rate > _NEVER_ROUNDING or not self._is_rounding(pair, rate))
            ):
                found.append(pair)
        return max(found, key=lambda each: self._operator.growth_of(each.lambda_), default=None)

    def _is_rounding(self, pair: Eigenpair, rate: float) -> bool:
        return eigenpairs.is_rounding(
            self._operator.increment, pair, rate, self._size, self._operator.accuracy
        )

    @cached_property
    def growth_factor(self) -> float:
        """The spectral radius, or NaN unless it is above 1."""
        run = self._run
        observed = math.exp(2 * run.rise / max(run.steps, 1))
        if self.mode and (
            run.rise < _NO_POWER
            or math.log(self._operator.growth_of(self.mode.lambda_)) > 0.9 * math.log(observed)
        ):
            return self._operator.growth_of(self.mode.lambda_)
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
        return max(0.0, run.peak(run.steps) + math.log(self._operator.size) / 2 + 2) / run.steps

    def without_a_mode(self) -> Finding:
        """Judge a box in which no mode grows."""
        highest = self._allowed_order + ABOVE_ALLOWED
        run, size = self._run, "x".join(map(str, self.cells)).removesuffix("x1")
        if (order := run.rise / math.log(2)) > highest:
            if (shown := self._order_of_powers[0]) > highest:
                finding = of_order(shown, "eigenvalues of the closed box collide on the unit circle")
                return replace(finding, shape=self._last_state)
            return Finding(
                "undecided", f"noise in a closed box grows like n^{order:.1f}, and no mode explains it"
            )
        if run.has_survived and run.steps < self._extent.needed_steps:
            cost = f"it would take {self._extent.needed_steps:.0e} steps to settle"
            return Finding("undecided", f"the closed box of {size} cells was left out, since {cost}")
        return STABLE

    @cached_property
    def _order_of_powers(self) -> tuple[float, bool]:
        """The order of growth at the eigenvalue that ends the run, or NaN; and whether it is `z = 1`."""
        if not self._extent.is_factored:
            return math.nan, False
        last = self._states[-1].ravel()
        guess = max(
            eigenpairs.guesses(self._operator.increment, self._states),
            key=lambda each: abs(last @ each.vector),
        )
        pair = eigenpairs.nearest(self._operator.increment, guess.lambda_, guess.vector, self._size)
        angle = np.angle(polyval(pair.lambda_, self._operator.polynomial))
        angle = np.pi * round(angle / np.pi) if abs(np.sin(angle)) < _SCATTER * self._size else angle

        def bound(decade: int) -> float:
            distance = self._size * 10.0**-decade
            lambdas = preimages(self._operator.polynomial, np.exp(np.array([distance + 1j * angle]))).ravel()
            norm = eigenpairs.resolvent_norm(
                self._operator.increment, lambdas[abs(lambdas - pair.lambda_).argmin()]
            )
            return distance * norm if norm < LARGEST_RESOLVENT else math.nan

        return order_of_growth(bound), bool(angle == 0)

    def _growth_near(self, state: np.ndarray) -> float:
        """Return the growth factor of the mode to which this state leads, or 1 if that does not grow."""
        increment, vector = self._operator.increment, state.ravel() / np.linalg.norm(state)
        pair = eigenpairs.nearest(increment, np.vdot(vector, increment @ vector).item(), vector, self._size)
        excess = self._operator.growth_of(pair.lambda_) - 1
        is_mode = pair.is_exact(self._size) and excess > pair.residual
        return 1 + excess if is_mode and not self._is_rounding(pair, excess) else 1.0

    def finding(self, suspects: Iterable[np.ndarray] = ()) -> Finding:
        """`suspects` are the modes of its corners, which may be too slow for the run to show."""
        suspects = suspects if self._extent.is_factored else ()
        factor = self.growth_factor if self.grows else max(map(self._growth_near, suspects), default=1.0)
        if factor > 1:
            reason = "each part is stable, but the closed box grows"
            return Finding("unstable", reason, factor, shape=self._last_state)
        return self.without_a_mode()

    def _last_state(self, cells: object) -> np.ndarray:
        """Return the mode, or else the state in which the run has ended, on the box's own cells."""
        state = self.mode.vector if self.mode else self._states[-1]
        return state.reshape(*self._operator.shape[:2], *[-1] * (len(self._operator.shape) > 1))
