"""Whether the linear step that was lifted out of a script predicts how its run and a twin differ."""

import math
from contextlib import suppress
from itertools import compress
from typing import cast

import numpy as np

from lwlab.numerics.operator import DOUBLE_PRECISION
from lwlab.numerics.stencils import Array
from lwlab.stability.grid.twin_run import TwinRun
from lwlab.user_code.grid.operators import LinearOperator
from lwlab.user_code.refusals import CallFailed
from lwlab.user_code.script import Script
from lwlab.user_code.twins import Twins

_ROUNDINGS, _LOOSEST = 30, 0.05
"""A prediction may miss by so many roundings times the root of its passes, and at most by that share."""
_LOOKS_AHEAD = 24
"""The passes that a run has had no time for are sampled at so many places."""
_SAME_RESPONSE, _ABOVE_ACCURACY = 1e-9, 1e3
"""Two passes respond alike if they do to the first share, or to the second multiple of the step's error."""


class ModelCheck:
    """Listens to a `TwinRun`, and predicts each of its strides."""

    def __init__(self, script: Script) -> None:
        self._script, self._plan = script, script.plan
        self._operator = cast(LinearOperator, script.on_own_grid)
        self.accuracy = self._operator.accuracy * (self._operator.accuracy > DOUBLE_PRECISION)
        """The error of a step where that is more than rounding, as with an iterative solve. Else 0."""
        self._has_failed, self._began = False, 0

    def __call__(self, run: TwinRun, start: int) -> None:
        """Check the stride that the `run` has just taken from the pass `start`."""
        twins = run.twins
        if self._has_failed or twins.difference is None or twins.overflow is not None:
            return
        if not self._has_same_arrays(twins):
            self._has_failed = bool(twins.set_out_from.any())
        elif not twins.difference.any() and twins.progress.passes == start:
            self._began = start  # The loop is run again, on new arrays.
        elif start >= self._began + self._plan.first and twins.set_out_from.any():
            is_predicted = self._predicts(run, twins.progress.passes - start)
            self._has_failed = not (is_predicted or self._may_differ(run, start))

    def _has_same_arrays(self, twins: Twins) -> bool:
        """True if the arrays that evolve in the run are those of the lifted step, but for recorders."""
        watched = {field.array for field in compress(twins.layout.fields, twins.is_array)}
        in_growing_lists = {name for name in watched if name.rpartition("[")[0] in self._plan.growing}
        return watched - self._plan.sums - in_growing_lists <= self._operator.layout.arrays.keys() <= watched

    def _may_differ(self, run: TwinRun, start: int) -> bool:
        """True for a stride that ends a loop, whose last pass may break off or be shortened."""
        progress = run.twins.progress
        has_left = progress.place[0] % 2 == 0
        return progress.has_ended or (has_left and self._predicts(run, progress.passes - start - 1))

    def _predicts(self, run: TwinRun, passes: int) -> bool:
        """True if so many lifted steps turn the twins' last difference into their present one."""
        operator, twins, layout = self._operator, run.twins, self._operator.layout
        before = layout.taken_from(twins.layout, twins.set_out_from, 0)
        after = layout.taken_from(twins.layout, twins.placed, 0)
        units = dict(zip(twins.layout.fields, run.seeding.sizes, strict=True))
        scales = np.array([1 / units.get(field, math.inf) for field in layout.fields])
        vector = layout.scaled(before, 1 / operator.units)
        size = abs(vector).max() or 1.0
        vector /= size
        for _ in range(passes):
            vector = operator(vector)
        predicted = size * operator.in_users_units(vector)

        def norm(vector: Array) -> float:
            return float((layout.largest(vector) * scales).max())

        rounding = _ROUNDINGS * twins.epsilon * math.sqrt(passes + 1)
        share = min(rounding / run.seeding.noise, _LOOSEST)
        floor = min(rounding, _LOOSEST * run.seeding.noise)
        return norm(predicted - after) <= max(share * norm(before), share * norm(after), floor)

    def holds(self, run: TwinRun) -> bool:
        return not self._has_failed and not run.has_lost_its_twin

    def holds_ahead(self, passes: int, steps: int | None) -> bool:
        """True if the lifted step is the same at some of the passes that lie between these and the end."""
        stepper, stage, operator = self._script.stepper, self._script.stage, self._operator
        if (own := stepper.count_passes()) is None:
            return False
        total, random = steps or own, np.random.default_rng(0)
        noise = operator.in_users_units(operator.admitted(random.standard_normal(operator.size)))
        noise *= (stage.sizes / operator.units).max()

        def response(n: int) -> Array:
            stepper.skip(n - self._plan.first)
            return operator.layout.scaled(stage(stage.start + noise) - stage(stage.start), 1 / operator.units)

        later = random.integers(0, max(total - passes, 1), _LOOKS_AHEAD) + passes
        try:
            with suppress(CallFailed):
                first = response(self._plan.first)
                tolerance = max(_ABOVE_ACCURACY * operator.accuracy, _SAME_RESPONSE) * abs(first).max()
                return all(abs(response(n) - first).max() <= tolerance for n in (*later.tolist(), total - 2))
            return False
        finally:
            stepper.rewind()
