"""OpenFOAM's dictionaries, with the macros and included files that people use in a case's first time folder."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from adjmorph.io.formats.openfoam.lists import BLANK, COMPONENTS, Encoding, read_list

Value: TypeAlias = list[str | np.ndarray]
Dictionary: TypeAlias = dict[str, "Value | Dictionary"]

TOKEN = re.compile(
    BLANK
    + rb"""( "(?:[^"\\]|\\.)*" | \#\{.*?\#\} | \$\{[^{}]*\} | [{}()\[\];] | (?:[^\s{}()\[\];"/] | /(?![/*]))+ | \Z )""",
    re.DOTALL | re.VERBOSE,
)
TYPED_LIST = re.compile(rf"List<({'|'.join(COMPONENTS)})>")
OPTIONAL_INCLUDES = ("#includeIfPresent", "#sinclude")
# Each takes one argument. The installation's own files hold only the conditions that a patch's type implies.
IGNORED_DIRECTIVES = ("#includeEtc", "#sincludeEtc", "#inputMode")
DEEPEST_INCLUDE = 16  # deeper than this, a file is taken to include itself


class NeedsOpenFOAM(Exception):
    """Something that is sound, but that only OpenFOAM can work out."""


class Parser:
    """Reads on from a position in a file of the case at `case`."""

    def __init__(self, text: bytes, path: Path, case: Path, depth: int = 0) -> None:
        self.text = text
        self.path = path
        self.case = case
        self.depth = depth
        self.position = 0
        self.encoding = Encoding()

    def token(self) -> str:
        """Empty at the end of the file."""
        found = TOKEN.match(self.text, self.position)
        if found is None:
            raise EOFError("it ends within a string or comment")
        self.position = found.end()
        return found[1].decode(errors="replace")

    def peek(self) -> str:
        position = self.position
        token = self.token()
        self.position = position
        return token

    def entries(self, scopes: Sequence[Dictionary], closing: str) -> Dictionary:
        """Add those up to `closing` to the last of the `scopes`, each of which is inside the one before."""
        entries = scopes[-1]
        while (key := self.token()) != closing:
            if not key:
                raise EOFError("it ends within a dictionary")
            if key.startswith("#"):
                self._directive(key, scopes)
            elif key.startswith("$") and self.peek() != "{":
                merged = _look_up(key, scopes)
                if not isinstance(merged, dict):
                    raise NeedsOpenFOAM(key)
                entries.update(merged)
            elif self.peek() == "{":
                self.token()
                earlier = entries.get(key)
                inner = dict(earlier) if isinstance(earlier, dict) else {}
                entries[key] = self.entries([*scopes, inner], "}")
            elif key != ";":
                entries[key] = self._value(scopes)
        return entries

    def _value(self, scopes: Sequence[Dictionary]) -> Value | Dictionary:
        """The tokens up to the semicolon, with each list of numbers as one array."""
        value: Value = []
        nesting = 0
        while (token := self.token()) != ";" or nesting:
            if not token:
                raise EOFError("it ends within an entry")
            if token in ("(", "{"):
                nesting += 1
            elif token in (")", "}"):
                nesting -= 1
            if typed := TYPED_LIST.fullmatch(token):
                array, self.position = read_list(self.text, self.position, typed[1], self.encoding)
                value.append(array)
            elif token.startswith("$") and (expanded := _look_up(token, scopes)) is not None:
                if isinstance(expanded, dict):
                    return expanded
                value += expanded
            else:
                value.append(token)
            # Code in braces needs no semicolon.
            if token == "}" and not nesting and self.peek() != ";" and str(value[0]).startswith("#"):
                break
        return value

    def _directive(self, directive: str, scopes: Sequence[Dictionary]) -> None:
        argument = self.token().strip('"')
        if directive in IGNORED_DIRECTIVES:
            return
        if directive not in ("#include", *OPTIONAL_INCLUDES):
            raise NeedsOpenFOAM(directive)
        name = re.sub(r"^(\$FOAM_CASE|\$\{FOAM_CASE\}|<case>)/", "", argument)
        name = re.sub(r"^<(constant|system)>", r"\1", name)
        path = self.path.parent / name if name == argument else self.case / name
        if path.is_file() and self.depth < DEEPEST_INCLUDE:
            Parser(path.read_bytes(), path, self.case, self.depth + 1).entries(scopes, closing="")
        elif directive not in OPTIONAL_INCLUDES:
            raise NeedsOpenFOAM(f"{directive} {argument}")


def _look_up(macro: str, scopes: Sequence[Dictionary]) -> Value | Dictionary | None:
    """What ``$name`` stands for, from the innermost scope that has it, or from the outermost for ``$:name.inner``."""
    name = macro.removeprefix("$").strip("{}")
    if name.startswith((":", "!", "/")):
        scopes = scopes[:1]
        name = name[1:]
    for scope in reversed(scopes):
        if name in scope:
            return scope[name]
        found: Value | Dictionary | None = scope
        for key in re.findall(r"[^./]+", name):
            found = found.get(key) if isinstance(found, dict) else None
        if found is not None:
            return found
    return None


def words(entries: Dictionary, key: str) -> list[str]:
    """Those of an entry, without quotation marks; none if it is missing."""
    value = entries.get(key)
    return [token.strip('"') for token in value if isinstance(token, str)] if isinstance(value, list) else []


def word(entries: Dictionary, key: str) -> str:
    return next(iter(words(entries, key)), "")
