"""Which names cannot carry anything from one pass of a loop to the next, by reading the program.

A scratch variable is assigned before it is read. A recorder is written, and never read. Neither is watched,
copied or counted. In any doubt a name is taken to be live.
"""

import ast
from collections.abc import Iterable, Iterator, Sequence

from lwlab.user_code.scripts.syntax import Function, Loop, bound_names, mentioned, walked

_REFLECTION = {"eval", "exec", "locals", "globals", "vars", "getattr", "__dict__"}
"""Code that uses one of these may read any name."""


def _last_name(node: ast.AST) -> str:
    return getattr(node, "id", "") or getattr(node, "attr", "")


def _only_written(nodes: Iterable[ast.AST]) -> Iterator[ast.expr]:
    """Yield `a` of `a[n] = ...` and of `a.append(...)`."""
    inner = walked(nodes)
    added_to = {node.target for node in inner if isinstance(node, ast.AugAssign)}
    for node in inner:
        match node:
            case ast.Subscript(ctx=ast.Store(), value=array) if node not in added_to:
                while isinstance(array, ast.Subscript):
                    array = array.value
                yield array
            case ast.Call(func=ast.Attribute(value=receiver, attr="append")):
                yield receiver


def _reads(nodes: Sequence[ast.AST]) -> set[str]:
    """Return the variables and attributes whose content some code reads."""
    inner, written = walked(nodes), set(_only_written(nodes))
    loads = [node for node in inner if isinstance(getattr(node, "ctx", None), ast.Load)]
    added_to = [node.target for node in inner if isinstance(node, ast.AugAssign)]
    return {_last_name(node) for node in (*loads, *added_to) if node not in written}


def _read_before_assigned(body: Sequence[ast.stmt], assigned: set[str]) -> set[str]:
    live, assigned = set(), set(assigned)
    for node in body:
        if isinstance(node, ast.If | ast.While | ast.For):
            live |= _reads([node.iter if isinstance(node, ast.For) else node.test]) - assigned
            inside = assigned | bound_names([node.target] if isinstance(node, ast.For) else [])
            live |= _read_before_assigned(node.body, inside) | _read_before_assigned(node.orelse, assigned)
        else:
            live |= _reads([node]) - assigned
            assigned |= bound_names([node]) if isinstance(node, ast.Assign) else set()
    return live


def _may_be_called_unnamed(function: Function) -> bool:
    """True for a decorated function, like a property, and for a special method but the constructor."""
    is_special = function.name.startswith("__") and function.name != "__init__"
    return is_special or bool(function.decorator_list)


def functions_reached(loop: Loop, trees: Iterable[ast.AST]) -> list[ast.AST]:
    """List the functions that a loop may call: by name, through an operator, or as a value."""
    nodes = walked(trees)
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    loads = (node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Load))
    values = {_last_name(node) for node in loads if node not in called}
    left = [node for node in nodes if isinstance(node, Function) and loop not in ast.walk(node)]
    reached: list[ast.AST] = [node for node in nodes if isinstance(node, ast.Lambda)]
    reached += [function for function in left if _may_be_called_unnamed(function)]
    while True:
        names = values | mentioned([loop, *reached])
        if not (more := [node for node in left if node.name in names and node not in reached]):
            return reached
        reached += more


def idle_names(loop: Loop, trees: Iterable[ast.AST]) -> frozenset[str]:
    """Return the variables and attributes that a pass writes, and whose old content no pass reads.

    >>> tree = ast.parse("for n in steps:\\n  old = u.copy()\\n  u[1:] = old[:-1]\\n  record[n] = u")
    >>> sorted(idle_names(tree.body[0], [tree]))
    ['old', 'record']
    """
    functions = functions_reached(loop, trees)
    if mentioned([loop, *functions]) & _REFLECTION:
        return frozenset()
    heading = [loop.test] if isinstance(loop, ast.While) else []
    live = _read_before_assigned(loop.body, set()) | _reads([*heading, *functions])
    made_anew = bound_names(loop.body)
    # What a function writes into may be an argument, which has another name outside.
    in_functions = [node for node in _only_written(functions) if isinstance(node, ast.Attribute)]
    recorded = set(map(_last_name, [*_only_written(loop.body), *in_functions])) - _reads([loop])
    return frozenset((made_anew | recorded) - live - {""})
