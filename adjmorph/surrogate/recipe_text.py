"""A recipe as text: the Python that would make it. That text is parsed, and never run."""

import ast
import math
import re

import numpy as np

from adjmorph.errors import InputError
from adjmorph.runtime.description import FUNCTIONS, PACKAGE
from adjmorph.runtime.schema import Stored

FORMAT_VERSION = 1
HEADER = "# adjmorph recipe, format"
WIDTH = 110
INDENT = "    "
SHOWN_ENTRIES = 12  # of an array, where the text is only to be read
BRACKETS = {"list": ("[", "]"), "tuple": ("(", ")")}
SPECIAL_NUMBERS = {"inf": math.inf, "nan": math.nan}


def _parts(data: Stored) -> tuple[str, list[tuple[str, Stored]], str]:
    """What opens a call or a container; its items, each with what stands before it; and what closes it."""
    if "parameters" in data:
        keywords = [(f"{name}=", part) for name, part in data["parameters"].items()]
        if "function" in data:
            return "partial(", [("", {"function": data["function"], "parameters": {}}), *keywords], ")"
        return data["class"].removeprefix(f"{PACKAGE}.") + "(", keywords, ")"
    ((kind, items),) = data.items()
    if kind == "dict":
        return "{", [(f"{_text(key, True, '')}: ", part) for key, part in items], "}"
    opening, closing = BRACKETS[kind]
    return opening, [("", item) for item in items], closing


def _leaf(data: Stored, is_whole: bool) -> str | None:
    if isinstance(data, np.ndarray):
        return f"array({data.tolist()})" if is_whole or data.size <= SHOWN_ENTRIES else f"<array {data.shape}>"
    if not isinstance(data, dict):
        return repr(data)
    if "own" in data:
        if is_whole:
            raise InputError(f"the recipe holds something of the user's own that a file cannot hold: {data['own']}")
        return f"<{data['own']}>"
    return data["function"] if "function" in data and not data["parameters"] else None


def _text(data: Stored, is_whole: bool, indent: str, taken: int = 0) -> str:
    """On one line if that has room, of which so much is `taken` beyond the `indent`."""
    if leaf := _leaf(data, is_whole):
        return leaf
    opening, items, closing = _parts(data)
    inner = indent + INDENT
    texts = [before + _text(item, is_whole, inner, len(before)) for before, item in items]
    comma = "," if "tuple" in data and len(items) == 1 else ""
    line = opening + ", ".join(texts) + comma + closing
    if "\n" not in line and len(indent) + taken + len(line) < WIDTH:
        return line
    return "\n".join([opening, *(f"{inner}{text}," for text in texts), indent + closing])


def shown_text(description: Stored) -> str:
    """Large arrays, and code of the user's own, are only named."""
    return _text(description, is_whole=False, indent="")


def file_text(description: Stored) -> str:
    return f"{HEADER} {FORMAT_VERSION}\n{_text(description, is_whole=True, indent='')}\n"


def _refusal(node: ast.expr) -> InputError:
    return InputError(f"line {node.lineno}: a recipe has only parts with named arguments, numbers, text and lists")


def _call(node: ast.Call) -> Stored:
    name = ast.unparse(node.func)
    keywords = {keyword.arg: _description(keyword.value) for keyword in node.keywords}
    if None in keywords or not re.fullmatch(r"[\w.]+", name):
        raise _refusal(node)
    if len(keywords) < len(node.keywords):
        raise InputError(f"line {node.lineno}: {name} is given an argument twice")
    if name == "array" and len(node.args) == 1 and not keywords:
        return np.array(ast.literal_eval(node.args[0]))
    if name == "partial" and len(node.args) == 1 and ast.unparse(node.args[0]) in FUNCTIONS:
        return {"function": ast.unparse(node.args[0]), "parameters": keywords}
    if node.args:
        raise InputError(f"line {node.lineno}: name each argument of {name}")
    return {"class": name if "." in name else f"{PACKAGE}.{name}", "parameters": keywords}


def _description(node: ast.expr) -> Stored:
    match node:
        case ast.Constant(value=str() | int() | float() | None):
            return node.value
        case ast.UnaryOp(op=ast.USub()) if isinstance(number := _description(node.operand), int | float):
            return -number
        case ast.Name(id=name) if name in FUNCTIONS:
            return {"function": name, "parameters": {}}
        case ast.Name(id=name) if name in SPECIAL_NUMBERS:
            return SPECIAL_NUMBERS[name]
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return {type(node).__name__.lower(): list(map(_description, items))}
        case ast.Dict(keys=keys, values=values) if all(keys):
            return {"dict": [[_description(key), _description(value)] for key, value in zip(keys, values) if key]}
        case ast.Call():
            return _call(node)
    raise _refusal(node)


def parse_recipe(text: str) -> Stored:
    """The description that `file_text` was given."""
    header = re.match(rf"{HEADER} (\d+)", text)
    if header and int(header[1]) > FORMAT_VERSION:
        raise InputError(f"recipe format {header[1]} is newer than this adjmorph reads; upgrade adjmorph")
    try:
        return _description(ast.parse(text.rstrip(), mode="eval").body)
    except SyntaxError as error:
        raise InputError(f"is no recipe: line {error.lineno or 1}: {error.msg}") from None
