"""Which loops of a program may be its time loop, by reading. Only running them tells for sure.

A time loop carries something from one pass to the next: it reads what it has written, or it calls something
that changes its arguments. A loop over parameters makes all afresh, and a loop over cells writes each once.
"""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lwlab.config.user_code.scripts.no_plots import PLOTTING
from lwlab.config.user_code.scripts.syntax import (
    Function,
    Loop,
    arguments_of,
    bound_names,
    called_name,
    compiled_functions,
    declared,
    in_scope,
    mentioned,
    root_name,
)

_ONLY_SHOWS = re.compile(
    r"print|display|append|extend|write\w*|flush|close|sleep|save\w*|dump|tofile|info|debug|warn\w*|"
    r"set_\w+data|set_(data|array|text|title|clim|description|postfix)|plot\w*|imshow|show|visualize|draw\w*|pause"
)
"""Calls of these names leave the state as it is."""
_STEPS = re.compile(r"step|advance|update|run|apply|evolve|integrate|solve|propagate", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Candidate:
    file: Path
    node: Loop
    function: Function | None

    @property
    def heading(self) -> str:
        heading = ast.unparse(self.node).partition("\n")[0].removesuffix(":")
        return "FuncAnimation" if "__frame__" in heading else heading


class Loops:
    """The loops of a program. `trees` are its own file and the user's modules that it imports."""

    def __init__(self, trees: Mapping[Path, ast.Module]) -> None:
        self._trees, self.compiled = trees, compiled_functions(trees.values())
        nodes = [node for tree in trees.values() for node in ast.walk(tree)]
        self._functions: dict[str, list[Function]] = {}
        for each in nodes:
            if isinstance(each, Function):
                self._functions.setdefault(each.name, []).append(each)
            elif isinstance(each, ast.ClassDef):
                special = [
                    one for one in each.body if isinstance(one, Function) and one.name.startswith("__")
                ]
                self._functions.setdefault(each.name, []).extend(special)
        self._plots = _names_of_plots(nodes)
        self._changes_others = cache(self._changes_what_is_not_its_own)
        self._inside: set[Function] = set()
        self.all = [
            Candidate(file, loop, scope if isinstance(scope, Function) else None)
            for file, tree in trees.items()
            for scope in ast.walk(tree)
            if isinstance(scope, Function | ast.Module)
            for loop in in_scope(scope.body)
            if isinstance(loop, Loop)
        ]

    def likely(self) -> list[Candidate]:
        """List the loops that may be time loops. One in compiled code counts only if there is no other."""
        loops = [each for each in self.all if self._carries(each.node) and not self._only_repeats(each.node)]
        return [each for each in loops if each.function not in self.compiled] or loops

    def ahead_of(self, places: Iterable[tuple[Path, int]]) -> set[Loop]:
        """Return the loops that the program may still come to, if its calls stand at those lines."""
        nodes: list[ast.AST] = []
        for file, line in places:
            scopes = [each for each in ast.walk(self._trees[file]) if isinstance(each, Function)]
            around = [each for each in scopes if each.lineno <= line <= (each.end_lineno or 0)]
            scope = max(around, key=lambda each: each.lineno, default=self._trees[file])
            loops = [each for each in in_scope(scope.body) if isinstance(each, Loop) and each.lineno == line]
            last = max([line, *(each.end_lineno or 0 for each in loops)])
            nodes += [each for each in in_scope(scope.body) if getattr(each, "lineno", 0) > last]
        seen: set[str] = set()
        while names := mentioned(each for each in nodes if isinstance(each, ast.expr)) - seen:
            seen |= names
            nodes += [
                each
                for name in names
                for function in self._functions.get(name, ())
                for each in in_scope(function.body)
            ]
        return {each for each in nodes if isinstance(each, Loop)}

    def _carries(self, loop: Loop) -> bool:
        if isinstance(loop, ast.For) and isinstance(loop.iter, ast.List | ast.Tuple):
            return False
        counters = bound_names([loop.target]) if isinstance(loop, ast.For) else set()
        fresh, read = set(counters), set()
        for each in loop.body:
            if any(self._changes_something(call, fresh) for call in _calls([each])):
                return True
            read |= _read_names(each) - fresh
            fresh |= bound_names([each]) if isinstance(each, ast.Assign | ast.AnnAssign) else set()
        read, aliases = read - self._plots, _aliases(loop.body) - self._plots
        written = [
            each
            for each in _targets(loop.body)
            if root_name(each) in (read if isinstance(each, ast.Name) else read | aliases)
        ]
        return bool(written) and not _writes_each_once(loop, written, counters)

    def _changes_something(self, call: tuple[ast.Call, bool], fresh: set[str]) -> bool:
        """True if a call may change what is not among the `fresh` variables.

        Its flag says if it stands alone.
        """
        node, is_statement = call
        name = called_name(node)
        if root_name(node) in self._plots:
            return False
        outside = (
            {root_name(each) for each in (*node.args, *(one.value for one in node.keywords))} - fresh - {""}
        )
        is_method = isinstance(node.func, ast.Attribute) and root_name(node) not in fresh
        if own := self._functions.get(name):
            changes = [self._changes_others(each) for each in own]
            return any(
                of_globals or (of_arguments and (outside or is_method))
                for of_arguments, of_globals in changes
            )
        if _ONLY_SHOWS.fullmatch(name):
            return name == "append" and is_method and root_name(node) in mentioned(node.args)
        is_unknown = is_statement or bool(_STEPS.search(name))
        return is_unknown and root_name(node) not in fresh

    def _changes_what_is_not_its_own(self, function: Function) -> tuple[bool, bool]:
        """Say whether a function may change its arguments, and whether it may change any global."""
        if function in self._inside:
            return False, False
        self._inside.add(function)
        shared = declared(function.body, ast.Global) | declared(function.body, ast.Nonlocal)
        arguments = set(arguments_of(function))
        own = bound_names(function.body) - shared - arguments
        aliases = _aliases(function.body)
        targets = [
            each for each in _targets(function.body) if not isinstance(each, ast.Name) or each.id in shared
        ]
        targets += [
            each.target
            for each in in_scope(function.body)
            if isinstance(each, ast.AugAssign) and not _counts(each)
        ]
        roots = {root_name(each) for each in targets} - self._plots
        calls = list(_calls(function.body))
        of_globals = bool(roots - own - arguments) or any(
            self._changes_something(each, own | arguments) for each in calls
        )
        of_arguments = bool(roots & (arguments | aliases)) or any(
            self._changes_something(each, own - aliases) for each in calls
        )
        self._inside.remove(function)
        return of_arguments, of_globals or (bool(roots & aliases) and not arguments)

    def _only_repeats(self, loop: Loop) -> bool:
        """True if a loop does no more than run another, as one over frames does with one over steps."""
        inner = self._only_loop_in(loop.body, 0)
        counters = bound_names([inner.target]) if isinstance(inner, ast.For) else set()
        indices = [each.slice for each in ast.walk(inner) if isinstance(each, ast.Subscript)] if inner else []
        is_counted = not isinstance(inner, ast.For) or ast.unparse(inner.iter).startswith("range(")
        by_hand = (
            {
                root_name(each.target)
                for each in in_scope(inner.body)
                if isinstance(each, ast.AugAssign) and _counts(each)
            }
            if inner
            else set()
        )
        handed = [each for call, _ in _calls(inner.body) for each in call.args] if inner else []
        is_used = (counters | by_hand) & mentioned(indices) or counters & mentioned(handed)
        return inner is not None and is_counted and not is_used and self._carries(inner)

    def _only_loop_in(self, body: Sequence[ast.stmt], depth: int) -> Loop | None:
        loops = [each for each in body if isinstance(each, Loop)]
        used = mentioned(loops) if loops else set()
        working = [
            each
            for each in body
            if each in loops
            or any(self._changes_something(call, set()) for call in _calls([each]))
            or any(root_name(target) in used for target in _targets([each]))
        ]
        if len(working) != 1:
            return None
        if isinstance(only := working[0], Loop):
            return only
        called = [each for call, _ in _calls([only]) for each in self._functions.get(called_name(call), ())]
        is_plain = (
            isinstance(only, ast.Expr) and len(called) == 1 and called[0] not in self.compiled and depth < 3
        )
        return self._only_loop_in(called[0].body, depth + 1) if is_plain else None


def _names_of_plots(nodes: Sequence[ast.AST]) -> set[str]:
    """Return the variables that hold a plotting module, or what it has made."""
    names: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            packages = [(getattr(node, "module", None) or each.name).partition(".")[0] for each in node.names]
            names |= bound_names(
                each for each, package in zip(node.names, packages, strict=True) if package in PLOTTING
            )
    for _ in range(3):
        made = (each for each in nodes if isinstance(each, ast.Assign) and root_name(each.value) in names)
        names |= {
            name for each in made if "imread" not in mentioned([each]) for name in bound_names(each.targets)
        }
    return names


def _calls(nodes: Iterable[ast.AST]) -> Iterator[tuple[ast.Call, bool]]:
    """Yield each call, and whether it is a statement by itself."""
    inner = list(in_scope(nodes))
    alone = {each.value for each in inner if isinstance(each, ast.Expr)}
    return (
        (each, each in alone or any(one.arg == "out" for one in each.keywords))
        for each in inner
        if isinstance(each, ast.Call)
    )


def _counts(node: ast.AugAssign) -> bool:
    """True for `n += 1` and `t += dt`."""
    is_number = isinstance(node.value, ast.Constant) or bool(
        re.search(r"(?i)\b(d_?t|delta_?t|tau|\w*step)$", ast.unparse(node.value))
    )
    return (
        isinstance(node.op, ast.Add)
        and is_number
        and _only_names_things(node.value)
        and not isinstance(node.target, ast.Subscript)
    )


def _only_names_things(node: ast.AST) -> bool:
    if isinstance(node, ast.Subscript):
        return _only_names_things(node.value)
    return not isinstance(node, ast.Call | ast.BinOp) and all(
        map(_only_names_things, ast.iter_child_nodes(node))
    )


def _aliases(body: Iterable[ast.AST]) -> set[str]:
    """Return the variables that are assigned what already has a name, as by `new = a if odd else b`."""
    assignments = (each for each in in_scope(body) if isinstance(each, ast.Assign))
    values = (
        (each, [each.value.body, each.value.orelse] if isinstance(each.value, ast.IfExp) else [each.value])
        for each in assignments
    )
    return {
        name
        for each, choices in values
        if all(map(_only_names_things, choices))
        for name in bound_names(each.targets)
    }


def _targets(nodes: Iterable[ast.AST]) -> list[ast.expr]:
    """List what some statements write, apart from counters."""
    inner = list(in_scope(nodes))
    counters = {
        each.target
        for each in inner
        if isinstance(each, ast.For) or (isinstance(each, ast.AugAssign) and _counts(each))
    }
    stored = (
        each for each in inner if isinstance(getattr(each, "ctx", None), ast.Store) and each not in counters
    )
    return [each for each in stored if isinstance(each, ast.Name | ast.Subscript | ast.Attribute)]


def _read_names(node: ast.stmt) -> set[str]:
    """Return the variables whose content a statement reads. `u[0] = 1` does not read `u`."""
    inner = list(ast.walk(node))
    stored_into = {
        each.value for each in inner if isinstance(each, ast.Subscript) and isinstance(each.ctx, ast.Store)
    }
    names = {
        each.id
        for each in inner
        if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Load) and each not in stored_into
    }
    return names | {root_name(each.target) for each in inner if isinstance(each, ast.AugAssign)}


def _writes_each_once(loop: Loop, written: Sequence[ast.expr], counters: set[str]) -> bool:
    """True if each pass writes the cells of its counter, and reads no others of the same arrays."""
    if not all(isinstance(each, ast.Subscript) and counters & mentioned([each]) for each in written):
        return False
    arrays = set(map(root_name, written))
    indices = [
        each.slice for each in ast.walk(loop) if isinstance(each, ast.Subscript) and root_name(each) in arrays
    ]
    shifted = [each for index in indices for each in ast.walk(index) if isinstance(each, ast.BinOp)]
    return not counters & mentioned(shifted)
