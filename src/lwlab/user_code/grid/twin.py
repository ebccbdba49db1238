"""Twin runs of a function, and the history of one error along a run.

For that history the twin is pulled back to the same small distance after each step (Benettin, Galgani,
Giorgilli and Strelcyn, 1980). So the difference follows the step's linearisation along the run itself, and
turns into whatever grows fastest there.
"""

import math
from collections.abc import Callable

import numpy as np

from lwlab.numerics.stencils import LAST_BITS, Array
from lwlab.user_code.grid.stage import Stage
from lwlab.user_code.refusals import CallFailed
from lwlab.user_code.twins import Pause, Progress, Twins, for_fields

BLOWN_UP = math.log(1e30)
"""A run has blown up once its size and its error have grown together by the exponential of this."""


class StagePair:
    """Two runs of a `step` from the state `start`. See `lwlab.user_code.twins.Pair`."""

    def __init__(self, stage: Stage, step: Callable[[Array], Array], start: Array, steps: int) -> None:
        self._stage, self._step, self._steps = stage, step, steps
        self._passes, self._state = 0, start
        self._twin: Array | None = start
        stage.stepper.rewind()

    def advance(self, passes: int, twin: Array | None) -> Pause:
        self._twin, failure = self._twin if twin is None else twin, ""
        for _ in range(min(passes, self._steps - self._passes)):
            self._passes += 1
            try:
                self._twin = None if self._twin is None else self._step(self._twin)
            except CallFailed:
                self._twin = None
            try:
                self._state = self._step(self._state)
            except CallFailed as error:
                failure = repr(error.__cause__ or error)
            self._stage.stepper.tick()
            if failure or not math.isfinite(self._state.sum()):
                break
        has_ended = bool(failure) or self._passes == self._steps
        progress = Progress(self._passes, None, has_ended, failure, counts={0: self._steps})
        return Pause(progress, self._stage.layout, self._state, self._twin)


class TwinSolver:
    """A `lwlab.numerics.march.Solver` that follows a small error along the code's own run.

    Its norms take each field of the `stage` over its size in the run. They end before the run blows up.
    """

    def __init__(self, twins: Twins, stage: Stage, error: Array, steps: int) -> None:
        self._twins, self._stage, self.shape = twins, stage, error.shape
        self._distance = math.sqrt(twins.epsilon) * (10 if twins.epsilon < LAST_BITS else 1)
        """The largest difference, as a share of its field. That is far from rounding, and from curvature."""
        self._log2_size, self._runaway, self._keeps_signs = math.log2(abs(error).max()), 0.0, False
        self.norms = np.zeros((steps + 1, 3))
        self._place(twins.layout.taken_from(stage.layout, error, 0), keeps_signs=True)
        self._record(0)

    @property
    def _units(self) -> Array:
        first = dict(zip(self._stage.layout.fields, self._stage.sizes, strict=True))
        units = np.maximum(self._twins.sizes, for_fields(self._twins.layout, first))
        return np.where(units > 0, units, np.inf)

    def _in_units(self, difference: Array) -> Array:
        return self._twins.layout.scaled(difference, 1 / (self._distance * self._units))

    @property
    def field(self) -> Array:
        return self._stage.layout.scaled(self._field, 2 ** (self._log2_size % 1) / self._stage.sizes)

    def _place(self, error: Array, keeps_signs: bool) -> None:
        twins = self._twins
        error = error if error.any() else twins.noise(np.ones(len(twins.sizes)))
        difference = twins.layout.scaled(error, np.nan_to_num(self._units, posinf=0.0))
        difference *= self._distance / (abs(error).max() or 1.0)
        twins.place(twins.keeping_signs(difference) if keeps_signs else difference)
        self._field = self._stage.layout.taken_from(twins.layout, twins.placed, 0) / self._distance
        self._error = self._in_units(twins.placed)

    def advance(self, start: int, stop: int) -> None:
        with np.errstate(all="ignore"):
            for n in range(start + 1, stop + 1):
                if n < len(self.norms):
                    self._take_step(n)

    def _take_step(self, n: int) -> None:
        twins, size = self._twins, self._twins.sizes.max()
        while twins.progress.passes < n and not twins.progress.has_ended:
            twins.advance(1)
        if twins.progress.passes < n or twins.progress.failure or twins.overflow is not None:
            self.norms = self.norms[:n]
            return
        before, error = self._in_units(twins.set_out_from), self._in_units(twins.placed)
        self._keeps_signs |= twins.difference is None
        gain = np.linalg.norm(error) / np.linalg.norm(before) if error.any() and before.any() else 1.0
        log2_norm = self._log2_size + math.log2(gain * (np.linalg.norm(self._error) or 1.0))
        self._place(error if twins.difference is not None else before, self._keeps_signs)
        self._log2_size = log2_norm - math.log2(np.linalg.norm(self._error) or 1.0)
        run_gain = twins.sizes.max() / size if size else 1.0
        self._runaway = max(0.0, self._runaway + math.log(min(gain, run_gain)))
        if self._runaway > BLOWN_UP:
            self.norms = self.norms[:n]
        else:
            self._record(n)

    def _record(self, n: int) -> None:
        exponent, fraction = divmod(self._log2_size, 1)
        largest = abs(self._error).max()
        self.norms[n] = 4**fraction * (self._error @ self._error), 2**fraction * largest, exponent
