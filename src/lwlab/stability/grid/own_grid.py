"""The verdict on a linear step that has no stencil, from its own grid alone.

Its noise is marched as in any box. Three things are added. Growth that passes through the grid leaves no
eigenvalue, so the whole history is looked at. No plane says what drift to allow, so the run itself must. And
modes that are too slow for the run are sought directly: in a small matrix all, and else those at 1 and -1.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.numerics.stencils import Array
from lwlab.numerics.step.integrators import preimages
from lwlab.stability import eigenpairs
from lwlab.stability.eigenpairs import Eigenpair, outermost, rayleigh
from lwlab.stability.findings import STABLE, THOUSANDFOLD, Finding, fold, of_order
from lwlab.stability.grid.mode_search import ABOVE_ALLOWED, ModeSearch
from lwlab.stability.grid.run_length import has_whole_spectrum, length_for_own_grid
from lwlab.stability.noise import NoiseRun, slope
from lwlab.stability.scales import SMALLEST_SIZE
from lwlab.user_code.grid.operators import LinearOperator

_TRIED = 6
"""The most eigenvalues outside the circle that are checked, if rounding explains the ones before."""
_GROWING, _MAY_END, _MUST_END = 4.0, 8.0, 80.0
"""Rises of the log of the norm in a run's second half. The first is more than `n^5` gains, and is growth even
without a mode. After the second the run may end if its rate is steady, and after the third in any case."""
_STEADY = 0.02
"""A rate is steady if doubling the run changes it by less than this share."""
_CONVERGED = 1e-6
"""A state with this residual is a mode, even if it has not yet crossed the grid."""
_CROSSINGS = 3
"""A wave that grows on its way has left the grid once signals could have crossed that so often."""
_FALLEN = 8.0
"""Noise has no lasting mode in it once the log of its norm is this far below the share of one mode."""
_CUT_DIGITS = 1e-8
"""Weights that were typed with nine digits are off by up to this share of `L`. Slower growth is theirs."""
_AT_ONE = 3e-3
"""A drift that rounding has split lies within this distance of 1."""
_ABOVE_ROUNDING = 1e3
"""A step must change the fields by this many times its own error."""
NOISE_FLOOR = 30
"""A residual or a rate below this many times the step's own error cannot be told from zero."""
_SOME_RISE = 0.1
"""No mode is sought in a run whose log rises by less than this in its second half."""
_CERTAIN = 100
"""A pair that has not converged still shows growth if that is this many times its residual."""
_GUIDING = 2e3
"""A growth that is this many times its residual has the digits from which a search finds the limit."""
_PROMISING = 0.1
"""A guess is refined if it grows by this share of its residual, and the matrix is factored."""
_SPLIT = 3
"""Rounding splits a double eigenvalue by up to this many times the root of the error."""
_ABOVE_ERROR = 10
"""An eigenvalue must lie outside the circle by this many times the step's own error."""
_HIGHEST_POWER = 4
"""A rise that is slower than this power of `n` may be algebraic, and is left to the test for that."""
_MAIN_CELLS, _KEPT = 0.01, 1e-9
"""A drift lies in the cells above the first share of its peak. A step keeps those if it changes them by less
than the second share."""
_WORTH_A_REMARK, _RATE_WORTH_A_REMARK = math.log(10), 1e-6
"""A verdict of `stable` mentions a passing rise above the first, and a rounded drift above the second."""


