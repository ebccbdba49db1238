"""Numbers typed as arithmetic, like `1/sqrt(2)`. The text is parsed, and never run."""

import ast
import math
import operator
import re
from collections.abc import Callable

MAX_LENGTH = 200

_CONSTANTS = {"pi": math.pi}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan")}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_TOKENS = re.compile("|".join([r"[\d.]+(?:e[-+]?\d+)?", r"[-+*/^() ]", *_CONSTANTS, *_FUNCTIONS]))


def evaluate(text: str) -> float:
    """The value of `text`, or NaN if it is not arithmetic.

    >>> evaluate("-2^2 / sqrt(16)"), evaluate("exit()")
    (-1.0, nan)
    """
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{text[:20]}... is past the limit of {MAX_LENGTH} characters for a number")
    if ends := re.fullmatch(r"(-?[\d.]+) ?- ?([\d.]+)", text):
        fix = f"write {{from: {ends[1]}, to: {ends[2]}, count: 11}}, or ({text}) for the difference"
        raise ValueError(f"{text} may be a range or a difference; {fix}")
    if _TOKENS.sub("", text := text.lower()):
        return math.nan
    try:
        return _value(ast.parse(text.replace("^", "**"), mode="eval").body)
    except SyntaxError:
        return math.nan
    except (ArithmeticError, ValueError) as error:
        raise ValueError(f"{text} has no finite value ({error}); correct it") from None


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument))
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_value(operand))
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
            return _OPERATORS[type(operation)](_value(left), _value(right))
    raise SyntaxError
