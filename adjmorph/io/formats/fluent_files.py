"""Reading Fluent's Common Fluids Format: a ``.cas.h5`` with its ``.dat.h5``, or a data file on a case that runs share.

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

from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.fluent.meshes import Mesh, id_range, mesh_of, sections, text_of
from adjmorph.io.formats.fluent.pairing import DATA, cases_for, data_of, is_data, recorded_case
from adjmorph.io.formats.shared.other_files import files_beside

FLOW_TIME = re.compile(r"\(flow-time ([^\s()]+)\)")
MIXTURE = "phase-1"  # all that there is of a single-phase flow


class Saved(NamedTuple):
    time: float
    path: Path


def recognises(path: Path) -> bool:
    return not is_data(path) or bool(cases_for(path))


def read(path: Path, step: int = -1) -> Contents:
    if is_data(path):
        return _read_on_shared_case(path)
    files = data_of(path)
    if not files:
        beside = [file for file in files_beside(path, "") if is_data(file)]
        runs = [file.name for file in beside if path.name in [case.name for case in cases_for(file)]]
        return _read(path, None).with_notices(*left_out("data file", runs, f"give the {DATA} file, or its folder"))
    series = _series(files)
    if series:
        return _read(path, series[step].path)
    others = [file.name for file in files[:-1]]
    return _read(path, files[-1]).with_notices(*left_out("data file", others, f"{files[-1].name} is read"))


def times(path: Path) -> list[float]:
    return [] if is_data(path) else [saved.time for saved in _series(data_of(path))]


def parts(path: Path) -> list[Path]:
    """A case's own data files; or a data file's case, if that has none and so is only a mesh."""
    if is_data(path):
        return [case for case in cases_for(path) if not data_of(case)]
    return data_of(path)


def _read_on_shared_case(data: Path) -> Contents:
    case, *others = cases_for(data)
    if others:
        raise InputError(f"may belong to {case} or {others[0]}; give it the name of its case, or a folder with that")
    with reading(case):
        mesh = _mesh_in(case)
    with h5py.File(data, "r") as file:
        contents = _with_results(mesh, file["results/1"], f"it and {case.name}")
    if recorded_case(data) in ("", case.name):
        return contents
    return contents.with_notices(f"was saved with a case of another name, and is read on the mesh of {case.name}")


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


def _mesh_in(case: Path) -> Mesh:
    with h5py.File(case, "r") as file:
        return mesh_of(file)


def _read(case: Path, data: Path | None) -> Contents:
    mesh = _mesh_in(case)
    if data is None:
        return mesh.contents
    with _data_file(data) as file:
        return _with_results(mesh, file["results/1"], f"it and {data.name}")


def _variables(results: h5py.Group, place: str) -> dict[str, h5py.Group]:
    """The variables of all phases on cells, faces or nodes."""
    return {
        name if phase == MIXTURE else f"{name}-{phase}": variable
        for phase, group in results.items()
        if isinstance(group, h5py.Group) and place in group
        for name, variable in group[place].items()
        if isinstance(variable, h5py.Group)
    }


def _on_cells(variable: h5py.Group, is_active: np.ndarray) -> np.ndarray | None:
    """None if some cells have no value, as those of a solid have no pressure."""
    pieces = sections(variable)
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


def _with_results(mesh: Mesh, results: h5py.Group, pair: str) -> Contents:
    """`pair` names the two files in a refusal."""
    for place, count in {"cells": len(mesh.is_active), "faces": mesh.face_count}.items():
        ends = [
            id_range(piece).stop for variable in _variables(results, place).values() for piece in sections(variable)
        ]
        if max(ends, default=0) > count:
            raise InputError(f"{pair} are not of one mesh: the case has {count} {place}, and the data {max(ends)}")
    variables = _variables(results, "cells")
    found = {name: _on_cells(variable, mesh.is_active) for name, variable in variables.items()}
    fields = {name: values for name, values in found.items() if values is not None}
    if variables and not fields:
        raise InputError(f"{pair} are not of one mesh: the case has cells for which the data have no values at all")
    elsewhere = [name for place in ("faces", "nodes") for name in _variables(results, place) if name not in variables]
    return replace(mesh.contents, cell_fields=fields).with_notices(
        *left_out("field", [name for name in variables if name not in fields], "only some cell zones have values"),
        *left_out("field", elsewhere, "the cells have no values"),
    )
