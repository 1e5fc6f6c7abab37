"""Simple arithmetic on named outputs, such as ``lift / drag``. It is parsed, and never run as code."""

import ast
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from adjmorph.errors import InputError

LONGEST = 500  # characters, so that no formula is nested too deeply to be read
FUNCTIONS = {"abs": np.abs, "sqrt": np.sqrt, "log": np.log, "exp": np.exp}
BINARY = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power}
UNARY = {ast.UAdd: np.positive, ast.USub: np.negative}
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
TOKEN = re.compile(
    rf"""\s*(?:(?P<plain>{NUMBER}|(?:{"|".join(FUNCTIONS)})\s*\(|[-+*/^()])|(?P<quoted>'[^']*'|"[^"]*")"""
    r"""|(?P<name>[^\W\d][\w.]*(?:\s*\((?:[^()]|\([^()]*\))*\))?))"""
)
GRAMMAR = "numbers, names, + - * / ^, brackets, and abs, sqrt, log or exp; quote a name that has other signs"

Evaluation = Callable[[Sequence[np.ndarray]], np.ndarray]


@dataclass(frozen=True)
class Formula:
    """A function of one array for each of its `names`."""

    text: str
    names: Sequence[str]
    evaluation: Evaluation

    @classmethod
    def of_name(cls, name: str) -> "Formula":
        return cls(name, [name], lambda values: values[0])

    def __call__(self, values: Sequence[np.ndarray]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.evaluation(values)

    def less(self, other: "Formula") -> "Formula":
        names = list(dict.fromkeys([*self.names, *other.names]))

        def difference(values: Sequence[np.ndarray]) -> np.ndarray:
            first, second = (one([values[names.index(name)] for name in one.names]) for one in (self, other))
            return first - second

        return Formula(f"{self.text} - ({other.text})", names, difference)


def _evaluation(node: ast.expr) -> Evaluation:
    match node:
        case ast.Constant(value=int() | float() as number):
            value = np.asarray(float(number))
            return lambda _: value
        case ast.Name(id=name) if name.startswith("_"):
            index = int(name[1:])
            return lambda values: values[index]
        case ast.UnaryOp(op, operand) if type(op) in UNARY:
            return _applied(UNARY[type(op)], operand)
        case ast.BinOp(left, op, right) if type(op) in BINARY:
            return _applied(BINARY[type(op)], left, right)
        case ast.Call(ast.Name(id=name), [argument], []) if name in FUNCTIONS:
            return _applied(FUNCTIONS[name], argument)
    raise SyntaxError


def _applied(function: Callable[..., np.ndarray], *arguments: ast.expr) -> Evaluation:
    parts = [_evaluation(argument) for argument in arguments]
    return lambda values: function(*(part(values) for part in parts))


def parse_formula(text: str, is_name: Callable[[str], bool]) -> Formula:
    """A text that `is_name` is taken whole, whatever signs it has."""
    text = text.strip()
    if is_name(text):
        return Formula.of_name(text)
    names: list[str] = []

    def numbered(token: re.Match[str]) -> str:
        if token["plain"]:
            return token[0].replace("^", "**")
        name = token["name"] or token["quoted"][1:-1]
        names.extend([name] * (name not in names))
        return f" _{names.index(name)} "

    try:
        if len(text) > LONGEST or TOKEN.sub("", text).strip():
            raise SyntaxError
        tree = ast.parse(TOKEN.sub(numbered, text).strip(), mode="eval")
        return Formula(text, names, _evaluation(tree.body))
    except (SyntaxError, OverflowError, RecursionError, MemoryError):
        raise InputError(f"{text!r} is no name that the model knows, and no formula of {GRAMMAR}") from None
