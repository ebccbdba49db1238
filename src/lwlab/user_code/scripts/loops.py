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
from typing import NamedTuple

from lwlab.user_code.scripts.no_plots import PLOTTING
from lwlab.user_code.scripts.syntax import (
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
    walked,
)

_ONLY_SHOWS = re.compile(
    r"print|display|append|extend|write\w*|flush|close|sleep|save\w*|dump|tofile|info|debug|warn\w*|"
    r"set_\w+data|set_(data|array|text|title|clim|description|postfix)|plot\w*|imshow|show|visualize|draw\w*|pause"
)
"""Calls of these names leave the state as it is."""
_ANY = "*"
"""The name that stands for any global variable."""
_DEEPEST_CALL = 3
"""A loop that only runs another is followed through so many calls."""
_STEPS = re.compile(r"step|advance|update|run|apply|evolve|integrate|solve|propagate", re.IGNORECASE)
_LIKE_A_STEP_SIZE = re.compile(r"\b(d_?t|delta_?t|tau|\w*step)$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A loop of the program, with the file and the function that hold it."""

    file: Path
    node: Loop
    function: Function | None

    @property
    def key(self) -> tuple[str, int, int]:
        return str(self.file), self.node.lineno, self.node.col_offset

    @property
    def is_endless(self) -> bool:
        """True for `while True` or a count without an end, if nothing in the body leaves it."""
        head = ast.unparse(self.node.test if isinstance(self.node, ast.While) else self.node.iter)
        exits = ast.Break, ast.Return, ast.Yield, ast.Raise
        has_exit = any(isinstance(node, exits) for node in in_scope(self.node.body))
        is_open = re.fullmatch(r"True|1|(itertools\.)?count\(.*\)", head)
        return bool(is_open) and not has_exit and not mentioned(self.node.body) & {"exit", "quit"}

    @property
    def is_over_cells(self) -> bool:
        """True if the loop uses its counter as an index."""
        return bool(_counters(self.node) & mentioned(_indices(self.node)))

    @property
    def heading(self) -> str:
        heading = ast.unparse(self.node).partition("\n")[0].removesuffix(":")
        return "FuncAnimation" if "__frame__" in heading else heading


class Visit(NamedTuple):
    """A program may come to a loop again, as when it calls a solver with two step sizes."""

    loop: Candidate
    number: int


class Loops:
    """The loops of a program. `trees` are its own file and the user's modules that it imports."""

    def __init__(self, trees: Mapping[Path, ast.Module]) -> None:
        self._trees, self.compiled = trees, compiled_functions(trees.values())
        nodes = walked(trees.values())
        self.functions: dict[str, list[Function]] = {}
        """The functions that a call of each name may run. For a class those are its special methods."""
        for node in nodes:
            if isinstance(node, Function):
                self.functions.setdefault(node.name, []).append(node)
            elif isinstance(node, ast.ClassDef):
                methods = [member for member in node.body if isinstance(member, Function)]
                special = [method for method in methods if method.name.startswith("__")]
                self.functions.setdefault(node.name, []).extend(special)
        self.assignments = [node for node in nodes if isinstance(node, ast.Assign)]
        self._plots = _names_of_plots(nodes, self.assignments)
        self._imported = bound_names(node for node in nodes if isinstance(node, ast.alias))
        self._changed_in, self.ahead_of = cache(self._changed_inside), cache(self._ahead_of)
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
        loops = [loop for loop in self.all if self._carries(loop.node) and not self._only_repeats(loop.node)]
        return [loop for loop in loops if loop.function not in self.compiled] or loops

    def bodies_of(self, names: Iterable[str]) -> list[ast.AST]:
        """List the nodes in the user's functions of those names."""
        functions = [function for name in names for function in self.functions.get(name, ())]
        return [node for function in functions for node in in_scope(function.body)]

    def _ahead_of(self, places: Iterable[tuple[Path, int]], counts_repeats: bool = False) -> set[Loop]:
        """Return the loops that the program may still come to, if its calls stand at those lines.

        Unless it `counts_repeats`, a loop is left out that another only runs again and again, as for frames.
        """
        nodes: list[ast.AST] = []
        for file, line in places:
            inner = list(in_scope(self._scope_around(file, line).body))
            loops = [node for node in inner if isinstance(node, Loop) and node.lineno == line]
            last = max([line, *(loop.end_lineno or 0 for loop in loops)])
            nodes += [node for node in inner if getattr(node, "lineno", 0) > last]
            nodes += walked(node for node in inner if self._comes_back_to(line, node, counts_repeats))
        return {node for node in self.reached_from(nodes) if isinstance(node, Loop)}

    def reached_from(self, start: Iterable[ast.AST]) -> list[ast.AST]:
        """List some nodes with those of the user's functions that they name, directly or through others."""
        nodes, seen = list(start), set[str]()
        while names := mentioned(node for node in nodes if isinstance(node, ast.expr)) - seen:
            seen |= names
            nodes += self.bodies_of(names)
        return nodes

    def _scope_around(self, file: Path, line: int) -> Function | ast.Module:
        """Return the innermost function that holds a line, or else its module."""
        functions = [node for node in ast.walk(self._trees[file]) if isinstance(node, Function)]
        around = [function for function in functions if function.lineno <= line <= (function.end_lineno or 0)]
        return max(around, key=lambda function: function.lineno) if around else self._trees[file]

    def _comes_back_to(self, line: int, node: ast.AST, counts_repeats: bool) -> bool:
        """True if the node may run that line again with other values, as a loop over parameters does."""
        if isinstance(node, Loop):
            is_around = node.lineno < line <= (node.end_lineno or 0)
            return is_around and (counts_repeats or not (_is_counted(node) and self._only_repeats(node)))
        if not isinstance(node, ast.Expr | ast.Assign | ast.Return):
            return False
        called = [called_name(call) for call, _ in _calls([node]) if called_name(call) in self.functions]
        has_comprehension = any(isinstance(inner, ast.comprehension) for inner in ast.walk(node))
        calls_again = has_comprehension or len(called) > len(set(called))
        return calls_again and node.lineno <= line <= (node.end_lineno or 0)

    def _carries(self, loop: Loop) -> bool:
        """True if a pass may read what an earlier one has written."""
        if isinstance(loop, ast.For) and isinstance(loop.iter, ast.List | ast.Tuple):
            return False
        if isinstance(loop, ast.While) and any(self._changed_by(*call) for call in _calls([loop.test])):
            return True
        aliases = _aliases(loop.body).keys() - self._plots
        fresh, read = _counters(loop), set[str]()
        for line in loop.body:
            made = set[str]()
            if isinstance(line, Loop | ast.If):
                made = bound_names(filter(_is_made_anew, in_scope([line])))
            if any(self._changed_by(*call) - fresh - made for call in _calls([line])):
                return True
            read |= _read_names(line) - fresh - (made if isinstance(line, Loop) else set())
            if isinstance(line, ast.Assign | ast.AnnAssign):
                fresh |= bound_names([line]) - aliases
        read -= self._plots
        written = [
            target
            for target in _targets(loop.body)
            if root_name(target) in (read if isinstance(target, ast.Name) else read | aliases)
        ]
        return bool(written) and not _writes_each_once(loop, written)

    def _changed_by(self, call: ast.Call, is_statement: bool) -> set[str]:
        """Return the variables whose content a call may change. `_ANY` stands for a global one."""
        name, receiver = called_name(call), root_name(call) * isinstance(call.func, ast.Attribute)
        receiver = "" if receiver in self._imported else receiver
        if root_name(call) in self._plots:
            return set()
        if own := self.functions.get(name):
            return set().union(*(self._changed_through(function, call, receiver) for function in own))
        if _ONLY_SHOWS.fullmatch(name):
            return {receiver} & mentioned(call.args) if name == "append" else set()
        if not (is_statement or (receiver and _STEPS.search(name))):
            return set()
        handed = set(map(root_name, [*call.args, *(keyword.value for keyword in call.keywords)]))
        return {receiver} if receiver else handed - {""} or {_ANY}

    def _changed_through(self, function: Function, call: ast.Call, receiver: str) -> set[str]:
        """Return the caller's variables that a call of one of the user's functions may change."""
        arguments = [argument.arg for argument in (*function.args.posonlyargs, *function.args.args)]
        given = list(map(root_name, call.args))
        if function.name != called_name(call):  # The call makes an object of its class.
            given.insert(0, "")
        elif arguments[:1] == ["self"]:
            given.insert(0, receiver or _ANY)
        handed = dict(zip(arguments, given, strict=False)) | {_ANY: _ANY}
        handed |= {keyword.arg: root_name(keyword.value) for keyword in call.keywords if keyword.arg}
        unknown = _ANY if any(isinstance(argument, ast.Starred) for argument in call.args) else ""
        return {handed.get(name, unknown) for name in self._changed_in(function)} - {""}

    def _changed_inside(self, function: Function) -> set[str]:
        """Return the arguments that a function may change, and `_ANY` if it may change a global."""
        if function in self._inside:
            return set()
        self._inside.add(function)
        body = function.body
        shared = declared(body, ast.Global) | declared(body, ast.Nonlocal)
        targets = [node for node in _targets(body) if not isinstance(node, ast.Name) or node.id in shared]
        targets += [node.target for node in _augmented(body) if not _counts(node)]
        roots = set(map(root_name, targets)).union(*(self._changed_by(*call) for call in _calls(body)))
        self._inside.remove(function)
        arguments, aliases = set(arguments_of(function)), _aliases(body)
        roots = roots.union(*(aliases.get(name, ()) for name in roots)) - self._plots
        local = arguments | (bound_names(body) - shared)
        return (roots & arguments) | ({_ANY} if roots - local else set())

    def _only_repeats(self, loop: Loop) -> bool:
        """True if a loop does no more than run another, as one over frames does with one over steps."""
        if not (inner := self._only_loop_in(loop.body, 0)):
            return False
        counters = _counters(inner)
        own_counters = {root_name(node.target) for node in _augmented(inner.body) if _counts(node)}
        handed = [argument for call, _ in _calls(inner.body) for argument in call.args]
        uses_counter = (counters | own_counters) & mentioned(_indices(inner)) or counters & mentioned(handed)
        return _is_counted(inner) and not uses_counter and self._carries(inner)

    def _only_loop_in(self, body: Sequence[ast.stmt], depth: int) -> Loop | None:
        """Return the loop that does all the work of some statements, perhaps in a function that they call."""
        loops = [line for line in body if isinstance(line, Loop)]
        used = mentioned(loops)
        working = [
            line
            for line in body
            if line in loops
            or any(self._changed_by(*call) for call in _calls([line]))
            or any(root_name(target) in used for target in _targets([line]))
        ]
        if len(working) != 1:
            return None
        if isinstance(only := working[0], Loop):
            return only
        called = [own for call, _ in _calls([only]) for own in self.functions.get(called_name(call), ())]
        is_one_call = isinstance(only, ast.Expr) and len(called) == 1 and called[0] not in self.compiled
        if is_one_call and depth < _DEEPEST_CALL:
            return self._only_loop_in(called[0].body, depth + 1)
        return None


def _counters(loop: Loop) -> set[str]:
    return bound_names([loop.target]) if isinstance(loop, ast.For) else set()


def _is_counted(loop: Loop) -> bool:
    """False for a loop over the items of a collection."""
    return isinstance(loop, ast.While) or ast.unparse(loop.iter).startswith("range(")


def _indices(loop: Loop) -> list[ast.expr]:
    return [node.slice for node in ast.walk(loop) if isinstance(node, ast.Subscript)]


def _augmented(nodes: Iterable[ast.AST]) -> list[ast.AugAssign]:
    return [node for node in in_scope(nodes) if isinstance(node, ast.AugAssign)]


def _names_of_plots(nodes: Sequence[ast.AST], assignments: Sequence[ast.Assign]) -> set[str]:
    """Return the variables that hold a plotting module, or what it has made."""
    names: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                module = getattr(node, "module", None) or alias.name
                if module.partition(".")[0] in PLOTTING:
                    names |= bound_names([alias])
    assignments = [node for node in assignments if "imread" not in mentioned([node])]  # An image is data.
    for _ in range(3):  # A module makes a figure, that makes axes, and those make lines.
        made = [node for node in assignments if root_name(node.value) in names]
        names |= bound_names(target for node in made for target in node.targets)
    return names


def _calls(nodes: Iterable[ast.AST]) -> Iterator[tuple[ast.Call, bool]]:
    """Yield each call, and whether it is made for its effect: as a statement, or with an argument `out`."""
    inner = list(in_scope(nodes))
    alone = {node.value for node in inner if isinstance(node, ast.Expr)}
    for node in inner:
        if isinstance(node, ast.Call):
            yield node, node in alone or any(keyword.arg == "out" for keyword in node.keywords)


def _counts(node: ast.AugAssign) -> bool:
    """True for `n += 1` and `t += dt`."""
    if not isinstance(node.op, ast.Add) or isinstance(node.target, ast.Subscript):
        return False
    is_number = isinstance(node.value, ast.Constant) or _LIKE_A_STEP_SIZE.search(ast.unparse(node.value))
    return bool(is_number) and _only_names_things(node.value)


def _only_names_things(node: ast.AST) -> bool:
    """True for an expression that computes nothing, like `a`, `b.c[0]` or `(a, b)`."""
    if isinstance(node, ast.Subscript):
        return _only_names_things(node.value)
    computes = isinstance(node, ast.Call | ast.BinOp)
    return not computes and all(map(_only_names_things, ast.iter_child_nodes(node)))


def _aliases(body: Iterable[ast.AST]) -> dict[str, set[str]]:
    """Map each variable that is assigned what already has a name, as by `new = a if odd else b`, to those."""
    aliases: dict[str, set[str]] = {}
    for node in in_scope(body):
        if not isinstance(node, ast.Assign):
            continue
        choices = [node.value.body, node.value.orelse] if isinstance(node.value, ast.IfExp) else [node.value]
        if all(map(_only_names_things, choices)):
            parts = [part for choice in choices for part in getattr(choice, "elts", [choice])]
            for name in bound_names(node.targets):
                aliases.setdefault(name, set()).update(filter(None, map(root_name, parts)))
    return {name: others for name, others in aliases.items() if others}


def _is_made_anew(node: ast.AST) -> bool:
    """True for an assignment of a call's result that is made from other variables, like `s = Solver(n)`."""
    is_of_call = isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
    return is_of_call and not bound_names([node]) & mentioned([node.value])  # type: ignore[attr-defined]


def _targets(nodes: Iterable[ast.AST]) -> list[ast.expr]:
    """List what some statements write, apart from counters."""
    inner = list(in_scope(nodes))
    counters = {node.target for node in inner if isinstance(node, ast.For)}
    counters |= {node.target for node in inner if isinstance(node, ast.AugAssign) and _counts(node)}
    places = [node for node in inner if isinstance(node, ast.Name | ast.Subscript | ast.Attribute)]
    return [place for place in places if isinstance(place.ctx, ast.Store) and place not in counters]


def _read_names(line: ast.stmt) -> set[str]:
    """Return the variables whose content a statement reads. `u[0] = 1` does not read `u`."""
    inner = list(ast.walk(line))
    items = [node for node in inner if isinstance(node, ast.Subscript)]
    stored_into = {item.value for item in items if isinstance(item.ctx, ast.Store)}
    variables = [node for node in inner if isinstance(node, ast.Name) and node not in stored_into]
    loaded = {variable.id for variable in variables if isinstance(variable.ctx, ast.Load)}
    return loaded | {root_name(node.target) for node in inner if isinstance(node, ast.AugAssign)}


def _writes_each_once(loop: Loop, written: Sequence[ast.expr]) -> bool:
    """True if each pass writes the cells of its counter, and reads no others of the same arrays."""
    counters, arrays = _counters(loop), set(map(root_name, written))
    if not all(isinstance(target, ast.Subscript) and counters & mentioned([target]) for target in written):
        return False
    items = [node for node in ast.walk(loop) if isinstance(node, ast.Subscript) and root_name(node) in arrays]
    shifted = [node for node in walked(item.slice for item in items) if isinstance(node, ast.BinOp)]
    return not counters & mentioned(shifted)
