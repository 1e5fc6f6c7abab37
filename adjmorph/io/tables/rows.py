"""From a table's text to its header and rows, whatever the delimiter and whatever stands above the header."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from adjmorph.data.names import column_key, folded
from adjmorph.errors import InputError

FILE_COLUMN_NAMES = {"file", "filename", "file name", "file_name"}
OTHER_NAMES = {"path", "folder", "directory", "dir", "case", "run"}  # for that column, in a table that has no ``file``
DELIMITERS = ",;\t| "  # in order of preference
COMMENT = "#"
FAILED_FORMULA = re.compile(r"#[A-Z/0]+[!?]|#N/[AV]")  # as a spreadsheet shows one: it is no comment
STRAY_CONTROLS = "\x00\x1a"  # a zero byte, and the end-of-file mark of DOS
FORMAT_CATEGORY = "Cf"  # Unicode's invisible characters, such as a byte-order mark


class Row(NamedTuple):
    """A row's line number in the file, and its cells."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """The text in a column; empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    delimiter: str
    header: list[str]
    rows: list[Row]


class Merit(NamedTuple):
    """How likely one reading of a text is to be the right one. The earlier entries decide."""

    has_own_delimiter: bool  # spaces also stand inside titles and names
    rows_fit_header: bool  # a title may hold the word "file" too, but the rows below it are not of its width
    has_several_columns: bool
    earliness: int


class Candidate(NamedTuple):
    table: Table
    merit: Merit


def _columns_named(header: list[str], names: set[str]) -> list[int]:
    return [column for column, name in enumerate(header) if {folded(name), column_key(name)} & names]


def file_column_of(header: list[str]) -> int:
    """Beyond the header, if it has none."""
    return (_columns_named(header, FILE_COLUMN_NAMES) or _columns_named(header, OTHER_NAMES) or [len(header)])[0]


def parse_table(text: str, columns: Collection[str] = ()) -> Table:
    """The likeliest reading of the text. Blank rows, comments and repeats of the header are left out.

    The header is known by the column of the files, or else by any of these `columns`.

    Examples
    --------
    >>> parse_table("Runs of May\\nfile;speed\\na.vtu;1,5")
    Table(delimiter=';', header=['file', 'speed'], rows=[Row(line=3, cells=['a.vtu', '1,5'])])
    """
    for names in (FILE_COLUMN_NAMES, OTHER_NAMES, set(map(column_key, columns))):
        candidates = [candidate for delimiter in DELIMITERS for candidate in _candidates(text, delimiter, names)]
        if candidates:
            break
    else:
        raise InputError(f"has no header with a column named {next(iter(columns), 'file')!r}")
    table = max(candidates, key=lambda candidate: candidate.merit).table
    rows = [row for row in table.rows if row.cells != table.header]
    return Table(table.delimiter, table.header, rows)


def _is_comment(row: Row) -> bool:
    return row.cell(0).startswith(COMMENT) and not FAILED_FORMULA.fullmatch(row.cell(0))


def _candidates(text: str, delimiter: str, names: set[str]) -> Iterator[Candidate]:
    """One reading for each row that has a cell with one of these names, and so may be the header."""
    rows = _filled_rows(text, delimiter)
    for index, row in enumerate(rows):
        first, *others = row.cells
        header = [first.lstrip(COMMENT + " "), *others]
        if not _columns_named(header, names):
            continue
        body = [below for below in rows[index + 1 :] if not _is_comment(below)]
        merit = Merit(
            has_own_delimiter=delimiter != " ",
            rows_fit_header=all(len(below.cells) == len(header) for below in body),
            has_several_columns=len(header) > 1,
            earliness=-index,
        )
        yield Candidate(Table(delimiter, header, body), merit)


def _filled_rows(text: str, delimiter: str) -> list[Row]:
    """The rows that are not blank; none if the text cannot be read with this delimiter."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw_cells in reader:
            cells = [_visible(cell) for cell in raw_cells]
            if any(cells):
                rows.append(Row(reader.line_num, cells))
    except csv.Error:
        return []
    return rows


def _visible(cell: str) -> str:
    """What a person sees of a cell."""
    letters = [
        letter for letter in cell if unicodedata.category(letter) != FORMAT_CATEGORY and letter not in STRAY_CONTROLS
    ]
    return unicodedata.normalize("NFC", "".join(letters)).strip()
