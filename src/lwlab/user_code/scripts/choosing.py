"""Which of a program's loops is its time loop: what the trials have shown, and how to say so to the user."""

import ast
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from lwlab.user_code.refusals import CallFailed, Unreadable
from lwlab.user_code.scripts.loops import Candidate, Visit
from lwlab.user_code.scripts.program import RewrittenProgram
from lwlab.user_code.scripts.step_names import computed_with
from lwlab.user_code.scripts.syntax import called_name, in_scope, mentioned, root_name, walked
from lwlab.user_code.scripts.trial import Behaviour
from lwlab.user_code.state.stepper import UnsupportedState
from lwlab.user_code.steppers import usual_step_among, values_text

_MOST_VISITS = 12
"""The most runs of one loop that are compared."""
_INTEGRATORS, _SCANS = ("solve_ivp", "odeint", "ode"), ("scan", "fori_loop", "while_loop")
"""Functions of libraries that take all the steps themselves, from a right-hand side or from one step."""
_POOLS = "Pool", "ProcessPoolExecutor", "Process", "Parallel"


class LoopChoice:
    """The choice of a program's time loop. `line` is the user's own, like `52` or `52@2`, or is empty."""

    def __init__(self, program: RewrittenProgram, line: str) -> None:
        self._program, self._name, self._label = program, program.path.name, program.label
        self._loops, self._candidates = program.loops, program.candidates
        line, _, number = line.partition("@")
        if line and line not in map(self._label, self._candidates):
            others = self._listed(self._candidates or self._loops.all)
            fix = f"choose from{others}" if others else "it has none"
            raise ValueError(f"no loop of {self._name} starts at line {line}; {fix}")
        self.rejected: dict[Candidate, Unreadable] = {}
        """The loops that have turned out to be no time loops, each with the reason."""
        self.inner: set[Candidate] = set()
        """The loops that run inside a pass of another."""
        self.accepted: dict[Visit, Behaviour] = {}
        self.latest: Visit
        self.is_provisional = False
        """True if a loop was accepted only for its failure. With other values it may turn out to be none."""
        self._continued: set[Visit] = set()
        """The time loops from whose state the next one goes on."""
        self.chosen = Visit(self._candidates[0], int(number)) if number else None

    def accept(self, visit: Visit, behaviour: Behaviour, goes_on: bool) -> None:
        """Note a time loop. If it `goes_on`, it starts from the state that the one before has left."""
        if goes_on:
            self._continued.add(self.latest)
        self.accepted[visit], self.latest = behaviour, visit

    @property
    def has_tried_all(self) -> bool:
        return {*self.rejected, *(visit.loop for visit in self.accepted)}.issuperset(self._candidates)

    @property
    def to_watch(self) -> set[Candidate]:
        """The time loops, and any that the trials have not come to."""
        accepted = {visit.loop for visit in (*self.accepted, self.chosen) if visit}
        return accepted | (set(self._candidates) - self.rejected.keys() - self.inner)

    def is_last(self, visit: Visit, callers: Sequence[tuple[Path, int]]) -> bool:
        """True if no loop that may be the time loop lies ahead of this one, or of the lines that call it."""
        ahead = self._loops.ahead_of(((visit.loop.file, visit.loop.node.lineno), *callers))
        is_any_left = any(loop.node in ahead and loop not in self.rejected for loop in self._candidates)
        return visit.number == _MOST_VISITS or not is_any_left

    def best(self) -> Visit:
        """Return the last of the time loops if they all do the same, and else ask."""
        for loop, refusal in self.rejected.items():
            if isinstance(refusal, UnsupportedState | CallFailed):
                fault = f"its loop at line {self._label(loop)} cannot be judged, since {refusal}"
                raise Unreadable(f"{fault}, or name another as the program:{self._choices()}")
        *others, last = (visit for visit in self.accepted if visit not in self._continued)
        if all(self.accepted[visit].is_like(self.accepted[last]) for visit in others):
            return last
        fault = f"it runs {len(self.accepted)} time loops that differ"
        raise Unreadable(f"{fault}; name one as the program:{self._choices()}")

    @cached_property
    def stray_update(self) -> str:
        """The place of an update by the step size that no time loop comes to. Empty if there is none.

        The program may then take its steps where no loop shows them, as in a comprehension or by recursion.
        """
        trees = self._program.trees
        outside = self._reached_from(line for tree in trees.values() for line in tree.body)
        outside -= self._reached_from(loop.node for loop in self.to_watch)
        for file, tree in trees.items():
            increments = (_increment_of(node) for node in ast.walk(tree) if node in outside)
            for increment in filter(None, increments):
                if usual_step_among(computed_with([ast.Return(increment)], self._loops)):
                    return f"line {increment.lineno} of {file.name}"
        return ""

    def _reached_from(self, statements: Iterable[ast.stmt]) -> set[ast.AST]:
        nodes = self._loops.reached_from(in_scope(statements))
        return {*nodes, *walked(node for node in nodes if isinstance(node, ast.Lambda))}

    # In words.

    def refusal(self) -> Unreadable:
        """Say why no time loop was found."""
        for kind in (CallFailed, UnsupportedState):
            for reason in self.rejected.values():
                if isinstance(reason, kind):
                    return reason
        if refusal := self._in_a_library():
            return refusal
        unreached = [
            loop for loop in self._candidates if loop not in self.rejected and loop not in self.inner
        ]
        if unreached and self._program.mentions(*_POOLS):
            return self.in_a_thread(unreached[0].node.lineno)
        if self.chosen or (len(self._candidates) == 1 and not self.rejected):
            label = self._visit_label(self.chosen or Visit(self._candidates[0], 1))
            return Unreadable(f"it ends without coming to the loop at line {label}; make it call that code")
        fault = "no loop that it runs changes an array which bears on the next pass"
        fix = "write the loop over the steps in the script, as in 'for n in range(100): solver.step()'"
        if listed := self._listed([loop for loop in self._loops.all if loop not in self.rejected][:20]):
            fix += f", or name one of these as the program:{listed}"
        return Unreadable(f"{fault}; {fix}")

    def in_a_thread(self, line: int) -> Unreadable:
        fault = f"its loop at line {line} runs in another thread or process, where it cannot be watched"
        return Unreadable(f"{fault}; let the script call that function directly, once")

    def _in_a_library(self) -> Unreadable | None:
        calls = [node for node in walked(self._program.trees.values()) if isinstance(node, ast.Call)]
        for call in calls:
            if (name := called_name(call)) in _INTEGRATORS + _SCANS:
                handed = [node.id for node in ast.walk(call) if isinstance(node, ast.Name)]
                function = next((given for given in handed if given in self._loops.functions), None)
                fault = f"its steps are taken inside {name} at line {call.lineno}, which has no loop to watch"
                return Unreadable(f"{fault}; {self._handing_over(function, name)}")
        return None

    def _handing_over(self, function: str | None, library: str) -> str:
        saving = "save the arrays that it starts from with np.save('state.npy', ...)"
        if library in _SCANS:
            command = f"lwlab explain update={self._name}:{function or 'step'} state=state.npy"
            return f"{saving}, and hand over a function that takes one step:\n  {command}"
        arguments = self._loops.functions[function][0].args.args if function else []
        place = int(library == "odeint")
        clock = arguments[place].arg if len(arguments) > 1 else "t"
        rhs = f"{self._name}:{function or 'rate'}"
        command = f"lwlab threshold rhs={rhs} {clock}=0 state=state.npy integrator=rk4"
        purpose = "for the limit of an explicit method"
        return f"{saving}, and hand over its right-hand side {purpose}:\n  {command}"

    def remark(self, visit: Visit) -> str:
        """Say which loop was taken, in a phrase that follows the program's name."""
        remark = f"has its time loop at line {self._visit_label(visit)} ({visit.loop.heading})"
        others = [other for other in self.accepted if other != visit]
        if earlier := [self._visit_label(other) for other in others if other in self._continued]:
            remark += f", which goes on from that at line {', '.join(earlier)}"
        if alike := [self._visit_label(other) for other in others if other not in self._continued]:
            remark += f", which does the same as that at line {', '.join(alike)}"
        return remark

    def _visit_label(self, visit: Visit) -> str:
        is_repeated = visit.number > 1 or Visit(visit.loop, 2) in self.accepted
        return self._label(visit.loop) + f"@{visit.number}" * is_repeated

    def _listed(self, loops: Iterable[Candidate]) -> str:
        return "".join(f"\n  {self._name}:{self._label(loop)}  {loop.heading}" for loop in loops)

    def _choices(self) -> str:
        """List the time loops. The runs of one loop are told apart by the values that differ.

        A name that the first run lacks is set after each, and so describes the run before.
        """
        lines = []
        for visit, behaviour in self.accepted.items():
            runs = [self.accepted[other].values for other in self.accepted if other.loop is visit.loop]
            own = {
                name: value
                for name, value in behaviour.values.items()
                if all(name in run for run in runs) and any(run[name] != value for run in runs)
            }
            values = f", with {', '.join(values_text(own)[:4])}" * bool(own)
            lines.append(f"\n  {self._name}:{self._visit_label(visit)}  {visit.loop.heading}{values}")
        return "".join(lines)


def _increment_of(node: ast.AST) -> ast.expr | None:
    """Return what is added in an update like `u[1:] -= c * du` or `u + dt * f(u)`. A clock has none."""
    if isinstance(node, ast.AugAssign) and isinstance(node.op, ast.Add | ast.Sub):
        reads_itself = root_name(node.target) in mentioned([node.value])
        return node.value if reads_itself or isinstance(node.target, ast.Subscript) else None
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        reads_itself = root_name(node.left) in mentioned([node.right])
        return node.right if reads_itself and not isinstance(node.left, ast.Call) else None
    return None
