"""Reading a table of parameters: a ``file`` column, and one column a parameter."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from adjmorph.data.messages import about, give_notice
from adjmorph.data.names import column_key, spelling_of
from adjmorph.errors import InputError
from adjmorph.io.tables.decoding import check_code_page, read_text
from adjmorph.io.tables.kinds import PLAIN_NUMBER, Kind, are_labels, kind_of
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
    """A row's parameters and words, and its run if a column names that."""

    parameters: dict[str, float]
    words: dict[str, str]
    run: str | None


@dataclass(frozen=True)
class ParameterTable:
    """A table whose numbers are still text, so that a row which names no file is refused for that."""

    path: Path
    entries: list[Entry]
    cells: dict[Place, str]
    delimiter: str
    runs: dict[int, str]
    words: dict[int, dict[str, str]]
    notices: Sequence[str]

    def values(self) -> dict[int, Values]:
        """Those of each line. The notices are given now."""
        by_line: dict[int, dict[str, float]] = {entry.line: {} for entry in self.entries}
        numbers = parse_numbers(self.cells, self.delimiter)
        for place in self.cells:
            line, name = place
            by_line[line][name] = numbers[place]
        give_notice(self.path, self.notices)
        return {line: Values(row, self.words[line], self.runs.get(line)) for line, row in by_line.items()}


def read_table(
    path: Path, run_column: str | None = None, variables: Mapping[str, Kind] | None = None
) -> ParameterTable:
    """With any of a model's `variables` as a column, it need name no files."""
    variables = variables or {}
    with about(path):
        if not path.is_file():
            raise InputError("no such file")
        decoded = read_text(path)
        table = parse_table(decoded.text, list(variables))
        file_column = file_column_of(table.header)
        names = _parameter_names(table.header, file_column)
        if decoded.is_assumed:
            check_code_page(path, names.values())
        measured = [column for column, name in names.items() if _known_kind(name, variables) is not Kind.WORDS]
        rows = table.rows[1:] if _has_units(table, file_column, measured) else table.rows
        runs = {}
        if run_column is not None:
            column = _column_named(run_column, names)
            runs = _runs(rows, column, names.pop(column))
        kinds = {
            column: _known_kind(name, variables) or kind_of(name, [row.cell(column) for row in rows])
            for column, name in names.items()
        }
        nameless = _nameless_columns(table, rows)
        worded = [column for column, kind in kinds.items() if kind is Kind.WORDS]
        labelled = [
            column
            for column in worded
            if _known_kind(names[column], variables) or are_labels([row.cell(column) for row in rows])
        ]
        _check_not_shifted(table, rows, kinds, labelled)
    numeric = [column for column, kind in kinds.items() if kind is Kind.NUMBERS]
    cells = {Place(row.line, names[column]): row.cell(column) for row in rows for column in numeric}
    notices = [f"column {column + 1} has no name, and is not used as a parameter" for column in nameless]
    words = {row.line: {names[column]: row.cell(column) for column in worded if row.cell(column)} for row in rows}
    for column, kind in kinds.items():
        subject = f"column {names[column]!r} {kind.value}"
        if kind not in (Kind.NUMBERS, Kind.WORDS):
            notices.append(f"{subject}, and is not used as a parameter")
        elif kind is Kind.NUMBERS and NAME_OF_DATES.search(column_key(names[column])):
            notices.append(f"{subject}, and so is a parameter; remove it if they are dates")
    entries = [Entry(row.line, row.cell(file_column)) for row in rows]
    return ParameterTable(path, entries, cells, table.delimiter, runs, words, notices)


def _known_kind(name: str, variables: Mapping[str, Kind]) -> Kind | None:
    return variables.get(spelling_of(name, variables) or name)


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


def _check_not_shifted(table: Table, rows: Sequence[Row], kinds: dict[int, Kind], labelled: Sequence[int]) -> None:
    """A delimiter within a value moves the rest of its row to the right, where columns of text would hide that."""
    textual = [column for column, kind in kinds.items() if kind is not Kind.NUMBERS]
    is_ragged = len({len(row.cells) for row in rows}) > 1
    free_text = [column for column in textual if kinds[column] in (Kind.WORDS, Kind.REMARKS) and column not in labelled]
    has_labels_after_text = any(column in labelled for column in textual[1:])
    for row in rows:
        is_long = any(row.cells[len(table.header) :])
        pairs = enumerate(map(table.delimiter.join, pairwise(row.cells)), start=1)
        second_halves = [column for column, pair in pairs if SPLIT_NUMBER.fullmatch(pair)]
        has_split_number = any(is_long or column in free_text for column in second_halves)
        if has_split_number or (is_long and is_ragged and has_labels_after_text):
            raise _too_many_values(row.line, "name each column, and quote text that has the delimiter in it")


def _too_many_values(line: int, advice: str) -> InputError:
    return InputError(
        f"line {line} has more values than the header has names; {advice}. Decimal commas need semicolons between "
        "the columns"
    )
