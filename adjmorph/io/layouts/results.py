"""Finding the results in a folder: the files that are no part of another, and among those the one that is a run's."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from adjmorph.data.limits import MAX_SAMPLES, check_count
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import MOST_NAMED
from adjmorph.io.layouts.runs import Run
from adjmorph.io.layouts.series import is_series_file, referred_to, stem
from adjmorph.io.readers import FLUENT, is_mesh_file, is_openfoam_case, preference

DEPTH = 2  # how far below a run's folder its results may lie, as in run/output/paraview
NUMBERED = re.compile(r"(.*?)(\d+(?:\.\d+)?)(\.[A-Za-z][\w.]*)")  # a name, a step's number or time, and an ending
# What solvers call a result on the boundary, or the bare mesh, which they write beside the result in the domain.
SURFACE = re.compile(r"surf|boundary|bndry|patch|facet|wall", re.IGNORECASE)
BARE = re.compile(r"^(mesh|grid)\b|[_-](mesh|grid)\.|_in\.|\.(msh|g|gen)$", re.IGNORECASE)


def listing(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def is_result(path: Path) -> bool:
    return is_mesh_file(path) or (is_series_file(path) and not path.is_dir())


def is_fluent(path: Path) -> bool:
    return path.name.lower().endswith(FLUENT)


def is_bare_mesh(path: Path) -> bool:
    """By its name alone; or a Fluent case with no data of its own."""
    is_bare_case = path.name.lower().endswith(".cas.h5") and not parts_of(path)
    return is_bare_case or BARE.search(path.name) is not None


def parts_of(file: Path) -> set[str]:
    """Those of a damaged file are not known. It is refused if it is read."""
    try:
        return {os.path.normpath(part) for part in referred_to(file)}
    except InputError:
        return set()


def outermost(files: Sequence[Path]) -> list[Path]:
    """The results among these files that are not parts of another."""
    results = [path for path in files if is_result(path)]
    check_count(len(results), MAX_SAMPLES, "samples")
    parts = {part for path in results for part in parts_of(path) - {os.path.normpath(path)}}
    results = [path for path in results if os.path.normpath(path) not in parts]
    # An .h5 file beside other meshes holds their arrays.
    others = [path for path in results if path.suffix.lower() != ".h5" or is_fluent(path)]
    return others or results


def one_form_each(results: Sequence[Path]) -> list[Path]:
    """Less each result's copies in other formats, and SU2's ``surface_flow`` beside its ``flow``."""
    by_stem: dict[Path, Path] = {}
    for path in sorted(results, key=preference):
        by_stem.setdefault(path.parent / stem(path), path)
    surfaces = {place.with_name(f"surface_{place.name}") for place in by_stem}
    return sorted(path for place, path in by_stem.items() if place not in surfaces)


def _results_below(folder: Path, depth: int) -> list[Path]:
    """Those down to the first level that has more than bare meshes."""
    level = [folder]
    results: list[Path] = []
    for _ in range(depth + 1):
        listed = [path for place in level for path in listing(place)]
        results += outermost(listed)
        if not all(map(is_bare_mesh, results)):
            break
        level = [path for path in listed if path.is_dir()]
    return results


def _sequences(files: Sequence[Path]) -> dict[Path, dict[float, Path]]:
    """The last file of each set that differ only in a number, with all of that set by their numbers."""
    sets: dict[object, dict[float, Path]] = defaultdict(dict)
    for path in files:
        match = NUMBERED.fullmatch(path.name)
        if match is None or is_series_file(path):
            sets[path][0] = path
        else:
            sets[path.parent, match[1], match[3]][float(match[2])] = path
    return {steps[max(steps)]: dict(sorted(steps.items())) for steps in sets.values()}


def run_in(folder: Path) -> Run | None:
    """The run whose folder this is; None if it has no result."""
    name = folder.resolve().name if folder.name in ("", "..") else folder.name
    if is_openfoam_case(folder):
        return Run(name, folder)
    sequences = _sequences(_results_below(folder, DEPTH))
    if not sequences:
        return None
    chosen = list(sequences)
    for lesser in (SURFACE, BARE):
        chosen = [path for path in chosen if not lesser.search(path.name)] or chosen
    chosen = one_form_each(chosen)
    if len(chosen) > 1:
        names = ", ".join(str(path.relative_to(folder)) for path in chosen[:MOST_NAMED])
        raise InputError(
            f"{folder}: holds several results ({names}); name the one to read in the table's file column, or give a "
            f"pattern such as '{folder.parent / '*' / chosen[0].relative_to(folder)}'"
        )
    (result,) = chosen
    steps = sequences[result]
    others = [path.name for path in sequences if path != result]
    return Run(name, result, numbered=steps if len(steps) > 1 else {}, passed_over=others)
