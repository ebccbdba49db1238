"""Which of a program's names may set its step, by reading.

A step may be derived from another name, like the Fourier number in `dt = Fo * dx**2 / D`. If none is called
like a step, the user is offered the likeliest first.
"""

import ast
import re
from collections.abc import Iterable, Iterator, Sequence

from lwlab.user_code.scripts.loops import Candidate, Loops
from lwlab.user_code.scripts.syntax import bound_names, called_name, in_scope, is_formula, mentioned, walked

_LIKE_A_STEP = re.compile(
    r"(?i)courant\w*|cfl\w*|fo(urier\w*)?|sigma|tau|k|r|ht|\w*step(_?size)?|\w*_dt|dt_?\w*"
)
_COMPUTING = ast.Assign, ast.AugAssign, ast.Return


def computed_with(statements: Iterable[ast.stmt], loops: Loops) -> set[str]:
    """Return the names that some statements compute with, and those from which these are derived."""
    nodes = list(in_scope(statements))
    called = {called_name(node) for node in nodes if isinstance(node, ast.Call)}
    nodes += loops.bodies_of(called)
    read: set[str] = set()
    while names := mentioned(node for node in nodes if isinstance(node, _COMPUTING)) - read:
        read |= names
        nodes = [node for node in loops.assignments if bound_names(node.targets) & names]
        nodes += loops.bodies_of(names)
    return read


def likely_first(names: Sequence[str], loops: Loops, candidates: Sequence[Candidate]) -> list[str]:
    """Put first the real constants of the update, and among them any that are called like a step."""
    bodies = [line for loop in candidates for line in loop.node.body]
    in_the_update = computed_with(bodies, loops)
    of_reals = [node for node in loops.assignments if _is_real(node.value)]
    reals = {name for node in of_reals for name in bound_names(node.targets)}

    def rank(name: str) -> tuple[bool, ...]:
        is_a_step = bool(_LIKE_A_STEP.fullmatch(name))
        return name not in in_the_update, name not in reals, not is_a_step

    return sorted(names, key=rank)


def _is_real(value: ast.expr) -> bool:
    """True for a formula of numbers and names that has a fraction or a division in it."""
    has_division = any(isinstance(node, ast.Div) for node in ast.walk(value))
    has_fraction = any(isinstance(getattr(node, "value", None), float) for node in ast.walk(value))
    return (has_division or has_fraction) and is_formula(value)


def _factors(node: ast.expr) -> Iterator[str]:
    """Yield the names to which a product is proportional."""
    if isinstance(node, ast.Name):
        yield node.id
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        yield from _factors(node.left)
        yield from _factors(node.right) if isinstance(node.op, ast.Mult) else ()


def factors_of(name: str, trees: Iterable[ast.AST]) -> list[str]:
    """List the factors of a name that are read elsewhere too, and divide nothing.

    The last tells a Courant number from the size of a cell, and from the length of a run.

    >>> factors_of("dt", [ast.parse("dx, c = 0.1, 0.5; dt = c * dx; u -= c * du + dt * f / dx")])
    ['c']
    """
    nodes = walked(trees)
    assignments = [node for node in nodes if isinstance(node, ast.Assign)]
    own = [node.value for node in assignments if bound_names(node.targets) == {name}]
    divisors = [node.right for node in nodes if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)]
    in_own = set(walked(own))
    elsewhere = [node for node in nodes if isinstance(node, ast.Name) and node not in in_own]
    reads = {variable.id for variable in elsewhere if isinstance(variable.ctx, ast.Load)}
    reads -= {node.id for node in walked(divisors) if isinstance(node, ast.Name)}
    return [factor for value in own[:1] for factor in _factors(value) if factor in reads]
