"""Reading Fluent's Common Fluids Format: a ``.cas.h5`` with its ``.dat.h5``.

VTK's reader rounds coordinates to single precision, and gives no boundary zones.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.fluent.meshes import Mesh, id_range, mesh_of, sections, text_of
from adjmorph.io.formats.shared.other_files import files_beside

CASE, DATA = ".cas.h5", ".dat.h5"
SAVE_NUMBER = r"-(\d+(?:\.\d+)?)"  # the iteration, step or time after the case's name
FLOW_TIME = re.compile(r"\(flow-time ([^\s()]+)\)")
MIXTURE = "phase-1"  # all that there is of a single-phase flow


class Saved(NamedTuple):
    time: float
    path: Path


def read(path: Path, step: int = -1) -> Contents:
    files = parts(path)
    if not files:
        advice = f"results are read only under the case's own name, as {path.name[: -len(CASE)]}{DATA}"
        return _read(path, None).with_notices(*left_out("data file", _without_case(path), advice))
    series = _series(files)
    if series:
        return _read(path, series[step].path)
    others = [file.name for file in files[:-1]]
    return _read(path, files[-1]).with_notices(*left_out("data file", others, f"{files[-1].name} is read"))


def times(path: Path) -> list[float]:
    return [saved.time for saved in _series(parts(path))]


def parts(path: Path) -> list[Path]:
    """The data files that Fluent saved as it ran, under the case's name and a number; then that of the same name."""
    stem = path.name[: -len(CASE)]
    pattern = re.compile(rf"({re.escape(stem)}(?:{SAVE_NUMBER})?)(?i:{re.escape(DATA)})")
    numbered = []
    for file in files_beside(path, stem):
        match = pattern.fullmatch(file.name)
        if match and not (match[2] and file.with_name(match[1] + CASE).exists()):
            numbered.append((float(match[2] or "inf"), file))
    return [file for _, file in sorted(numbered)]


def _without_case(path: Path) -> list[str]:
    """The data files in its folder that are named after no case there."""
    names = [file.name for file in files_beside(path, "")]
    stems = {name[: -len(CASE)] for name in names if name.lower().endswith(CASE)}
    data = {name: name[: -len(DATA)] for name in names if name.lower().endswith(DATA)}
    return [name for name, stem in data.items() if not stems & {stem, re.sub(f"{SAVE_NUMBER}$", "", stem)}]


@contextmanager
def _data_file(path: Path) -> Iterator[h5py.File]:
    """The message of a fault begins with the case's name, so this adds the name of the file that has it."""
    try:
        with h5py.File(path, "r") as file:
            yield file
    except PermissionError:
        raise
    except (OSError, KeyError, ValueError) as error:
        raise ValueError(f"{path.name}: {error}") from None


def _series(files: list[Path]) -> list[Saved]:
    """The last file at each time; none if all are of one time, as the iterations of a steady run are."""
    if len(files) < 2:
        return []
    at_time = {}
    for path in files:
        with _data_file(path) as file:
            settings = file.get("settings/Data Variables")
            found = None if settings is None else FLOW_TIME.search(text_of(settings))
        at_time[float(found[1]) if found else 0.0] = path
    return [Saved(time, at_time[time]) for time in sorted(at_time)] if len(at_time) > 1 else []


def _read(case: Path, data: Path | None) -> Contents:
    with h5py.File(case, "r") as file:
        mesh = mesh_of(file)
    if data is None:
        return mesh.contents
    with _data_file(data) as file:
        return _with_results(mesh, file["results/1"], data.name)


def _variables(results: h5py.Group, place: str) -> dict[str, h5py.Group]:
    """The variables of all phases on cells, faces or nodes."""
    return {
        name if phase == MIXTURE else f"{name}-{phase}": variable
        for phase, group in results.items()
        if isinstance(group, h5py.Group) and place in group
        for name, variable in group[place].items()
        if isinstance(variable, h5py.Group)
    }


def _on_cells(variable: h5py.Group, is_active: np.ndarray, origin: str) -> np.ndarray | None:
    """None if some cells have no value, as those of a solid have no pressure."""
    pieces = sections(variable)
    if any(id_range(piece).stop > len(is_active) for piece in pieces):
        raise InputError(f"has fewer cells than {origin} has values, so the two are not of one mesh")
    is_given = np.zeros(len(is_active), bool)
    for piece in pieces:
        is_given[id_range(piece)] = True
    if not is_given[is_active].all() or len({piece.shape[1:] for piece in pieces}) > 1:
        return None
    values = np.empty((len(is_active), *pieces[0].shape[1:]), np.result_type(*(piece.dtype for piece in pieces)))
    for piece in pieces:
        if len(piece) != len(is_given[id_range(piece)]):
            return None
        values[id_range(piece)] = piece[()]
    return values[is_active]


def _with_results(mesh: Mesh, results: h5py.Group, origin: str) -> Contents:
    variables = _variables(results, "cells")
    found = {name: _on_cells(variable, mesh.is_active, origin) for name, variable in variables.items()}
    fields = {name: values for name, values in found.items() if values is not None}
    if variables and not fields:
        raise InputError(f"has cells for which {origin} has no values at all, so the two are not of one mesh")
    elsewhere = [name for place in ("faces", "nodes") for name in _variables(results, place) if name not in variables]
    return replace(mesh.contents, cell_fields=fields).with_notices(
        *left_out("field", [name for name in variables if name not in fields], "only some cell zones have values"),
        *left_out("field", elsewhere, "the cells have no values"),
    )
