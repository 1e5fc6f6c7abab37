"""Matching a table's rows to the mesh files that they name."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from adjmorph.data.tables.names import folded
from adjmorph.data.tables.rows import Row
from adjmorph.errors import InputError


class Spellings:
    """The ways to name some files: with or without folder and extension, and in any letter case."""

    def __init__(self, files: Sequence[Path]) -> None:
        self._exact: dict[str, list[Path]] = defaultdict(list)
        self._folded: dict[str, list[Path]] = defaultdict(list)
        for file in files:
            for spelling in {file.name, file.stem}:
                self._exact[spelling].append(file)
            for spelling in {folded(file.name), folded(file.stem)}:
                self._folded[spelling].append(file)

    def files_named(self, text: str) -> list[Path]:
        """The files that the text names exactly, or else those that it names in another letter case."""
        # A Windows path may have slashes of either kind.
        name = PureWindowsPath(text).name
        if name in self._exact:
            return self._exact[name]
        return self._folded.get(folded(name), [])


def match_rows(rows: Sequence[Row], file_column: int, files: Sequence[Path]) -> dict[Path, Row]:
    """The row of each file. Every row must name one file, and every file must have one row."""
    spellings = Spellings(files)
    matched: dict[Path, Row] = {}
    for row in rows:
        text = row.cell(file_column)
        named = spellings.files_named(text)
        if not named:
            raise InputError(f"line {row.line} names {text!r}, but there is no such mesh file")
        if len(named) > 1:
            raise InputError(f"line {row.line} names {text!r}, which fits several files")
        file = named[0]
        if file in matched:
            raise InputError(f"lines {matched[file].line} and {row.line} are repeated rows for {file.name}")
        matched[file] = row

    missing = [file.name for file in files if file not in matched]
    if len(missing) == 1:
        raise InputError(f"has no row for {missing[0]}")
    if missing:
        raise InputError(f"has no row for {missing[0]} and {len(missing) - 1} more")
    return matched
