"""A method as a script describes it. The step that is lifted out of its loop is only a model of its run."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lwlab.numerics.initial import state_noise
from lwlab.user_code.grid.operators import GridOperator, TwinOperator
from lwlab.user_code.grid.stage import Stage
from lwlab.user_code.own_code import SMALLER, OwnCode
from lwlab.user_code.process.processes import RemoteStepper
from lwlab.user_code.process.proxies import Program
from lwlab.user_code.refusals import Hindered, ProcessEnded, Unreadable
from lwlab.user_code.scripts.runs import ENDLESS
from lwlab.user_code.scripts.watched import WatchPlan
from lwlab.user_code.steppers import IdentityStepper, perturbed, usual_step_among

_PASSES_COMPARED = 12
"""Two settings are taken to give the same update if they do so in so many passes."""


@dataclass(frozen=True, eq=False)
class Script(OwnCode):
    """Own code that is a whole program. Its `parameters` replace the values that it gives to its names."""

    function: Program
    like: "Script | None" = None
    """A script of this program with other values, whose loop and state need not be sought again."""

    is_script = True

    if TYPE_CHECKING:

        @cached_property
        def stepper(self) -> RemoteStepper: ...

    @property
    def plan(self) -> WatchPlan:
        return (self.like or self).stepper.plan

    def own_run(self, why: str = "") -> TwinOperator:
        """Return the program's own run. `why` it is needed is a phrase that follows "it"."""
        tried = self.like or self
        why = why or tried.on_own_grid.why_nonlinear or "differs from the step of its first passes"
        pair = partial(self.function.pair, self.arguments, self.plan)
        return TwinOperator(tried.stage, self.polynomial, why, pair)

    @property
    def usual_steps(self) -> int | None:
        return ENDLESS if self.plan.is_endless else None

    @property
    def first_pass(self) -> int:
        return self.plan.first

    def count_passes(self) -> dict[int, int]:
        passes = None if self.plan.is_endless or self.like else self.stepper.count_passes()
        return {self.plan.model_loop[1]: passes} if passes else {}

    @property
    def why_no_verdict(self) -> str:
        return ""

    @cached_property
    def stage(self) -> Stage:
        try:
            return super().stage
        except (ProcessEnded, Hindered):
            raise
        except Unreadable:  # It has overflowed by now, or fails in its next passes. Its run will show which.
            return Stage(IdentityStepper(self.stepper.start), None, may_be_stacks=True)

    def _new_operator(self) -> GridOperator:
        self._require_modest_size()
        if why := self.plan.why_no_model:
            return self.own_run(why)
        if not self.stage.is_unknown.any():
            return self.own_run("does nothing in some passes, or soon fails")
        try:
            operator = super()._new_operator()
        except (ProcessEnded, Hindered):
            raise
        except Unreadable as refusal:  # Its own run needs no step that can be repeated.
            fault = str(refusal).partition(":")[0]
            return self.own_run(fault.replace("its result", "gives a result that", 1))
        return self.own_run(operator.why_nonlinear) if operator.why_nonlinear else operator

    @cached_property
    def why_no_stencil(self) -> str:
        return f"it {self.plan.why_no_model}" if self.plan.why_no_model else super().why_no_stencil

    @property
    def why_idle(self) -> str:
        """The trial of its loop has shown that it changes what it reads."""
        return ""

    def require_the_time_loop(self) -> None:
        """Refuse a loop that ignores the step size, if the program updates an array with that elsewhere."""
        halved = self.halved() if self.plan.stray_update else None
        if halved and not updates_differ(self.function, self.arguments, halved.arguments):
            line = self.plan.model_loop[1]
            fault = f"{self.clock_name} enters {self.plan.stray_update}, and not its loop at line {line}"
            fix = f"take the time steps in a 'for' loop, or add :{line} to judge that loop"
            raise Unreadable(f"{fault}; {fix}")

    # Its step size.

    @cached_property
    def clock_name(self) -> str:
        """The name that sets the time of a pass. `step_name` may be any that the user asks about."""
        usual, name = usual_step_among(self.function.names), self.step_name or ""
        return usual if usual and name != usual and name not in self.function.factors_of(usual) else name

    @property
    def time_step(self) -> float:
        given = self.parameters.get(self.clock_name)
        return float(given or self.own_value(self.clock_name)) if self.clock_name else math.nan

    def halved(self) -> Self | None:
        if not self.time_step > 0:
            return None
        return replace(self, parameters={**self.parameters, self.clock_name: self.time_step / 2})

    @property
    def uses_step_size(self) -> bool:
        """True if a smaller step gives another update. A source is no part of that."""
        smaller = {**self.arguments, self.step_name or "": SMALLER * self.step_size}
        return updates_differ(self.function, self.arguments, smaller)

    @property
    def derived_step(self) -> tuple[str, float] | None:
        """The program's own name and value for its step, if it derives that from the name that is varied."""
        usual = usual_step_among(self.function.names)
        value = self.stepper.values.get(usual) if usual != self.clock_name == self.step_name else None
        return (usual, value) if isinstance(value, float) else None


def _responses(stepper: RemoteStepper, data: list[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield what each of the first passes makes of a change in the data, array by array."""
    other = [perturbed(array, 0.01 * abs(state_noise(array.shape))) for array in data]
    for _ in range(_PASSES_COMPARED):
        first = [array.copy() for array in stepper([array.copy() for array in other])]
        yield from [a - b for a, b in zip(first, stepper([array.copy() for array in data]), strict=True)]
        stepper.tick()
    stepper.rewind()


def _are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """True if two arrays agree to half their digits. A ghost cell may hold anything, so it sets no scale."""
    sizes, share = abs(first[np.isfinite(first) & (first != 0)]), np.finfo(first.dtype).eps ** 0.5
    return np.allclose(first, second, share, share * np.median(sizes) if sizes.size else 0.0, equal_nan=True)


def updates_differ(program: Program, first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """False if the program's passes treat an error alike with two settings of its names."""
    with suppress(Unreadable), np.errstate(all="ignore"):
        stepper = program(**first)
        data, has_model = list(stepper.start.values()), not stepper.plan.why_no_model
        ours = list(_responses(stepper, data))
        stepper = program(**second)
        if has_model and list(map(np.shape, stepper.start.values())) == list(map(np.shape, data)):
            pairs = zip(ours, _responses(stepper, data), strict=True)
            return not all(_are_alike(a, b) for a, b in pairs)
    return True


def name_that_matters(program: Program, step: str) -> str:
    """Return a name that the update reads and from which `step` is derived, or else `step` itself."""
    for name in program.factors_of(step):
        with suppress(Unreadable):
            values = program().values
            if isinstance(values.get(name), float) and step in values:
                held = {step: values[step]}
                if updates_differ(program, held, held | {name: SMALLER * values[name]}):
                    return name
    return step
