"""The scalar outputs in ``results.csv``. It is read only when one is asked for, so a flaw in it stops nothing else."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from adjmorph.data.names import spelling_of
from adjmorph.io.formats.contents import Contents
from adjmorph.io.layouts.naming import rows_for
from adjmorph.io.layouts.paths import TABLE_HEIGHT
from adjmorph.io.readers import is_openfoam_case
from adjmorph.io.source import Source
from adjmorph.io.tables.parameters import ParameterTable, read_table

RESULTS = "results.csv"


class _Results:
    """One table, and the files or folders that its rows may name."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.places: list[Path] = []
        self._columns: dict[str, list[float]] = {}

    @cached_property
    def _table(self) -> ParameterTable:
        return replace(read_table(self._path), notices=())  # only numbers are outputs

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(place.column for place in self._table.cells))

    def column(self, name: str) -> list[float]:
        """A value for each of the `places`. The other columns may have gaps."""
        if name not in self._columns:
            cells = {place: text for place, text in self._table.cells.items() if place.column == name}
            rows = rows_for(replace(self._table, cells=cells), self.places)
            self._columns[name] = [row.parameters[name] for row in rows]
        return self._columns[name]


class _Row(Mapping[str, float]):
    """A sample's numbers in the table, and those of its file's `own` that the table has no column for."""

    def __init__(self, results: _Results, number: int, own: Mapping[str, float]) -> None:
        self._results = results
        self._number = number
        self._own = own

    @cached_property
    def _names(self) -> list[str]:
        tabled = self._results.names
        return [*tabled, *(name for name in self._own if spelling_of(name, tabled) is None)]

    def __getitem__(self, name: str) -> float:
        if name not in self._names:
            raise KeyError(name)
        return self._results.column(name)[self._number] if name in self._results.names else self._own[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))


def _with_row(results: _Results, number: int, contents: Contents) -> Contents:
    if not contents.scalars:
        return contents
    return replace(contents, scalars=_Row(results, number, contents.scalars))


def with_results(sources: Sequence[Source], given: Sequence[Path]) -> list[Source]:
    """Each with its row: in the lone folder that was `given`, or else in the nearest table above it."""
    tables: dict[Path, _Results] = {}
    is_one_folder = len(given) == 1 and given[0].is_dir() and not is_openfoam_case(given[0])

    def with_row(source: Source) -> Source:
        place = Path(os.path.abspath(source.listed_as or source.path))
        folders = given if is_one_folder else place.parents[:TABLE_HEIGHT]
        path = next((folder / RESULTS for folder in folders if os.path.isfile(folder / RESULTS)), None)
        if path is None:
            return source
        results = tables.setdefault(path, _Results(path))
        number = len(results.places)
        results.places.append(place)
        complete = source.complete or partial(_with_row, results, number)
        return replace(source, scalars=_Row(results, number, {}), complete=complete)

    return [with_row(source) for source in sources]
