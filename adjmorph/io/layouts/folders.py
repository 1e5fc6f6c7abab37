"""The plain layouts: a folder with one result file or one subfolder a run, and perhaps a table of parameters."""

import os
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from adjmorph.data.messages import give_notice
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import left_out
from adjmorph.io.layouts.naming import locate_all
from adjmorph.io.layouts.results import is_bare_mesh, is_fluent, listing, one_form_each, outermost, parts_of, run_in
from adjmorph.io.layouts.runs import Run
from adjmorph.io.layouts.series import is_series_file, stem
from adjmorph.io.readers import FORMATS, is_openfoam_case
from adjmorph.io.tables.parameters import ParameterTable, read_table
from adjmorph.io.unreadable import why_unreadable

TABLES = ("parameters.csv", "parameters.tsv", "parameters.txt")  # in order of preference


def table_in(folder: Path) -> Path | None:
    listed = listing(folder)
    return next((path for name in TABLES for path in listed if path.name.lower() == name and not path.is_dir()), None)


def run_at(path: Path) -> Run:
    """That of a result file, or of a run's folder."""
    if not path.is_dir():
        return Run(stem(path), path)
    run = run_in(path)
    if run is None:
        raise InputError(no_results(path))
    return run


def no_results(folder: Path) -> str:
    """Why nothing in a folder can be read."""
    listed = listing(folder)
    below = [path for place in listed if place.is_dir() for path in listing(place)]
    # Tables lie beside all kinds of results, so they tell least.
    for path in sorted([*listed, *below], key=lambda path: path.suffix.lower() == ".dat"):
        reason = why_unreadable(path)
        if reason:
            return f"{path}: {reason}"
    return f"{folder}: holds no mesh file of a format that adjmorph reads: {FORMATS}"


def named_apart(runs: Sequence[Run], places: Sequence[Path]) -> list[Run]:
    """Runs with the same name take that of their folder, or if need be of the whole path to their `places`."""
    paths = [Path(os.path.abspath(place)) for place in places]
    common = Path(os.path.commonpath([path.parent for path in paths]))
    folders = [path.parent.relative_to(common).parts for path in paths]
    # Only the levels that differ, so that run_1/VTK/u.vtu is run_1.
    varying = [level for level, names in enumerate(zip_longest(*folders)) if len(set(names)) > 1]
    prefixes = ["-".join(parts[level] for level in varying if level < len(parts)) for parts in folders]
    own = [run.name for run in runs]
    whole = ["-".join(filter(None, pair)) for pair in zip(prefixes, own, strict=True)]
    choices = [own, prefixes, whole]
    names = next((names for names in choices if len(set(names)) == len(names) and all(names)), whole)
    return [run._replace(name=name) for run, name in zip(runs, names, strict=True)]


def _check_all_listed(folder: Path, table: ParameterTable, places: Sequence[Path], runs: Sequence[Run]) -> None:
    """A file of the same kind as those that the table names was most likely forgotten. Other results get a notice."""
    listed = listing(folder)
    named = set(places)
    files = [path for path in listed if not path.is_dir()]
    normal = set(map(os.path.normpath, places))
    # A series or a Fluent case of which the table names the steps or data files is no result of its own.
    wholes = {path for path in files if (is_series_file(path) or is_fluent(path)) and parts_of(path) & normal}
    cases = {part for run in runs if is_fluent(run.result) for part in parts_of(run.result)}
    own = [path for path in files if path in named or not (path in wholes or os.path.normpath(path) in cases)]
    forms = {place.parent / stem(place) for place in places}
    unnamed = [path for path in one_form_each(outermost(own)) if path.parent / stem(path) not in forms]

    kinds = {path.suffix.lower() for path in files if path in named}
    missing = [path.name for path in unnamed if path.suffix.lower() in kinds]
    if missing:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"{table.path}: has no row for {missing[0]}{more}")
    if not kinds:
        tops = {folder / place.relative_to(folder).parts[0] for place in places if place.is_relative_to(folder)}
        unnamed += [path for path in listed if path.is_dir() and path not in tops and _has_result(path)]
    give_notice(folder, left_out("result", [path.name for path in unnamed], f"{table.path.name} has no row for that"))


def _tabled_runs(folder: Path, table: ParameterTable) -> list[Run]:
    by_place = locate_all(table, folder)
    places = sorted(by_place)
    runs = [run_at(place).with_row(by_place[place]) for place in places]
    _check_all_listed(folder, table, places, runs)
    return named_apart(runs, places)


def _has_result(folder: Path) -> bool:
    try:
        return run_in(folder) is not None
    except InputError:
        return True


def _subfolder_runs(folder: Path, folders: Sequence[Path]) -> list[Run]:
    families = [path.name for path in folders if table_in(path) and not is_openfoam_case(path)]
    if families:
        raise InputError(f"{folder}: its subfolder {families[0]} has a table, and so is a family of its own; give that")
    by_folder = {path: run_in(path) for path in folders}
    runs = [run for run in by_folder.values() if run is not None]
    if not runs:
        raise InputError(no_results(folder))
    empty = [path.name for path, run in by_folder.items() if run is None]
    give_notice(folder, left_out("folder", empty, "no result that adjmorph reads is there"))
    return runs


def folder_runs(folder: Path, table: Path | None, run_column: str | None = None) -> list[Run]:
    """Those that the table names; or else one a result file; or else, if there is none, one a subfolder."""
    if table is not None:
        return _tabled_runs(folder, read_table(table, run_column))
    listed = listing(folder)
    results = outermost(listed)
    folders = [path for path in listed if path.is_dir()]
    is_common_mesh = len(results) == 1 and is_bare_mesh(results[0]) and sum(map(_has_result, folders)) > 1
    if not results or is_common_mesh:
        return _subfolder_runs(folder, folders)
    series = [path for path in results if is_series_file(path)]
    chosen = series if len(series) == 1 else one_form_each(results)
    others = [path.name for path in sorted(set(results) - set(chosen))]
    give_notice(folder, left_out("file", others, "it is taken for a companion of the results beside it"))
    return [Run(stem(path), path) for path in chosen]
