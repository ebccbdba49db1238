"""Small questions about a syntax tree."""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator

Function = ast.FunctionDef | ast.AsyncFunctionDef
Loop = ast.For | ast.While
_SCOPES = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda
_COMPREHENSIONS = ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp
_COMPILERS = re.compile(r"jit|vectorize|stencil|kernel|pythran|autojit", re.IGNORECASE)


def in_scope(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """Walk through some nodes in the order of the source, but not into a function or a class."""
    for node in nodes:
        yield node
        if not isinstance(node, _SCOPES):
            yield from in_scope(ast.iter_child_nodes(node))


def walked(nodes: Iterable[ast.AST]) -> list[ast.AST]:
    """List some nodes with all that is inside them, functions and classes too."""
    return [inner for node in nodes for inner in ast.walk(node)]


def bound_names(nodes: Iterable[ast.AST]) -> set[str]:
    """Return the variables that some statements assign."""
    names: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.alias):
            names.add((node.asname or node.name).partition(".")[0])
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif not isinstance(node, _SCOPES + _COMPREHENSIONS):
            names |= bound_names(ast.iter_child_nodes(node))
    return names


def declared(nodes: Iterable[ast.AST], kind: type[ast.Global] | type[ast.Nonlocal]) -> set[str]:
    return {name for node in in_scope(nodes) if isinstance(node, kind) for name in node.names}


def mentioned(nodes: Iterable[ast.AST]) -> set[str]:
    """Return every variable and attribute that some nodes name."""
    inner = walked(nodes)
    variables = {node.id for node in inner if isinstance(node, ast.Name)}
    return variables | {node.attr for node in inner if isinstance(node, ast.Attribute)}


def is_formula(value: ast.AST) -> bool:
    """True for an expression of numbers and names alone."""
    return not any(isinstance(node, ast.Call | ast.Subscript | ast.List) for node in ast.walk(value))


def arguments_of(function: Function) -> list[str]:
    return [node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)]


def root_name(node: ast.AST) -> str:
    """Return the variable at the start of `a.b[0].c()`, or nothing."""
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call | ast.Starred):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node.id if isinstance(node, ast.Name) else ""


def called_name(call: ast.Call) -> str:
    """Return the last name in what is called."""
    return getattr(call.func, "id", "") or getattr(call.func, "attr", "")


def compiled_functions(trees: Iterable[ast.AST]) -> set[Function]:
    """Return the functions that Numba or the like compiles, by a decorator or by a call."""
    nodes = walked(trees)
    calls = [node for node in nodes if isinstance(node, ast.Call) and "jit" in ast.unparse(node.func)[-40:]]
    handed = {argument.id for call in calls for argument in call.args if isinstance(argument, ast.Name)}
    functions = [node for node in nodes if isinstance(node, Function)]
    return {node for node in functions if node.name in handed or any(map(is_compiler, node.decorator_list))}


def is_compiler(decorator: ast.expr) -> bool:
    return bool(_COMPILERS.search(ast.unparse(decorator).partition("(")[0]))


def parsed(text: str, file: str) -> ast.Module:
    """Parse a program, which may await at its top level as a notebook does."""
    with warnings.catch_warnings(action="ignore"):
        return compile(
            text, file, "exec", ast.PyCF_ONLY_AST | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True
        )


def statement(text: str, place: ast.AST) -> ast.stmt:
    """Parse one statement, and give all of it the line of `place`."""
    made = ast.parse(text).body[0]
    for node in ast.walk(made):
        ast.copy_location(node, place)
    return made
