"""Answering lwlab from inside a program: `open` lifts a step out of its time loop, and two methods run it.

Each loop that may be the time loop is tried when the program comes to it. One that carries no array from pass
to pass is none: the program is then started again, and runs that loop as written. One that does is the time
loop, unless another lies ahead, or it may be run again. It is then skipped, so that the two can be compared.
"""

import mmap
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from lwlab.user_code.process.guard.redirection import Redirection
from lwlab.user_code.process.serving import Leave, Server, StepperHost, clear_empty_arrays
from lwlab.user_code.refusals import CallFailed, Unreadable
from lwlab.user_code.scripts.choosing import LoopChoice
from lwlab.user_code.scripts.ending import Ending
from lwlab.user_code.scripts.liveness import idle_names
from lwlab.user_code.scripts.loops import Candidate, Visit
from lwlab.user_code.scripts.no_plots import skip_pauses
from lwlab.user_code.scripts.program import NewModule, RewrittenProgram
from lwlab.user_code.scripts.runs import Execution, Unwatched
from lwlab.user_code.scripts.step_names import factors_of, likely_first
from lwlab.user_code.scripts.syntax import mentioned
from lwlab.user_code.scripts.trial import Behaviour, Trial, holds_any_of
from lwlab.user_code.scripts.watched import WatchPlan
from lwlab.user_code.scripts.watching import Watch, is_normal_end
from lwlab.user_code.scripts.whole_run import run_to_end
from lwlab.user_code.state.stepper import NoState
from lwlab.user_code.steppers import STEP_NAMES, values_text
from lwlab.user_code.twins import Length

OnePass = Callable[[Any], Any]


