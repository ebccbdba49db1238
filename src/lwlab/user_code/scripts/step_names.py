"""The order in which a program's names are offered to a user who is to choose one to solve for."""

import ast
import re
from collections.abc import Iterable, Sequence

from lwlab.user_code.scripts.loops import Candidate, Loops
from lwlab.user_code.scripts.syntax import bound_names, called_name, in_scope, mentioned, walked

_LIKE_A_STEP = re.compile(
    r"(?i)courant\w*|cfl\w*|fo(urier\w*)?|sigma|tau|k|r|ht|\w*step(_?size)?|\w*_dt|dt_?\w*"
)
_COMPUTING = ast.Assign, ast.AugAssign, ast.Return


def _in_the_update(loops: Loops, candidates: Sequence[Candidate], trees: Iterable[ast.AST]) -> set[str]:
    """Return the names that the time loops compute with, and those from which these are derived."""
    assignments = [node for node in walked(trees) if isinstance(node, ast.Assign)]
    nodes: list[ast.AST] = [part for loop in candidates for part in in_scope(loop.node.body)]
    called = {called_name(node) for node in nodes if isinstance(node, ast.Call)}
    nodes += loops.bodies_of(called)
    read: set[str] = set()
    while names := mentioned(node for node in nodes if isinstance(node, _COMPUTING)) - read:
        read |= names
        nodes = [node for node in assignments if bound_names(node.targets) & names]
        nodes += loops.bodies_of(names)
    return read


def likely_first(
    names: Sequence[str], loops: Loops, candidates: Sequence[Candidate], trees: Sequence[ast.AST]
) -> list[str]:
    """Put first the real constants of the update, and among them any that are called like a step."""
    in_the_update = _in_the_update(loops, candidates, trees)
    assignments = [node for node in walked(trees) if isinstance(node, ast.Assign)]
    reals = {name for node in assignments if _is_real(node.value) for name in bound_names(node.targets)}

    def rank(name: str) -> tuple[bool, ...]:
        is_a_step = bool(_LIKE_A_STEP.fullmatch(name))
        return name not in in_the_update, name not in reals, not is_a_step

    return sorted(names, key=rank)


def _is_real(value: ast.expr) -> bool:
    """True for a formula of numbers and names that has a fraction or a division in it."""
    nodes = list(ast.walk(value))
    has_fraction = any(
        isinstance(node, ast.Div) or isinstance(getattr(node, "value", None), float) for node in nodes
    )
    return has_fraction and not any(isinstance(node, ast.Call | ast.Subscript | ast.List) for node in nodes)
