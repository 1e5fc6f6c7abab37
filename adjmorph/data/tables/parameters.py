"""Reading a table of parameters: a ``file`` column, and one column a parameter."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from adjmorph.data.messages import about
from adjmorph.data.tables.decoding import check_code_page, read_text
from adjmorph.data.tables.matching import match_rows
from adjmorph.data.tables.numerals import Place, parse_numbers
from adjmorph.data.tables.rows import Row, Table, is_file_column, parse_table
from adjmorph.errors import AdjmorphWarning, InputError

MEANT_AS_NUMBER = re.compile(r"\d|\b(nan|inf)", re.IGNORECASE)
COUNTER_COLUMN = 0  # a nameless first column is a row counter, as pandas and R write it


def read_table(path: Path, files: Sequence[Path]) -> list[dict[str, float]]:
    """The parameters of each file."""
    with about(path):
        decoded = read_text(path)
        table = parse_table(decoded.text)
        file_column = next(column for column, name in enumerate(table.header) if is_file_column(name))
        names = _parameter_names(table.header, file_column)
        _check_no_nameless_values(table)
        if decoded.is_assumed:
            check_code_page(path, names.values())
        names = _without_remarks(path, names, table.rows)
        row_of_file = match_rows(table.rows, file_column, files)
        cells = {Place(row.line, name): row.cell(column) for row in table.rows for column, name in names.items()}
        numbers = parse_numbers(cells, table.delimiter)
    lines = [row_of_file[file].line for file in files]
    return [{name: numbers[Place(line, name)] for name in names.values()} for line in lines]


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
            notice = f"{path}: column {name!r} holds text, and is not used as a parameter"
            warnings.warn(notice, AdjmorphWarning, stacklevel=2)
        else:
            kept[column] = name
    return kept
