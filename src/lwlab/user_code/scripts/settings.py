"""Replacing the value that a program assigns to a name, so that all that is derived from it follows.

After each assignment the name goes through `__lwlab__.value`, which notes the program's own value and returns
the one that was given. A variable of the same name in some helper function is left alone.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from lwlab.user_code.scripts.syntax import (
    Function,
    Loop,
    arguments_of,
    bound_names,
    called_name,
    declared,
    in_scope,
    is_formula,
    mentioned,
    statement,
    walked,
)
from lwlab.user_code.steppers import STEP_NAMES

_AT_THE_TOP, _IN_A_FUNCTION, _ELSEWHERE = range(3)
"""Where a name gets its value. Only the first of these that the program has for a name is replaced."""
_BESIDE_THE_LOOP = -1
"""The rank of an assignment in a function that holds a time loop. It is always replaced."""
_ASSIGNMENTS = ast.Assign, ast.AnnAssign, ast.AugAssign
_ASKING = {"input", "argv"}
"""A value that the program would ask its user for is not evaluated if it is given."""
_PLAIN = bool, int, float, complex, str, np.number, np.bool_, type(None)

Site = tuple[int, int, str]
"""The line and the column of a node, and the name that it gives a value."""


def _place(node: Any) -> tuple[int, int]:
    return node.lineno, node.col_offset


def _of_statement(node: ast.AST) -> set[str]:
    """Return the variables that get a value from an assignment, or from a loop that is no mere count."""
    if isinstance(node, _ASSIGNMENTS) and node.value:
        return bound_names(node.targets if isinstance(node, ast.Assign) else [node.target])
    if isinstance(node, ast.For) and "range(" not in ast.unparse(node.iter).replace("arange", ""):
        return bound_names([node.target])
    return set()


def _named_values(node: ast.AST) -> Iterator[tuple[str, ast.expr]]:
    """Yield the values that get a name as an attribute, a keyword, an item or an option of `argparse`."""
    if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
        for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
            key = getattr(target, "attr", None) or getattr(getattr(target, "slice", None), "value", None)
            if isinstance(key, str):
                yield key, node.value
    elif isinstance(node, ast.Dict):
        for item, value in zip(node.keys, node.values, strict=True):
            if isinstance(key := getattr(item, "value", None), str):
                yield key, value
    elif isinstance(node, ast.Call) and called_name(node) == "add_argument":
        constants = [argument.value for argument in node.args if isinstance(argument, ast.Constant)]
        flags = [constant for constant in constants if isinstance(constant, str)]
        for keyword in node.keywords:
            if keyword.arg == "default" and flags:
                yield max(flags, key=len).lstrip("-").replace("-", "_"), keyword.value
    elif isinstance(node, ast.Call):
        yield from ((keyword.arg, keyword.value) for keyword in node.keywords if keyword.arg)
    elif isinstance(node, ast.arguments):
        names = [argument.arg for argument in (*node.posonlyargs, *node.args)]
        yield from zip(names[::-1], node.defaults[::-1], strict=False)


class Settings:
    """The names of a program. `drivers` are the functions that hold a time loop."""

    def __init__(self, trees: Mapping[Any, ast.Module], drivers: Collection[Function]) -> None:
        found: dict[str, dict[int, list[tuple[Any, Site]]]] = defaultdict(lambda: defaultdict(list))
        constants = []
        for file, tree in trees.items():
            for rank, node, name in _assignments(tree, drivers):
                found[name][rank].append((file, (*_place(node), name)))
                if rank != _ELSEWHERE and (value := getattr(node, "value", None)) and is_formula(value):
                    constants.append(name)
        for counter in _counted_by_one(trees.values()) & set(STEP_NAMES):
            found.pop(counter, None)  # It counts the steps, and is not their size.
        self._sites: dict[Any, set[Site]] = defaultdict(set)
        for by_rank in found.values():
            first = min(by_rank.keys() - {_BESIDE_THE_LOOP}, default=_BESIDE_THE_LOOP)
            for file, site in by_rank[first] + by_rank[_BESIDE_THE_LOOP]:
                self._sites[file].add(site)
        in_order = dict.fromkeys([*constants, *found])
        self.names = [name for name in in_order if name in found and name.isidentifier() and "__" not in name]
        """The names that can be given a value, with the constants first."""

    def rewritten(
        self, file: Any, tree: ast.Module, given: Mapping[str, Any], watched: Collection[str]
    ) -> ast.Module:
        """Rewrite a file so that its names take the `given` values.

        Inside a loop only the names that are `given` or `watched` are followed, since that takes time.
        """
        return _Rewriter(self._sites[file], given, watched).visit(tree)


def _counted_by_one(trees: Iterable[ast.AST]) -> set[str]:
    additions = [node for node in walked(trees) if isinstance(node, ast.AugAssign)]
    return {ast.unparse(node.target) for node in additions if ast.unparse(node).endswith(" += 1")}


def _assignments(tree: ast.Module, drivers: Collection[Function]) -> Iterator[tuple[int, ast.AST, str]]:
    """Yield the rank, the node and the name of each place where a name gets a value."""
    for scope in ast.walk(tree):
        yield from ((_ELSEWHERE, value, name) for name, value in _named_values(scope))
        is_enum = isinstance(scope, ast.ClassDef) and re.search("Enum|Flag", str(mentioned(scope.bases)))
        if is_enum or not isinstance(scope, ast.Module | ast.ClassDef | Function):
            continue
        is_function, shared = isinstance(scope, Function), declared(scope.body, ast.Global)
        local_rank = _BESIDE_THE_LOOP if scope in drivers else _IN_A_FUNCTION
        for node in in_scope(scope.body):
            for name in sorted(_of_statement(node)):
                yield local_rank if is_function and name not in shared else _AT_THE_TOP, node, name
        if isinstance(scope, Function) and (scope in drivers or scope.name in ("__init__", "main")):
            yield from ((_IN_A_FUNCTION, scope, name) for name in arguments_of(scope) if name != "self")


class _Rewriter(ast.NodeTransformer):
    def __init__(self, sites: Iterable[Site], given: Mapping[str, Any], watched: Collection[str]) -> None:
        self._given, self._watched = given, {*given, *watched}
        self._names: dict[tuple[int, int], list[str]] = defaultdict(list)
        for line, column, name in sorted(sites):
            self._names[line, column].append(name)
        self._is_in_a_loop = self._is_compiled = False

    def _followed(self, node: ast.AST, among: Collection[str]) -> list[str]:
        names = [name for name in self._names.get(_place(node), ()) if name in among]
        return [name for name in names if name in self._watched or not self._is_in_a_loop]

    def _settings(self, node: ast.AST, among: Collection[str]) -> list[ast.stmt]:
        names = self._followed(node, among)
        if self._is_compiled:
            return [
                statement(f"{name} = {self._given[name]!r}", node) for name in names if name in self._given
            ]
        return [statement(f"{name} = __lwlab__.value({name!r}, {name})", node) for name in names]

    def visit(self, node: ast.AST) -> Any:
        outer = self._is_in_a_loop, self._is_compiled
        if isinstance(node, ast.Assign) and (target := getattr(node.targets[0], "id", "")) in self._given:
            given = ast.copy_location(ast.Constant(self._given[target]), node.value)
            node.value = given if mentioned([node.value]) & _ASKING else node.value
        named = [(name, value) for name, value in _named_values(node) if self._followed(value, [name])]
        opening = self._settings(node, _of_statement(node)) if isinstance(node, ast.For) else []
        if isinstance(node, Function):
            self._is_in_a_loop = False
            self._is_compiled |= getattr(node, "is_compiled", False)
            opening = self._settings(node, arguments_of(node))
        self._is_in_a_loop |= isinstance(node, Loop)
        self.generic_visit(node)
        self._is_in_a_loop, self._is_compiled = outer
        for name, value in named if not self._is_compiled else ():
            _wrap(node, value, name)
        if isinstance(node, ast.For | Function):
            after_globals = [n + 1 for n, line in enumerate(node.body) if isinstance(line, ast.Global)]
            first = max(after_globals, default=0)
            node.body[first:first] = opening
        return [node, *self._settings(node, _of_statement(node))] if isinstance(node, _ASSIGNMENTS) else node


def _wrap(parent: ast.AST, value: ast.expr, name: str) -> None:
    """Put a child of `parent`, or the value of one of its keywords, through `__lwlab__.value`."""
    call: Any = statement(f"__lwlab__.value({name!r}, None)", value).value  # type: ignore[attr-defined]
    call.args[1] = value
    for container in (parent, *getattr(parent, "keywords", ())):
        for key, child in ast.iter_fields(container):
            if child is value:
                setattr(container, key, call)
            elif isinstance(child, list):
                child[:] = [call if item is value else item for item in child]


def replaced(own: Any, given: Any) -> Any:
    """Return the given value in the type of the program's own. What is no number or word stays."""
    if not isinstance(own, _PLAIN):
        return own
    is_number = isinstance(given, int | float) and not isinstance(given, bool)
    if is_number and isinstance(own, float | np.floating):
        return type(own)(given)
    return int(given) if is_number and isinstance(own, int | np.integer) and given == int(given) else given


def is_plain(value: Any) -> bool:
    return isinstance(value, _PLAIN)
