"""From the paths that a user gives to samples: choosing the layout."""

import glob
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from adjmorph.data.messages import about
from adjmorph.errors import InputError
from adjmorph.io.layouts.airfrans import airfrans_sources
from adjmorph.io.layouts.folders import TABLES, folder_runs, named_apart, run_at, table_in
from adjmorph.io.layouts.naming import rows_for
from adjmorph.io.layouts.plaid.sources import plaid_sources
from adjmorph.io.layouts.results import is_result, listing, one_form_each, outermost, parts_of
from adjmorph.io.layouts.runs import Run, Wanted, run_sources
from adjmorph.io.readers import is_openfoam_case
from adjmorph.io.source import Source
from adjmorph.io.tables.parameters import read_table

TABLE_HEIGHT = 3  # how many folders above a run its table may be, as it is above runs/a/output/u.vtu


def _data_set_sources(folder: Path, wanted: Wanted) -> list[Source]:
    """None unless this is a data set with a layout of its own."""
    if not folder.is_dir() or any(is_result(entry) for entry in listing(folder)):
        return []
    return airfrans_sources(folder, wanted.split) or plaid_sources(folder, wanted.split, wanted.problem)


def _check_plain(wanted: Wanted) -> None:
    if wanted.split is not None:
        raise InputError(f"has no split {wanted.split!r}: splits belong to the AirfRANS and PLAID layouts")
    if wanted.problem is not None:
        raise InputError(f"has no problem {wanted.problem!r}: problem definitions belong to the PLAID layouts")


def _one_path(path: Path, wanted: Wanted) -> list[Source]:
    sources = _data_set_sources(path, wanted)
    if sources:
        if wanted.table is not None or wanted.steps is not None:
            raise InputError("is a data set with its own samples and parameters, so it takes no table and no steps")
        return sources
    _check_plain(wanted)
    is_one_case = is_openfoam_case(path) and table_in(path) is None
    if is_one_case or not path.is_dir():
        return run_sources([_with_row(run_at(path), wanted)], wanted.steps, wanted.table is not None)
    table = wanted.table or table_in(path)
    return run_sources(folder_runs(path, table, wanted.runs), wanted.steps, has_table=table is not None)


def _with_row(run: Run, wanted: Wanted) -> Run:
    if wanted.table is None:
        return run
    (row,) = rows_for(read_table(wanted.table, wanted.runs), [run.result])
    return run.with_row(row)


def _nearest_table(folder: Path) -> Path | None:
    own = Path(os.path.abspath(folder))
    folders = [own, *own.parents][:TABLE_HEIGHT]
    return next(filter(None, (table_in(place) for place in folders if os.access(place, os.R_OK))), None)


def _without_parts(paths: Sequence[Path]) -> list[Path]:
    """Less the files and folders that belong to another of these, as a shell's ``*`` gives them."""
    results = [path for path in paths if is_result(path)]
    whole = one_form_each(outermost(results))
    parts = [Path(part) for path in whole for part in parts_of(path)]
    holders = {os.fspath(folder) for part in parts for folder in part.parents}
    inner = set(results) - set(whole)
    return [path for path in paths if path not in inner and os.path.normpath(path) not in holders]


def _several_paths(paths: Sequence[Path], wanted: Wanted) -> list[Source]:
    """Each is a run, whose row is in the nearest table above it; or a folder with a table of its own."""
    _check_plain(wanted)
    nearest_table = cache(_nearest_table)
    places: list[Path] = []
    runs: list[Run] = []
    by_table: dict[Path | None, list[int]] = {}
    for path in _without_parts(paths):
        if path.is_dir() and table_in(path):
            own = folder_runs(path, wanted.table or table_in(path), wanted.runs)
            places += [path / run.name for run in own]
            runs += own
        else:
            by_table.setdefault(wanted.table or nearest_table(path.parent), []).append(len(runs))
            places.append(path)
            runs.append(run_at(path))
    if not runs:
        return []
    for table, numbers in by_table.items():
        if table is not None:
            rows = rows_for(read_table(table, wanted.runs), [runs[number].result for number in numbers])
            for number, row in zip(numbers, rows, strict=True):
                runs[number] = runs[number].with_row(row)
    has_table = any(run.parameters for run in runs)
    return run_sources(named_apart(runs, places), wanted.steps, has_table)


def _matches(path: Path) -> list[Path]:
    """The path itself, or else the results and folders that fit it as a pattern."""
    if path.exists():
        return [path]
    if not glob.has_magic(str(path)):
        raise InputError(f"{path}: no such file or folder")
    found = [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]
    usable = [one for one in found if one.is_dir() or is_result(one)]
    if not usable:
        raise InputError(f"{path}: no result file or folder fits this pattern")
    return usable


def sources_at(paths: Sequence[Path], wanted: Wanted) -> list[Source]:
    try:
        if len(paths) == 1 and paths[0].exists():
            with about(paths[0]):
                return _one_path(paths[0], wanted)
        found = dict.fromkeys(one for path in paths for one in _matches(path))
        # A shell's * also gives the table, which is found again beside the runs.
        return _several_paths([path for path in found if path.name.lower() not in TABLES], wanted)
    except OSError as error:
        raise InputError(f"{error.filename or paths[0]}: cannot be read ({error.strerror})") from None
