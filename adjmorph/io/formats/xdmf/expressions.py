"""The expressions of Function items, such as ``JOIN($0, $1, 0 * $1)``."""

import ast
import re
from collections.abc import Callable, Sequence

import numpy as np

from adjmorph.io.formats.xdmf.heavy_data import Unsupported

OPERATORS: dict[type, np.ufunc] = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "ABS": np.abs,
    "SQRT": np.sqrt,
    "EXP": np.exp,
    "LOG": np.log,
    "SIN": np.sin,
    "COS": np.cos,
    "TAN": np.tan,
    "ASIN": np.arcsin,
    "ACOS": np.arccos,
    "ATAN": np.arctan,
}


def evaluated(expression: str, operands: Sequence[np.ndarray]) -> np.ndarray:
    """Commas interlace arrays, and semicolons put one after the other.

    Examples
    --------
    >>> evaluated("JOIN($0, 2 * $1)", [np.array([1, 2]), np.array([3, 4])]).tolist()
    [[1, 6], [2, 8]]
    """
    refusal = Unsupported(f"has the function {expression!r}, whose form is not read; store its values instead")

    def value_of(node: ast.expr) -> np.ndarray | float:
        match node:
            case ast.Constant(value=int() | float() as number):
                return number
            case ast.Name(id=name) if re.fullmatch(r"_\d+", name):
                return operands[int(name[1:])].ravel()
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -value_of(operand)
            case ast.BinOp(left=left, op=ast.BitOr(), right=right):
                return np.concatenate([value_of(left), value_of(right)], axis=None)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in OPERATORS:
                return OPERATORS[type(operator)](value_of(left), value_of(right))
            case ast.Call(func=ast.Name(id="JOIN"), args=[joined]):
                return value_of(joined)
            case ast.Call(func=ast.Name(id="JOIN"), args=columns) | ast.Tuple(elts=columns):
                return np.column_stack(np.broadcast_arrays(*(value_of(column) for column in columns)))
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in FUNCTIONS:
                return FUNCTIONS[name](value_of(argument))
        raise refusal

    # With these two changes Python can parse it. It is never run.
    source = " ".join(expression.upper().replace("$", "_").replace(";", "|").split())
    try:
        tree = ast.parse(source, mode="eval")
    except SyntaxError:
        raise refusal from None
    with np.errstate(all="ignore"):
        return np.asarray(value_of(tree.body))
