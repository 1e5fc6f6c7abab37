"""Reading a table of parameters: a ``file`` column, and one column a parameter."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from adjmorph.data.messages import about, give_notice
from adjmorph.data.names import column_key, spelling_of
from adjmorph.errors import InputError
from adjmorph.io.tables.categories import Category, labels_by_column, labels_in
from adjmorph.io.tables.decoding import check_code_page, read_text
from adjmorph.io.tables.kinds import PLAIN_NUMBER, Kind, kind_of
from adjmorph.io.tables.numerals import Place, parse_numbers
from adjmorph.io.tables.rows import Row, Table, file_column_of, parse_table

NO_FILE = re.compile(r"[-–—/]*|[\[(].*[\])]|units?:?|n/?a|none|text|str(ing)?", re.IGNORECASE)  # in a row of units
SPLIT_NUMBER = re.compile(r"[-+−]?\d+,\d+([eEdD][-+]?\d+)?")  # two cells that may be the halves of one number
NAME_OF_DATES = re.compile(r"\b(date|time ?stamp)\b")  # a spreadsheet may save them as counts of days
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
    categories: Sequence[Category]
    notices: Sequence[str]

    def values(self) -> dict[int, Values]:
        """Those of each line. The notices are given now."""
        by_line: dict[int, dict[str, float]] = {entry.line: {} for entry in self.entries}
        numbers = parse_numbers(self.cells, self.delimiter)
        for place in self.cells:
            line, name = place
            by_line[line][name] = numbers[place]
        for category in self.categories:
            for line, parameters in by_line.items():
                parameters.update(category.parameters(line))
        give_notice(self.path, self.notices)
        return {line: Values(parameters, self.runs.get(line)) for line, parameters in by_line.items()}


def read_table(path: Path, run_column: str | None = None, columns: Collection[str] = ()) -> ParameterTable:
    """With any of a model's variables as `columns`, it need name no files, and has that model's categories."""
    with about(path):
        if not path.is_file():
            raise InputError("no such file")
        decoded = read_text(path)
        table = parse_table(decoded.text, [*columns, *labels_by_column(columns)])
        file_column = file_column_of(table.header)
        names = _parameter_names(table.header, file_column)
        if decoded.is_assumed:
            check_code_page(path, names.values())
        measured = [column for column, name in names.items() if not spelling_of(name, labels_by_column(columns))]
        rows = table.rows[1:] if _has_units(table, file_column, measured) else table.rows
        runs = {}
        if run_column is not None:
            column = _column_named(run_column, names)
            runs = _runs(rows, column, names.pop(column))
        kinds = {column: _kind(name, [row.cell(column) for row in rows], columns) for column, name in names.items()}
        nameless = _nameless_columns(table, rows)
        _check_not_shifted(table, rows, kinds)
    numeric = [column for column, kind in kinds.items() if kind is Kind.NUMBERS]
    cells = {Place(row.line, names[column]): row.cell(column) for row in rows for column in numeric}
    notices = [f"column {column + 1} has no name, and is not used as a parameter" for column in nameless]
    categories = []
    for column, kind in kinds.items():
        subject = f"column {names[column]!r} {kind.value}"
        if kind is Kind.CATEGORY:
            categories.append(_category(names[column], {row.line: row.cell(column) for row in rows}, columns))
            notices.append(f"{subject}, and gives the parameters {', '.join(categories[-1].parameter_names)}")
        elif kind is not Kind.NUMBERS:
            notices.append(f"{subject}, and is not used as a parameter")
        elif NAME_OF_DATES.search(column_key(names[column])):
            notices.append(f"{subject}, and so is a parameter; remove it if they are dates")
    entries = [Entry(row.line, row.cell(file_column)) for row in rows]
    return ParameterTable(path, entries, cells, table.delimiter, runs, categories, notices)


def _kind(name: str, cells: Sequence[str], variables: Collection[str]) -> Kind:
    """A model's `variables` settle it, if they are known."""
    if spelling_of(name, variables):
        return Kind.NUMBERS
    if spelling_of(name, labels_by_column(variables)):
        return Kind.CATEGORY
    kind = kind_of(name, cells)
    return Kind.REMARKS if variables and kind is Kind.CATEGORY else kind


def _category(name: str, cells: dict[int, str], variables: Collection[str]) -> Category:
    known = labels_by_column(variables)
    spelling = spelling_of(name, known)
    return Category(name, known[spelling] if spelling else labels_in(cells.values()), cells)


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


def _has_units(table: Table, file_column: int, columns: Sequence[int]) -> bool:
    """Whether the first row names no file, and has units where the others have numbers."""
    if not table.rows:
        return False
    first, last = table.rows[0], table.rows[-1]
    numeric = [column for column in columns if PLAIN_NUMBER.fullmatch(first.cell(column))]
    if any(first.cell(column) != "1" for column in numeric):  # 1 alone stands for no unit
        return False
    if file_column < len(table.header):
        return bool(NO_FILE.fullmatch(first.cell(file_column)))
    return any(PLAIN_NUMBER.fullmatch(last.cell(column)) for column in columns if column not in numeric)


def _parameter_names(header: list[str], file_column: int) -> dict[int, str]:
    """The name of each other column that has one."""
    names = {column: name for column, name in enumerate(header) if name and column != file_column}
    for name in names.values():
        if header.count(name) > 1:
            raise InputError(f"has two columns named {name!r}")
    return names


def _nameless_columns(table: Table, rows: Sequence[Row]) -> list[int]:
    """Those that hold text. Numbers need a name, unless they count the rows."""
    named = {column for column, name in enumerate(table.header) if name}
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    with_text = []
    for column in sorted(filled - named):
        if kind_of("", [row.cell(column) for row in rows]) is not Kind.NUMBERS:
            with_text.append(column)
        elif column != COUNTER_COLUMN:
            line = next(row.line for row in rows if row.cell(column))
            raise _too_many_values(line, f"name column {column + 1}")
    return with_text


def _check_not_shifted(table: Table, rows: Sequence[Row], kinds: dict[int, Kind]) -> None:
    """A delimiter within a value moves the rest of its row to the right, where columns of text would hide that."""
    textual = [column for column, kind in kinds.items() if kind is not Kind.NUMBERS]
    is_ragged = len({len(row.cells) for row in rows}) > 1
    has_labels_after_text = any(kinds[column] is Kind.CATEGORY for column in textual[1:])
    for row in rows:
        is_long = any(row.cells[len(table.header) :])
        pairs = enumerate(map(table.delimiter.join, pairwise(row.cells)), start=1)
        second_halves = [column for column, pair in pairs if SPLIT_NUMBER.fullmatch(pair)]
        has_split_number = any(is_long or kinds.get(column) is Kind.REMARKS for column in second_halves)
        if has_split_number or (is_long and is_ragged and has_labels_after_text):
            raise _too_many_values(row.line, "name each column, and quote text that has the delimiter in it")


def _too_many_values(line: int, advice: str) -> InputError:
    return InputError(
        f"line {line} has more values than the header has names; {advice}. Decimal commas need semicolons between "
        "the columns"
    )
