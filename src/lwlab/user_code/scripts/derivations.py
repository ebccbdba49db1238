"""The names from which a program derives its step, like the Fourier number in `dt = Fo * dx**2 / D`."""

import ast
from collections.abc import Iterable, Iterator

from lwlab.user_code.scripts.syntax import bound_names, walked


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