class OwnGrid(ModeSearch):
    """How a linear step without a stencil grows on its own grid.

    `suspects` are modes that grew at a step size nearby, and may be too slow here for the run. If
    `all_growth_counts`, a quick look need not wait to see whether a mode grows or a wave that passes.
    """

    _operator: LinearOperator
    _first_check = 32

    def __init__(
        self,
        operator: LinearOperator,
        steps: int,
        is_thorough: bool,
        suspects: Sequence[Eigenpair] = (),
        all_growth_counts: bool = False,
    ) -> None:
        super().__init__(operator, length_for_own_grid(operator, steps, is_thorough, bool(suspects)))
        self._is_matrix_free, self._least_residual = operator.matrix is None, NOISE_FLOOR * operator.accuracy
        self._is_thorough = is_thorough
        self._suspects = () if self.has_all_eigenvalues else suspects
        self._ends_at_any_growth = all_growth_counts and not is_thorough
        if self._is_matrix_free and not is_thorough:
            self._most_guesses = 1
        self._rounded_rate = 0.0
        """The rate of a drift that rounding has turned into a mode."""
        self._unsettled: list[Eigenpair] = []
        self._rests_on_the_run = False
        """True if the search for modes that are too slow for the run has not converged."""
        self.found: Eigenpair | None = None
        """The mode behind the finding, once that has been made."""

    # How the run ends, and how its guesses are made exact.

    def _gaps(self, random: np.random.Generator) -> list[int]:
        return random.integers(1, 12, 12 if self._operator.size < 1e6 else 4).tolist()

    def _has_settled(self, run: NoiseRun, earlier_rise: float) -> bool:
        has_fallen = run.peak(run.steps) < -math.log(self._operator.size) / 2 - _FALLEN
        if has_fallen and run.steps >= self._length.needed_steps:
            return True
        if run.rise < _MAY_END:
            return False
        if self._ends_at_any_growth or run.steps > _CROSSINGS * self._operator.longest_axis / self._size:
            return abs(run.rise - 2 * earlier_rise) < _STEADY * run.rise or run.rise > _MUST_END
        pairs = eigenpairs.guesses(self._operator.increment, [run.state, self._operator(run.state)])
        fastest = max(pairs, key=lambda pair: self._operator.growth_of(pair.lambda_))
        return fastest.residual < max(_CONVERGED, self._least_residual) * abs(1 + fastest.lambda_)

    def _guesses_worth_refining(self) -> list[Eigenpair]:
        if not self._run.rise > _SOME_RISE:
            return []
        guesses = eigenpairs.guesses(self._operator.increment, self._states)
        return list(filter(self._is_worth_refining, guesses))

    def _is_worth_refining(self, guess: Eigenpair) -> bool:
        excess = self._operator.growth_of(guess.lambda_) - 1
        if self._changes_rise > 2 * _SOME_RISE:
            return excess + guess.residual > 0
        # A drift, too, looks like a slow mode. Without factors, telling the two apart would take long.
        least = _PROMISING * guess.residual if self._length.is_factored else math.sqrt(guess.residual)
        return excess > least

    def _is_exact(self, pair: Eigenpair) -> bool:
        is_as_good_as_the_step = self._is_matrix_free and pair.residual < self._least_residual
        return pair.is_exact(self._size) or is_as_good_as_the_step or self._guides_a_search(pair)

    def _guides_a_search(self, pair: Eigenpair) -> bool:
        """True if a matrix-free eigenvalue is accurate enough to steer the search for a limit."""
        excess = self._operator.growth_of(pair.lambda_) - 1
        is_known = excess > _GUIDING * pair.residual or excess < -pair.residual
        return self._is_matrix_free and not self._is_thorough and is_known

    def _refined(self, guess: Eigenpair) -> Eigenpair:
        pair = outermost(self._operator, guess, self._guides_a_search)
        has_given_up = math.isinf(pair.residual)
        pair = guess if has_given_up else pair
        if self._length.is_factored and self._operator.growth_of(pair.lambda_) + pair.residual > 1:
            pair = super()._refined(pair)
        is_outside = self._operator.growth_of(pair.lambda_) - 1 > max(pair.residual, self._least_growth)
        if has_given_up and is_outside and not (self._is_exact(pair) or self.has_all_eigenvalues):
            self._note_unsettled(pair)
        return pair

    def _note_unsettled(self, pair: Eigenpair) -> None:
        """Note an eigenvalue that may grow and has not converged, unless it is a drift."""
        if abs(pair.lambda_) > _AT_ONE:
            self._unsettled.append(pair)

    def _is_rounding(self, pair: Eigenpair, rate: float) -> bool:
        z, accuracy = polyval(pair.lambda_, self._operator.polynomial), self._operator.accuracy
        is_at_one = abs(z - 1) < _AT_ONE and not z.imag
        if is_at_one:
            accuracy = max(accuracy, _CUT_DIGITS * self._size)
        if self._length.is_factored:
            is_rounding = eigenpairs.is_rounding(self._operator.increment, pair, rate, self._size, accuracy)
        elif abs(z - 1) < _AT_ONE:  # A double eigenvalue moves by the root of an error.
            is_rounding = rate < _SPLIT * math.sqrt(max(accuracy, pair.residual))
        else:
            is_rounding = rate < NOISE_FLOOR * accuracy
        if is_rounding:
            self._rounded_rate = max(self._rounded_rate, rate)
        return is_rounding

    # Modes that are too slow for the run.

    @property
    def _least_growth(self) -> float:
        return max(_CUT_DIGITS * self._size, _ABOVE_ERROR * self._operator.accuracy)

    def _if_growing(self, pair: Eigenpair) -> Eigenpair | None:
        """Return the pair if it grows by more than its residual and rounding can explain."""
        excess = self._operator.growth_of(pair.lambda_) - 1
        if excess < self._least_growth or excess < pair.residual:
            return None
        if not (self._is_exact(pair) or excess > _CERTAIN * pair.residual):
            self._note_unsettled(pair)
            return None
        return None if excess < _AT_ONE and self._is_rounding(pair, excess) else pair

    @cached_property
    def _suspects_here(self) -> list[Eigenpair]:
        """What each of the suspects has become at this step size."""
        operator, pairs = self._operator, []
        for suspect in self._suspects:
            if suspect.vector.size == operator.size:
                start = rayleigh(operator.increment, operator.admitted(suspect.vector))
                pairs.append(self._refined(start._replace(lambda_=suspect.lambda_, residual=1.0)))
        return pairs

    @cached_property
    def _followed(self) -> Eigenpair | None:
        return next(filter(None, map(self._if_growing, self._suspects_here)), None)

    @property
    def _has_come_inside(self) -> bool:
        """True if the mode that was followed is found again, and no longer grows."""
        bounds = [self._operator.growth_of(pair.lambda_) + pair.residual for pair in self._suspects_here]
        return bool(bounds) and all(bound < 1 for bound in bounds)

    @property
    def has_all_eigenvalues(self) -> bool:
        return self._is_thorough and has_whole_spectrum(self._operator)

    def _slow_modes(self) -> Iterator[Eigenpair | None]:
        operator = self._operator
        noise = operator.admitted(np.random.default_rng(8).normal(size=operator.size))
        if self.has_all_eigenvalues:
            yield from self._from_whole_spectrum(noise)
        elif self._is_thorough and not self._is_matrix_free:
            for end in (-1.0, 1.0):
                lambda_ = min(preimages(operator.polynomial, np.array([end])).ravel().tolist(), key=abs)
                start = Eigenpair(lambda_, noise / np.linalg.norm(noise), 1.0)
                pair = outermost(operator, start, self._guides_a_search)
                self._rests_on_the_run |= math.isinf(pair.residual)
                yield self._if_growing(pair)

    def _from_whole_spectrum(self, noise: Array) -> Iterator[Eigenpair | None]:
        """Check the eigenvalues outside the circle, the fastest first. Those left over stay unsettled."""
        operator, tried = self._operator, 0
        unknowns = np.flatnonzero(operator.stage.is_unknown)
        every = np.linalg.eigvals(operator.increment[unknowns][:, unknowns].toarray())
        for lambda_ in sorted(every[every.imag >= 0].tolist(), key=lambda value: -operator.growth_of(value)):
            if operator.growth_of(lambda_) < 1 + self._least_growth:
                return
            if tried == _TRIED and abs(lambda_) > _AT_ONE:
                self._unsettled.append(Eigenpair(lambda_, noise, np.inf))
                return
            if tried < _TRIED and abs(lambda_) > _SPLIT * self._rounded_rate:
                tried += 1
                yield self._if_growing(eigenpairs.nearest(operator.increment, lambda_, noise, self._size))

    # What the history shows.

    @property
    def _changes(self) -> Array:
        """The log of the norm of what each step changes. A drift leaves it level.

        It is taken from its peak in the first steps, in which noise finds the proportions between the fields.
        """
        logs = self._run.changes - self._rounded_rate * np.arange(self._run.steps)
        return logs - logs[: math.ceil(min(2 / self._size, logs.size / 8))].max()

    @property
    def _changes_rise(self) -> float:
        return self._unexplained_rise(self._run)

    def _unexplained_rise(self, run: NoiseRun) -> float:
        logs = run.changes - self._rounded_rate * np.arange(run.steps)
        earlier, later = (logs[end - logs.size // 8 : end].max() for end in (logs.size // 2, logs.size))
        return float(later - earlier) if run.has_survived else -math.inf

    def _transient(self) -> Finding | None:
        """Return the finding on noise that has grown a thousandfold on its way, if it has."""
        logs = self._changes
        top = int(logs.argmax())
        is_polynomial = 0 < self._changes_rise < _HIGHEST_POWER * math.log(2)
        if not logs[top] > math.log(THOUSANDFOLD) or (is_polynomial and top > logs.size / 2):
            return None
        # It is shown half way up, where it is still growing.
        middle = int((logs > logs[top] / 2).argmax()) + 1
        run = NoiseRun(self._operator.solver(self._noise, middle))
        run.continue_to(middle)
        rate = slope(logs[middle // 2 : middle + 1])
        reason = f"noise grows {fold(logs[top])} in {top + 1:,} steps, and then leaves the grid or dies out"
        factor = math.exp(max(rate, 0.0))
        return Finding("unstable", reason, factor, kind="transient", shape=lambda _: run.state)

    @property
    def drifts(self) -> bool:
        """True if noise grows steadily while what each step changes does not, as `u = t` does."""
        return self._run.rise > ABOVE_ALLOWED * math.log(2) or self._rounded_rate > 0

    def _adds_up(self) -> bool:
        """True if the drift lies in values that nothing reads, like a gauge that sums a field."""
        change = self._operator(self._states[-1]) - self._states[-1]
        change *= abs(change) > _MAIN_CELLS * abs(change).max()
        change *= np.random.default_rng(9).uniform(1, 2, change.size)
        return bool(np.linalg.norm(self._operator(change) - change) < _KEPT * np.linalg.norm(change))

    def without_a_mode(self) -> Finding:
        """Judge a grid on which no mode was found to grow."""
        run, order = self._run, self._changes_rise / math.log(2)
        if self._is_thorough and order > ABOVE_ALLOWED:
            shown, is_at_one = self._order_of_powers
            if shown > is_at_one + ABOVE_ALLOWED:
                return of_order(shown, "eigenvalues collide on the unit circle", self._last_state)
            if math.isnan(shown) or self._changes.max() > math.log(THOUSANDFOLD):
                reason = f"noise grows like n^{run.rise / math.log(2):.1f}, and no mode explains it"
                return Finding("undecided", reason)
        if self._is_thorough and run.has_survived and self.drifts and self._adds_up():
            return of_order(1.0, "some values add up others without end", self._last_state)
        if self._size <= max(SMALLEST_SIZE, _ABOVE_ROUNDING * self._operator.accuracy):
            reason = f"a step changes the fields by only {self._size:.0e}, and rounding hides how"
            return Finding("undecided", reason)
        if self._unsettled:
            return Finding("undecided", "an eigenvalue may lie outside the unit circle, but did not converge")
        if run.has_survived and run.steps < self._length.needed_steps and not self.has_all_eigenvalues:
            cost = f"it would take {self._length.needed_steps:.0e} steps to settle"
            return Finding("undecided", f"a step changes so little that {cost}; try a larger one")
        return STABLE

    def _of_mode(self, pair: Eigenpair) -> Finding:
        self.found, z = pair, complex(polyval(pair.lambda_, self._operator.polynomial))
        eigenvalue = complex(z.real, abs(z.imag))
        reason = "an eigenvalue of the step lies outside the unit circle"
        return Finding("unstable", reason, abs(z), eigenvalue=eigenvalue, shape=lambda _: pair.vector)

    def finding(self) -> Finding:
        if not self._is_thorough and self._followed:
            return self._of_mode(self._followed)
        if not self._is_thorough and self._is_matrix_free and self._has_come_inside:
            return STABLE
        if self.mode and self.growth_factor == self._operator.growth_of(self.mode.lambda_):
            # Unless the run has converged to it, it may be one of a cluster, or one that rounding has moved.
            is_in_doubt = self.has_all_eigenvalues and self._guesses[0].residual > _CONVERGED
            return self._of_mode(next(filter(None, self._slow_modes() if is_in_doubt else ()), self.mode))
        if self.grows and self._changes_rise > _GROWING:
            if self.has_all_eigenvalues and (pair := next(filter(None, self._slow_modes()), None)):
                return self._of_mode(pair)
            reason = f"noise grows by a steady factor through {self._run.steps:,} steps"
            return Finding("unstable", reason, self.growth_factor, shape=self._last_state)
        if transient := self._transient():
            return transient
        if pair := self._followed or next(filter(None, self._slow_modes()), None):
            return self._of_mode(pair)
        return self.without_a_mode()

    @property
    def evidence(self) -> str:
        """A remark on what a verdict of `stable` rests on, and on how much it could have missed."""
        run = self._run
        if self.has_all_eigenvalues:
            main = f"no eigenvalue of the step on its grid grows by more than {self._least_growth:.0e} a step"
        elif self.resolution:
            main = f"no mode grows by more than {self.resolution:.0e} a step, by {run.steps:,} steps of noise"
        else:
            fall = f"decays {fold(-run.peak(run.steps))}" if run.has_survived else "dies out"
            main = f"no mode grows, since noise on its grid {fall} in {run.steps:,} steps"
        remarks = [main]
        if self._rests_on_the_run:
            remarks.append("the search for slower modes did not converge")
        if (peak := self._changes.max()) > _WORTH_A_REMARK:
            remarks.append(f"noise grows {fold(peak)} on its way")
        if self.drifts:
            steps = min(1000, run.steps)
            growth = f"noise grows {fold(run.logs[: steps + 1].max())} in {steps:,} steps"
            remarks.append(f"not counted: a steady drift, as of u = t, by which {growth}")
        if self._rounded_rate > _RATE_WORTH_A_REMARK:
            rate = f"{self._rounded_rate:.0e} a step"
            remarks.append(f"rounding in the weights turns that into growth of {rate}")
        return "; ".join(remarks)

    @property
    def last_error(self) -> Array:
        return self._run.state

    @property
    def history(self) -> Array:
        """The log of the norm of noise at each step."""
        return self._run.logs
