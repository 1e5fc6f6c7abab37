"""Matching a table's rows to the files or folders that they name."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path, PureWindowsPath

from adjmorph.data.messages import about
from adjmorph.data.names import folded
from adjmorph.errors import InputError
from adjmorph.io.layouts.results import is_result, one_form_each
from adjmorph.io.layouts.series import stem
from adjmorph.io.tables.parameters import Entry, ParameterTable, Values


def _steps(text: str) -> list[str]:
    """The names along a path. A Windows path may have slashes of either kind."""
    path = PureWindowsPath(text)
    return [name for name in path.parts if name != path.anchor]


def _spellings(path: Path) -> set[str]:
    """A file may be named with or without its endings."""
    return {path.name} if path.is_dir() else {path.name, path.stem, stem(path)}


class _Folder:
    """The ways to name what is in a folder, in any letter case."""

    def __init__(self, folder: Path) -> None:
        self._exact: dict[str, list[Path]] = defaultdict(list)
        self._folded: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(folder.iterdir()):
            spellings = _spellings(path)
            for spelling in spellings:
                self._exact[spelling].append(path)
            for spelling in set(map(folded, spellings)):
                self._folded[spelling].append(path)

    def named(self, name: str, is_wanted: Callable[[Path], bool]) -> list[Path]:
        """What the name fits exactly, or else in another letter case."""
        exact = list(filter(is_wanted, self._exact.get(name, [])))
        return exact or list(filter(is_wanted, self._folded.get(folded(name), [])))


class _Finder:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._folder = cache(_Folder)

    def walk(self, steps: Sequence[str]) -> list[Path]:
        if not steps:
            return []
        *way, last = steps
        places = [self._root]
        for name in way:
            if name == "..":
                places = [place / name for place in places]
            else:
                places = [inner for place in places for inner in self._folder(place).named(name, Path.is_dir)]
        # A file comes before a folder of the same name, which holds its pieces.
        for is_wanted in (is_result, Path.is_dir, lambda path: path.name == last):
            found = [path for place in places for path in self._folder(place).named(last, is_wanted)]
            if found:
                return one_form_each(found)
        return []

    def find(self, text: str) -> list[Path]:
        """By the longest end of the path that leads somewhere, since the folder may have been moved or copied."""
        steps = _steps(text)
        for start in range(len(steps)):
            found = self.walk(steps[start:])
            if found:
                return found
        return [Path(text)] if os.path.isabs(text) and os.path.exists(text) else []


def _check_once(entry: Entry, place: Path, matched: dict[Path, Entry]) -> None:
    if place in matched:
        raise InputError(f"lines {matched[place].line} and {entry.line} are repeated rows for {place.name}")


def locate_all(table: ParameterTable, root: Path) -> dict[Path, Values]:
    """The parameters for what each row names in or below `root`: one result file, or one folder."""
    finder = _Finder(root)
    matched: dict[Path, Entry] = {}
    with about(table.path):
        for entry in table.entries:
            found = finder.find(entry.text)
            if not found:
                raise InputError(f"line {entry.line} names {entry.text!r}, but there is no such mesh file or folder")
            if len(found) > 1:
                raise InputError(f"line {entry.line} names {entry.text!r}, which fits several files")
            _check_once(entry, found[0], matched)
            matched[found[0]] = entry
        if not matched:
            raise InputError("has no rows")
        values = table.values()
    return {place: values[entry.line] for place, entry in matched.items()}


def _ways_to_name(place: Path) -> list[tuple[str, ...]]:
    """Each end of its path, the longest first; then the same for the folders that it is in."""
    above = [folded(name) for name in Path(os.path.abspath(place)).parts[1:-1]]
    names = sorted(map(folded, _spellings(place)))
    own = [(*above[start:], name) for start in range(len(above) + 1) for name in names]
    return own + [tuple(above[start:end]) for end in range(len(above), 0, -1) for start in range(end)]


class _Rows:
    """A table's rows, by the paths that they give and by the ends of those."""

    def __init__(self, table: ParameterTable) -> None:
        self._finder = _Finder(table.path.parent)
        self._by_path: dict[tuple[str, ...], list[Entry]] = defaultdict(list)
        self._by_end: dict[tuple[str, ...], list[Entry]] = defaultdict(list)
        for entry in table.entries:
            steps = tuple(folded(name) for name in _steps(entry.text) if name != "..")
            self._by_path[steps].append(entry)
            for start in range(1, len(steps)):
                self._by_end[steps[start:]].append(entry)

    def _is_of_another(self, entry: Entry, place: Path) -> bool:
        """Whether the row leads from the table to something else, which merely has the same name."""
        found = self._finder.walk(_steps(entry.text))
        forms = [(path.parent / stem(path)).resolve() for path in found]
        return bool(forms) and not any((place.parent / stem(place)).resolve().is_relative_to(form) for form in forms)

    def fitting(self, place: Path) -> list[Entry]:
        """A row whose whole text fits comes first. Else one may be a path on another machine, which ends alike."""
        ways = _ways_to_name(place)
        for rows in (self._by_path, self._by_end):
            for way in ways:
                entries = [entry for entry in rows.get(way, []) if not self._is_of_another(entry, place)]
                if entries:
                    return entries
        return []


def rows_for(table: ParameterTable, places: Sequence[Path]) -> list[Values]:
    """The parameters of each of these files or folders. The table may have other rows too."""
    rows = _Rows(table)
    by_line: dict[int, Path] = {}
    with about(table.path):
        for place in places:
            entries = rows.fitting(place)
            if not entries:
                raise InputError(f"has no row for {place}")
            if len(entries) > 1:
                raise InputError(f"lines {entries[0].line} and {entries[1].line} are repeated rows for {place.name}")
            line, text = entries[0]
            if line in by_line:
                raise InputError(f"line {line} names {text!r}, which fits both {by_line[line]} and {place}")
            by_line[line] = place
        values = table.values()
    return [values[line] for line in by_line]
