"""Running a program to its own end. Its passes are counted, and its state is looked at now and then."""

import ast
import math
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lwlab.user_code.process.serving import Leave, Server
from lwlab.user_code.refusals import Unreadable
from lwlab.user_code.scripts.ending import Ending, final_number, real_or_nan, spacing_among
from lwlab.user_code.scripts.loops import Candidate
from lwlab.user_code.scripts.program import RewrittenProgram
from lwlab.user_code.scripts.runs import Execution, Unwatched
from lwlab.user_code.scripts.syntax import bound_names, mentioned
from lwlab.user_code.scripts.watched import WatchedArrays, WatchPlan
from lwlab.user_code.scripts.watching import is_mistake, is_normal_end

_CLOCKS = "t", "time", "t_now", "tnow", "current_time", "t_current", "sim_time"
"""What programs call their time."""
_SAMPLES_APART = 1.1
"""The state is compared over one pass whenever the count of passes has grown by this factor."""
_REPORT_SECONDS = 1.0


class Overflowed(Leave):
    """Unwinds a program whose state is no longer finite. One that waits for a tolerance would never end."""


class InnerLoop(Unwatched):
    """Counts the passes of the loops that run inside a time loop."""

    passes = 0

    def tick(self) -> None:  # type: ignore[override]
        self.passes += 1


class Timekeeper:
    """Follows the time loops of one `execution`, whose step size is called `step`."""

    items = staticmethod(Unwatched.items)

    def __init__(self, server: Server, execution: Execution, plan: WatchPlan | None, step: str) -> None:
        self._server, self._values, self._step = server, execution.values, step
        self._arrays = plan and WatchedArrays(plan)
        self.inner, self.is_in_a_loop, self.has_failed = InnerLoop(), False, False
        self.passes = self._entered_at = self._sample_at = 0
        self._elapsed, self._first_clocks = 0.0, dict[str, Any]()
        self._before: dict[str, np.ndarray] = {}
        self._change, self.state_size, self.epsilon = math.nan, 1.0, float(np.finfo(float).eps)
        self._reported = time.monotonic()

    def enter(self, loop: Candidate, one_pass: Callable[[Any], Any]) -> "Timekeeper":
        if self._arrays:
            self._arrays.enter(loop.key, one_pass, frozenset())
        self.is_in_a_loop, self._entered_at, self._before = True, self.passes, {}
        return self

    def tick(self) -> None:
        if self.passes > self._entered_at:
            self._add_a_step()
        if not self.passes:
            self._first_clocks = {name: self._values.get(name) for name in _CLOCKS}
        if self.passes >= self._sample_at:
            self._sample()
        self.passes += 1
        if time.monotonic() > self._reported + _REPORT_SECONDS:  # A long run is no hang.
            if (request := self._server.pause(None))[0] != "go on":
                raise Leave(request)
            self._reported = time.monotonic()

    def leave(self) -> None:
        if self.passes > self._entered_at:
            self._add_a_step()
        self.is_in_a_loop, self.has_failed = False, sys.exception() is not None

    def _add_a_step(self) -> None:
        self._elapsed += real_or_nan(self._values.get(self._step))

    def _sample(self) -> None:
        arrays = self._arrays.read(self.passes - self._entered_at) if self._arrays else {}
        fields = {name: array for name, array in arrays.items() if array.size > 1}
        sizes = {name: abs(array[np.isfinite(array)]).max(initial=0.0) for name, array in fields.items()}
        if fields and not any(np.isfinite(array).mean() > 0.5 for array in fields.values()):
            raise Overflowed
        if not self._before:
            self._before = {name: array.copy() for name, array in fields.items()}
            self._sample_at = self.passes + 1 if fields else int(_SAMPLES_APART * self.passes) + 1
            return
        alike = [
            name for name, old in self._before.items() if sizes.get(name) and old.shape == fields[name].shape
        ]
        changes = [np.nanmax(abs(fields[name] - self._before[name])) / sizes[name] for name in alike]
        self._change, self._before = float(max(changes, default=math.nan)), {}
        self.state_size = float(min((sizes[name] for name in alike), default=1.0))
        self.epsilon = max([self.epsilon, *(float(np.finfo(array.dtype).eps) for array in fields.values())])
        self._sample_at = int(_SAMPLES_APART * self.passes) + 1

    @property
    def drift(self) -> float:
        return self._change * self.passes

    def end_times(self, compiled: Iterable[Candidate]) -> tuple[float, float, float]:
        """Return `Ending.end_times`. A `compiled` loop is not watched, so its heading gives its passes."""
        step = real_or_nan(self._values.get(self._step))
        clocks = {name: self._values.get(name) for name in self._first_clocks}
        moved = [value for name, value in clocks.items() if value != self._first_clocks[name]]
        clock = next((value for value in moved if isinstance(value, float)), math.nan)
        for loop in compiled:
            with suppress(Exception):
                self.passes += len(eval(ast.unparse(loop.node.iter), dict(self._values)))  # type: ignore[union-attr]
                self._elapsed = self.passes * step
        return clock, self._elapsed or math.nan, self.inner.passes * step or math.nan


def run_to_end(
    server: Server,
    program: RewrittenProgram,
    given: Mapping[str, Any],
    plan: WatchPlan | None,
    step: str,
    quantities: Sequence[str],
) -> Ending:
    """Run a program with the `given` values for its names, and return the `quantities` that it ends with."""

    def is_timed(loop: Candidate) -> bool:
        return loop.key in plan.loops if plan else step in mentioned([loop.node])

    timed = list(filter(is_timed, program.candidates))
    compiled = [loop for loop in timed if loop.function in program.loops.compiled]
    in_python = [loop for loop in program.candidates if loop.function not in program.loops.compiled]
    loops = [loop for loop in in_python if loop in timed or not loop.is_over_cells]

    def comes_to(number: int, one_pass: Callable[[Any], Any], _: object) -> object:
        execution.is_under_way = True
        if timekeeper.is_in_a_loop:
            return timekeeper.inner
        return timekeeper.enter(loops[number], one_pass) if loops[number] in timed else Unwatched()

    execution, failure = Execution(given, comes_to), ""
    execution.followed = [step, *_CLOCKS, *quantities]
    timekeeper = Timekeeper(server, execution, plan, step)
    try:
        program.run(execution, loops)
    except Overflowed:
        failure = "overflows"
    except (Exception, SystemExit) as error:
        if not is_normal_end(error):
            if is_mistake(error) or not (timekeeper.has_failed or isinstance(error, ArithmeticError)):
                raise program.failure(error, "before its end") from error
            failure = f"fails with {type(error).__name__}"
    unassigned = given.keys() - execution.values.keys() - mentioned(program.loops.compiled)
    if unassigned and not failure:
        fault = f"its run assigns no number or word to {min(unassigned)!r}"
        raise Unreadable(f"{fault}; set a name that it uses", "parameters")

    variables, top_names = vars(sys.modules["__main__"]), bound_names(program.trees[program.path].body)
    numbers = [
        np.array(math.nan) if failure else final_number(name, variables, execution.values, top_names)
        for name in quantities
    ]
    roundings = [float(np.finfo(number.dtype).eps) for number in numbers if number.dtype.kind == "f"]
    end_times = timekeeper.end_times(compiled)
    return Ending(
        values=tuple(map(float, numbers)),
        epsilon=max([timekeeper.epsilon, *roundings]),
        spacing=spacing_among(execution.values),
        passes=timekeeper.passes,
        end_times=end_times,
        drift=timekeeper.drift,
        state_size=timekeeper.state_size,
        failure=failure,
    )