class ScriptHost(StepperHost):
    """Answers lwlab's requests about one program. `line` is the user's choice of a loop, or is empty."""

    def __init__(
        self, server: Server, redirection: Redirection, path: Path, working_directory: Path, line: str
    ) -> None:
        skip_pauses()
        clear_empty_arrays()
        self._server, self._line, self._owner = server, line, (os.getpid(), threading.get_ident())
        self._program = RewrittenProgram(redirection, path, working_directory, line.partition("@")[0])
        self.imports, self._choice = self._program.imports, LoopChoice(self._program, line)
        self._refusal: Unreadable | None = None
        self._elsewhere = mmap.mmap(-1, 8)
        """The line of a loop that runs in another thread or process. A forked process shares it."""
        self._idle = cache(lambda loop: idle_names(loop.node, self._program.trees.values()))

    def names(self) -> tuple[list[str], list[str]]:
        """Return the names that the program assigns, and a warning for each piece of it that is not run."""
        program = self._program
        names = likely_first(program.settings.names, program.loops, program.candidates)
        return names, program.extras.warnings

    def factors_of(self, name: str) -> list[str]:
        return factors_of(name, self._program.trees.values())

    def _named(self, given: Mapping[str, Any]) -> dict[str, Any]:
        known = self._program.settings.names
        return {name if name in known else name.removesuffix("_"): value for name, value in given.items()}

    def _execution(self, given: Mapping[str, Any], comes_to: Callable[..., Any]) -> Execution:
        self._run = Execution(self._named(given), comes_to)
        return self._run

    # Lifting a step out.

    def open(self, given: Mapping[str, Any]) -> None:
        """Run the program until it waits in its time loop. It answers from there, so this never returns."""
        if self._choice.is_provisional:
            self._choice = LoopChoice(self._program, self._line)
        while self._choice.chosen or self._program.candidates:
            choice, self._refusal = self._choice, None
            self._marked: list[np.ndarray] = []
            try:
                self._program.run(self._execution(given, self._comes_to), self._program.candidates)
            except NewModule:
                self._choice = LoopChoice(self._program, self._line)
                continue
            except Leave as leave:
                if leave.request:
                    raise
                if self._refusal:
                    raise self._refusal from self._refusal.__cause__
                continue
            except (Exception, SystemExit) as error:
                self._require_one_thread()
                if choice.chosen or not choice.accepted:
                    raise self._program.failure(error, "before its time loop") from error
            self._require_one_thread()
            if choice.chosen or not choice.accepted:
                break
            choice.chosen = choice.best()
        raise self._choice.refusal()

    def _require_one_thread(self) -> None:
        if line := int.from_bytes(self._elsewhere):
            raise self._choice.in_a_thread(line)

    def _comes_to(self, number: int, one_pass: OnePass, items: Callable[[], Any] | None) -> Unwatched | None:
        """Decide on a loop that the program has come to: run it as written, skip it (None), or try it."""
        loop, run, choice = self._program.candidates[number], self._run, self._choice
        is_a_time_loop = any(visit.loop is loop for visit in (*choice.accepted, choice.chosen) if visit)
        if run.is_in_a_pass:
            if is_a_time_loop and not choice.chosen:
                raise Leave  # The loop on trial runs a whole time loop in each pass, and so is none itself.
            choice.inner.add(loop)
            return Unwatched()
        if (os.getpid(), threading.get_ident()) != self._owner and loop not in choice.rejected:
            self._elsewhere[:] = loop.node.lineno.to_bytes(8)
            return None
        run.visits[loop] += 1
        visit = Visit(loop, run.visits[loop])
        if visit != choice.chosen and (choice.chosen or loop in choice.rejected):
            return None if is_a_time_loop else Unwatched()
        request, is_last = None, bool(choice.chosen) or choice.is_last(visit, self._program.callers())
        try:
            self._require_one_thread()
            trial = self._tried(visit, one_pass, items)
            if not is_last:
                self._marked = trial.mark_state() if trial else self._marked
                return None
            choice.chosen = choice.chosen or choice.best()
            if trial and choice.chosen == visit:
                request = self._serve(trial, visit)
        except Unreadable as error:
            self._pass_over(loop, error, is_last)
        run.is_leaving = True
        raise Leave(request)

    def _tried(self, visit: Visit, one_pass: OnePass, items: Callable[[], Any] | None) -> Trial | None:
        """Try a loop, unless it only goes on from where its own last run has stopped."""
        choice, program = self._choice, self._program
        goes_on = holds_any_of(one_pass, self._marked)
        if goes_on and choice.latest.loop is visit.loop:
            return None
        failure, idle = partial(program.failure, when="in its time loop"), self._idle(visit.loop)
        self._run.is_under_way = True
        trial = Trial(one_pass, items and items(), self._run, failure, program.variables, idle)
        if not choice.chosen:
            choice.accept(visit, Behaviour.of(trial, self._run.values), goes_on)
            choice.is_provisional |= not trial.held
        return trial

    def _pass_over(self, loop: Candidate, error: Unreadable, is_last: bool) -> None:
        """Take note of a loop that cannot be taken. If none remains to be tried, make the choice."""
        choice = self._choice
        is_no_time_loop = isinstance(error, NoState) or (isinstance(error, CallFailed) and not is_last)
        if choice.chosen or not is_no_time_loop:
            self._refusal = error
            return
        choice.rejected[loop] = error
        if choice.has_tried_all:
            try:
                choice.chosen = choice.best() if choice.accepted else None
                self._refusal = None if choice.chosen else choice.refusal()
            except Unreadable as refusal:
                self._refusal = refusal

    def _serve(self, trial: Trial, visit: Visit) -> Any:
        """Take passes of the chosen loop for lwlab. Return the request that asks for a new run."""
        run, stepper = self._run, trial.stepper
        for name in run.given.keys() - run.values.keys() - mentioned(self._program.loops.compiled):
            fault = f"it assigns no number or word to {name!r} before or in its time loop"
            raise Unreadable(f"{fault}; set one of {', '.join(list(run.values)[:20])}", "parameters")
        stepper.values = dict(run.values)
        shown = [name for name in run.values if name in run.given or name.lower() in STEP_NAMES]
        settings = ", ".join(values_text({name: run.values[name] for name in shown}))
        stepper.remarks = [self._choice.remark(visit), *([f"has {settings}"] if shown else [])]
        self._trial, self._plan = trial, self._plan_for(trial, visit)
        self._is_whole_run = len(self._choice.accepted) <= 1 and visit.number == 1
        self._is_whole_run &= not self._may_go_on(self._plan, visit.loop)
        return self._server.serve_in_place(self._opened(stepper))

    def _plan_for(self, trial: Trial, visit: Visit) -> WatchPlan:
        state, carried = (trial.held.found.state, trial.held.found.carried) if trial.held else ([], [])
        changed = trial.held.found.changed if trial.held else []
        return WatchPlan(
            files=tuple(self._program.files),
            loops=frozenset(loop.key for loop in self._choice.to_watch),
            model_loop=visit.loop.key,
            visit=visit.number * ("@" in self._line),
            first=trial.first,
            is_endless=visit.loop.is_endless,
            why_no_model=trial.why_no_model,
            state=frozenset(part.slot.name for part in state) or frozenset(trial.stepper.start),
            scratch=frozenset({slot.name for slot in changed} - {part.slot.name for part in carried}),
            sums=frozenset(part.name for part in carried if part not in state),
            levels=tuple((part.slot.name, part.level) for part in carried if part.level),
            growing=frozenset(trial.growing),
            stray_update="" if self._line else self._choice.stray_update,
        )

    def plan(self) -> WatchPlan:
        return self._plan

    def count_passes(self) -> int | None:
        """Return the number of the program's passes, if the lifted loop makes them all and can tell it."""
        return self._trial.count_passes() if self._is_whole_run else None

    def skip(self, passes: int) -> None:
        assert self._trial.held
        self._trial.held.skip(passes)

    # Watching its run.

    def _may_go_on(self, plan: WatchPlan, loop: Candidate) -> bool:
        """True if the program may come to a time loop again after this one, which it is about to run."""
        places = (loop.file, loop.node.lineno), *self._program.callers()
        ahead = self._program.loops.ahead_of(places, counts_repeats=True)
        time_loops = [other for other in self._program.candidates if other.key in plan.loops]
        return not plan.visit and any(other.node in ahead for other in time_loops)

    def watch(self, given: Mapping[str, Any], plan: WatchPlan, length: Length, is_twin: bool) -> None:
        """Run the program, and answer from each of its pauses. A twin's noise must trip no assertion."""
        program, watch = self._program, Watch(self._server, plan, length)
        program.add_files(plan.files)
        loops = [loop for loop in program.candidates if loop.key in plan.loops]

        def comes_to(number: int, one_pass: OnePass, _: object) -> Watch | Unwatched | None:
            loop, run = loops[number], self._run
            if watch.is_in_a_loop or (os.getpid(), threading.get_ident()) != self._owner:
                return Unwatched()
            run.visits[loop] += 1
            if run.visits[loop] < plan.visit:
                return None
            run.is_under_way, is_last = True, not self._may_go_on(plan, loop)
            return watch.enter(loop.key, one_pass, self._idle(loop), is_last)

        try:
            program.run(self._execution(given, comes_to), loops, has_assertions=not is_twin)
        except (Exception, SystemExit) as error:
            if not watch.has_begun:
                raise program.failure(error, "before its time loop") from error
            if not is_normal_end(error):
                watch.fail(error)
        if not watch.has_begun:
            raise Unreadable("it does not come to its time loop when it is run again; give it fixed data")
        watch.finish()

    # Running it to its end.

    def run_to_end(
        self, given: Mapping[str, Any], plan: WatchPlan | None, step: str, quantities: Sequence[str]
    ) -> Ending:
        """Run the program to its end. Without a `plan`, its time loops are those that name the `step`."""
        self._program.add_files(plan.files if plan else ())
        self._choice.is_provisional = True  # The program is read again, so its loops are new objects.
        while True:
            with suppress(NewModule), self._program.as_compiled():
                return run_to_end(self._server, self._program, self._named(given), plan, step, quantities)
