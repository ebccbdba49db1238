"""Rewriting a loop that may be the time loop, so that it can be watched, and its body can be run on demand.

for n in range(steps):            def __lwlab_pass__(__item__):
    u = step(u)         becomes       nonlocal n, u
                                      n = __item__
                                      for __once__ in (None,): u = step(u)
                                      return True
                                  if __watch0__ := __lwlab__.comes_to(0, __lwlab_pass__, ...):
                                      try:
                                          for n in __watch0__.items(range(steps)):
                                              __watch0__.tick()
                                              u = step(u)
                                      finally: __watch0__.leave()
"""

import ast
import copy
from collections.abc import Collection, Mapping
from typing import Any

from lwlab.user_code.scripts.syntax import (
    Function,
    Loop,
    arguments_of,
    bound_names,
    declared,
    mentioned,
    statement,
)

_SHOWING = "plot", "visualize", "imshow", "show", "savefig"
"""A method of one of these names that is called for its effect alone is a plot."""


class _OnePass(ast.NodeTransformer):
    """A pass always goes on to its end. Where the loop would have ended, it only says so."""

    def __init__(self, function: Function | None) -> None:
        self._function, self._inner_loops = function, 0

    def _leave_alone(self, node: ast.AST) -> ast.AST:
        return node

    visit_FunctionDef = visit_AsyncFunctionDef = visit_ClassDef = visit_Lambda = _leave_alone

    def _inner_loop(self, node: ast.AST) -> ast.AST:
        self._inner_loops += 1
        self.generic_visit(node)
        self._inner_loops -= 1
        return node

    visit_For = visit_While = _inner_loop

    def visit_Break(self, node: ast.Break) -> ast.AST:
        return node if self._inner_loops else statement("__lwlab__.would_end()", node)

    def visit_Return(self, node: ast.Return) -> ast.AST:
        return statement("__lwlab__.would_end()", node)

    def _nothing(self, node: ast.AST) -> ast.AST:
        return statement("pass", node)

    visit_Global = visit_Nonlocal = _nothing

    def visit_Yield(self, node: ast.Yield) -> ast.AST:
        """Compute what would be yielded, since that may take the step. Nothing is sent back."""
        return _call("(lambda _: None)", self.visit(node.value or ast.Constant(None)))

    def visit_YieldFrom(self, node: ast.YieldFrom) -> ast.AST:
        return ast.copy_location(ast.List([ast.Starred(node.value, ast.Load())], ast.Load()), node)

    def visit_Await(self, node: ast.Await) -> ast.AST:
        return _call("__lwlab__.awaited", self.visit(node.value))

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        assigned = ast.Assign([node.target], self.visit(node.value)) if node.value else ast.Pass()
        return ast.copy_location(assigned, node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if ast.unparse(node) == "super()" and self._function:  # It would take the pass for the method.
            return statement(f"super(__class__, {arguments_of(self._function)[0]})", node).value  # type: ignore[attr-defined]
        return self.generic_visit(node)


def _call(function: str, argument: ast.expr) -> ast.expr:
    call: Any = statement(f"{function}(None)", argument).value  # type: ignore[attr-defined]
    call.args = [argument]
    return call


def _pass_function(loop: Loop, function: Function | None) -> ast.stmt:
    own = [*loop.body, loop.target if isinstance(loop, ast.For) else loop.test]
    names = bound_names(own)
    if function and mentioned(own) & {"eval", "locals", "vars"}:  # They see only what a function names.
        names |= bound_names(function.body) | set(arguments_of(function))
    shared = declared(function.body, ast.Global) if function else names
    kinds = {"global": names & shared, "nonlocal": names - shared}
    made: Any = statement("def __lwlab_pass__(__item__): pass", loop)
    made.body = [statement(f"{kind} {', '.join(sorted(some))}", loop) for kind, some in kinds.items() if some]
    once: Any = statement("for __once__ in (None,): pass", loop)
    once.body = [_OnePass(function).visit(node) for node in copy.deepcopy(loop.body)]
    if isinstance(loop, ast.For):
        made.body.append(statement(f"{ast.unparse(loop.target)} = __item__", loop))
        made.body += [once, statement("return True", loop)]
    else:
        made.body += [once, ast.copy_location(ast.Return(copy.deepcopy(loop.test)), loop)]
    return made


class Passes(ast.NodeTransformer):
    """Rewrites the loops that have `numbers`, by their line and column.

    Of a plot that is none of the user's `own` functions, only the arguments are evaluated.
    """

    def __init__(self, numbers: Mapping[tuple[int, int], int], own: Collection[str]) -> None:
        self._numbers, self._own = numbers, own
        self._function: Function | None = None

    def visit_FunctionDef(self, node: Function) -> ast.AST:
        outer, self._function = self._function, node
        self.generic_visit(node)
        self._function = outer
        return node

    visit_AsyncFunctionDef = visit_FunctionDef

    def _loop(self, node: Loop) -> ast.AST | list[ast.stmt]:
        if isinstance(node, ast.For) and not getattr(self._function, "is_compiled", False):
            for call in ast.walk(node.iter):
                if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "zip":
                    call.func = _call("__lwlab__.zip", call.func).func  # type: ignore[attr-defined]
        if (number := self._numbers.get((node.lineno, node.col_offset))) is None:
            return self.generic_visit(node)
        plain, watch = Passes({}, self._own), f"__watch{number}__"
        plain._function = self._function
        made = _pass_function(plain.visit(copy.deepcopy(node)), self._function)
        items = f"lambda: ({ast.unparse(node.iter)})" if isinstance(node, ast.For) else "None"
        asking = f"if {watch} := __lwlab__.comes_to({number}, __lwlab_pass__, {items}):"
        asked: Any = statement(f"{asking}\n try: pass\n finally: {watch}.leave()", node)
        self.generic_visit(node)
        node.body.insert(0, statement(f"{watch}.tick()", node))
        if isinstance(node, ast.For):
            node.iter = _call(f"{watch}.items", node.iter)
        asked.body[0].body = [node]
        return [made, asked]

    visit_For = visit_While = _loop

    def visit_Expr(self, node: ast.Expr) -> ast.AST | list[ast.stmt]:
        name = getattr(node.value.func, "attr", "") if isinstance(node.value, ast.Call) else ""
        if name not in _SHOWING or name in self._own:
            return node
        parts = [*ast.iter_child_nodes(node.value)]
        parts = [getattr(part, "value", part) if isinstance(part, _WRAPPERS) else part for part in parts]
        return [ast.copy_location(ast.Expr(part), node) for part in parts]  # type: ignore[arg-type]

    def visit_Try(self, node: ast.Try) -> ast.AST:
        """When lwlab leaves the program, none of its handlers may run on past the loop."""
        self.generic_visit(node)
        if self._function and getattr(self._function, "is_compiled", False):
            return node
        template: Any = statement("try: pass\nexcept __lwlab__.Leave: raise", node)
        node.handlers[:0] = template.handlers
        if node.finalbody:
            unless: Any = statement("if not __lwlab__.is_leaving: pass", node)
            unless.body, node.finalbody = node.finalbody, [unless]
        return node


_WRAPPERS = ast.Attribute, ast.keyword, ast.Starred
