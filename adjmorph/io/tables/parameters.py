"""Reading a table of parameters: a ``file`` column, and one column a parameter."""

import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from adjmorph.data.messages import about
from adjmorph.data.names import spelling_of
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.io.tables.decoding import check_code_page, read_text
from adjmorph.io.tables.numerals import Place, parse_numbers
from adjmorph.io.tables.rows import Row, Table, file_column_of, parse_table

MEANT_AS_NUMBER = re.compile(r"\d|\b(nan|inf)", re.IGNORECASE)
PLAIN_NUMBER = re.compile(r"[-+−]?[\d.,' ]*\d[.,]?([eEdD][-+]?\d+)?")  # in a row of units, 1 alone stands for no unit
NO_FILE = re.compile(r"[-–—/]*|[\[(].*[\])]|units?:?|n/?a|none|text|str(ing)?", re.IGNORECASE)  # in a row of units
HOLDS_REMARKS = "holds text, and is not used as a parameter"
COUNTER_COLUMN = 0  # a nameless first column is a row counter, as pandas and R write it


class Entry(NamedTuple):
    """A row's line number, and the text in its ``file`` column."""

    line: int
    text: str


class Values(NamedTuple):
    """A row's parameters, and its run if a column names that."""

    parameters: dict[str, float]
    run: str | None


@dataclass(frozen=True)
class ParameterTable:
    """A table whose numbers are still text, so that a row which names no file is refused for that."""

    path: Path
    entries: list[Entry]
    cells: dict[Place, str]
    delimiter: str
    runs: dict[int, str]

    def values(self) -> dict[int, Values]:
        """Those of each line."""
        by_line: dict[int, dict[str, float]] = {entry.line: {} for entry in self.entries}
        numbers = parse_numbers(self.cells, self.delimiter)
        for place in self.cells:
            line, name = place
            by_line[line][name] = numbers[place]
        return {line: Values(parameters, self.runs.get(line)) for line, parameters in by_line.items()}


def read_table(path: Path, run_column: str | None = None, columns: Collection[str] = ()) -> ParameterTable:
    """With any of these `columns`, it need name no files."""
    with about(path):
        if not path.is_file():
            raise InputError("no such file")
        decoded = read_text(path)
        table = parse_table(decoded.text, columns)
        file_column = file_column_of(table.header)
        names = _parameter_names(table.header, file_column)
        _check_no_nameless_values(table)
        if decoded.is_assumed:
            check_code_page(path, names.values())
        rows = table.rows[1:] if table.rows and _holds_units(table.rows[0], file_column, names) else table.rows
        runs = {}
        if run_column is not None:
            column = _column_named(run_column, names)
            runs = _runs(rows, column, names.pop(column))
        names = _without_remarks(path, names, rows)
    entries = [Entry(row.line, row.cell(file_column)) for row in rows]
    cells = {Place(row.line, name): row.cell(column) for row in rows for column, name in names.items()}
    return ParameterTable(path, entries, cells, table.delimiter, runs)


def _column_named(wanted: str, names: dict[int, str]) -> int:
    columns = {name: column for column, name in names.items()}
    spelling = spelling_of(wanted, columns)
    if spelling is None:
        raise InputError(f"has no column {wanted!r} for the runs (beside the files': {', '.join(names.values())})")
    return columns[spelling]


def _runs(rows: Sequence[Row], column: int, name: str) -> dict[int, str]:
    for row in rows:
        if not row.cell(column):
            raise InputError(f"line {row.line} has nothing in the column {name!r}")
    return {row.line: row.cell(column) for row in rows}


def _holds_units(row: Row, file_column: int, names: dict[int, str]) -> bool:
    """Whether a row names no file, and has units where the others have numbers."""
    cells = [row.cell(column) for column in names]
    has_number = any(PLAIN_NUMBER.fullmatch(cell) and cell != "1" for cell in cells)
    return bool(NO_FILE.fullmatch(row.cell(file_column))) and not has_number


def _parameter_names(header: list[str], file_column: int) -> dict[int, str]:
    """The name of each other column that has one."""
    names = {column: name for column, name in enumerate(header) if name and column != file_column}
    for name in names.values():
        if header.count(name) > 1:
            raise InputError(f"has two columns named {name!r}")
    return names


def _check_no_nameless_values(table: Table) -> None:
    named = {column for column, name in enumerate(table.header) if name}
    allowed = named | {COUNTER_COLUMN}
    for row in table.rows:
        filled = {column for column, cell in enumerate(row.cells) if cell}
        if not filled <= allowed:
            raise InputError(
                f"line {row.line} has more values than the header has names; decimal commas need "
                "semicolons between the columns"
            )


def _without_remarks(path: Path, names: dict[int, str], rows: Sequence[Row]) -> dict[int, str]:
    """Leave out, with a notice, the columns that hold words and not one digit."""
    kept = {}
    for column, name in names.items():
        text = " ".join(row.cell(column) for row in rows)
        if text.strip() and not MEANT_AS_NUMBER.search(text):
            notice = f"{path}: column {name!r} {HOLDS_REMARKS}"
            warnings.warn(notice, AdjmorphWarning, stacklevel=2)
        else:
            kept[column] = name
    return kept
