"""The variables that a command is given: by ``--set``, or as a table of designs."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from adjmorph.data.arguments import as_parameters
from adjmorph.data.messages import about
from adjmorph.errors import InputError
from adjmorph.io.tables.parameters import read_table

TABLE_ENDINGS = (".csv", ".tsv", ".txt")


def given_settings(texts: Sequence[str]) -> dict[str, float]:
    settings = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        name = name.strip()
        if not name:
            raise InputError(f"--set takes NAME=VALUE, not {text!r}")
        if name in settings:
            raise InputError(f"--set gives {name!r} twice")
        settings[name] = value
    return as_parameters(settings, "variable")


def is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_ENDINGS and not path.is_dir()


def tabled_designs(path: Path, variables: Sequence[str]) -> dict[str, dict[str, float]]:
    """Each row by its name: that of its file, if the table has such a column, or else its number."""
    table = read_table(path, columns=variables)
    designs = {}
    with about(path):
        values = table.values()
        for number, entry in enumerate(table.entries):
            name = PureWindowsPath(entry.text).name.removesuffix(".vtu") or f"design_{number:04d}"
            if name in designs:
                raise InputError(f"line {entry.line} names a second design {name!r}")
            designs[name] = values[entry.line].parameters
        if not designs:
            raise InputError("has no rows")
    return designs
