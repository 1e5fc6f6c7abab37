"""The variables that a command is given: by ``--set``, or as a table of designs."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from adjmorph.data.categories import Category, category_named
from adjmorph.data.messages import about, give_notice
from adjmorph.errors import InputError
from adjmorph.io.tables.kinds import Kind
from adjmorph.io.tables.parameters import read_table

TABLE_ENDINGS = (".csv", ".tsv", ".txt")


def given_settings(texts: Sequence[str], flag: str = "--set") -> dict[str, str]:
    """As text, since only the model knows which are numbers."""
    settings = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        name = name.strip()
        if not name:
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}")
        if name in settings:
            raise InputError(f"{flag} gives {name!r} twice")
        settings[name] = value
    return settings


def is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_ENDINGS and not path.is_dir()


def tabled_designs(
    path: Path, numbers: Sequence[str], categories: Sequence[Category]
) -> dict[str, dict[str, float | str]]:
    """Each row by its name: that of its file, if the table has such a column, or else its number."""
    kinds = dict.fromkeys(numbers, Kind.NUMBERS) | {category.name: Kind.WORDS for category in categories}
    table = read_table(path, variables=kinds)
    designs: dict[str, dict[str, float | str]] = {}
    with about(path):
        values = table.values()
        worded = dict.fromkeys(column for row in values.values() for column in row.words)
        unused = [column for column in worded if not category_named(column, categories)]
        give_notice(path, [f"column {column!r} holds words, and is not used as a parameter" for column in unused])
        for number, entry in enumerate(table.entries):
            name = PureWindowsPath(entry.text).name.removesuffix(".vtu") or f"design_{number:04d}"
            if name in designs:
                raise InputError(f"line {entry.line} names a second design {name!r}")
            row = values[entry.line]
            words = {column: row.words.get(column, "") for column in worded if column not in unused}
            designs[name] = {**row.parameters, **words}
        if not designs:
            raise InputError("has no rows")
    return designs
