"""Reading EnSight Gold and EnSight 6 cases.

VTK's readers round text to single precision, and crash on a truncated file or miss that it is.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.ensight.case import Case, case_of
from adjmorph.io.formats.ensight.geometry import Geometry, Piece, geometry_of, with_elements_of
from adjmorph.io.formats.ensight.streams import Encoding
from adjmorph.io.formats.ensight.variables import values_of
from adjmorph.io.formats.joining import Part, joined
from adjmorph.io.formats.shared.same_cells import with_cells, without_repeated_cells

HEAD_BYTES = 2**16  # leave room for comments before the first section
FORMAT = re.compile(rb"^\s*type\s*:\s*(ensight|master_server)", re.IGNORECASE | re.MULTILINE)


def recognises(path: Path) -> bool:
    if path.suffix.lower() == ".encas":
        return True
    with path.open("rb") as file:
        return FORMAT.search(file.read(HEAD_BYTES)) is not None


def read(path: Path, step: int = -1) -> Contents:
    case = case_of(path)
    return _read(case, (_times(case) or [0.0])[step])


def times(path: Path) -> list[float]:
    found = _times(case_of(path))
    return found if len(found) > 1 else []


def parts(path: Path) -> list[Path]:
    return list(dict.fromkeys(place.path for source in case_of(path).sources for place in source.places))


def _times(case: Case) -> list[float]:
    """Those of all time sets. One with a single step serves for what never changes."""
    changing = [source for source in case.sources if len(source.times) > 1]
    return sorted({time for source in changing or case.sources for time in source.times})


def _geometry(case: Case, encoding: Encoding, time: float) -> Geometry:
    place = case.geometry.places[case.geometry.step_at(time)]
    with encoding.opened(place) as stream:
        geometry = geometry_of(stream, case.is_gold)
    if case.connectivity is None or case.connectivity == place:
        return geometry
    with encoding.opened(case.connectivity) as stream:
        return with_elements_of(geometry, geometry_of(stream, case.is_gold))


def _parts(piece: Piece, fields: Mapping[str, np.ndarray], cell_fields: Mapping[str, np.ndarray]) -> Iterator[Part]:
    """One for each dimension that the piece has elements of."""
    by_section = [section.cells for section in piece.sections]
    cells = by_section[0] if len(by_section) == 1 else Cells.concatenate(by_section, [0] * len(by_section))
    is_real = np.concatenate([section.is_real for section in piece.sections])
    whole = Contents(piece.points, cells, fields, cell_fields)
    dimensions = cells.dimensions()
    for dimension in np.flatnonzero(np.bincount(dimensions[is_real])):
        yield Part(piece.name, with_cells(whole, is_real & (dimensions == dimension)))


def _on_one_list_of_nodes(found: list[Part], points: np.ndarray) -> list[Part]:
    """With the parts that fill the mesh and share these points as one, so that the points are not repeated."""
    highest = max((part.contents.dimension for part in found), default=0)
    is_sharing = [own.points is points and own.dimension == highest for _, own in found]
    sharing = [part for part, shares in zip(found, is_sharing, strict=True) if shares]
    if len(sharing) < 2:
        return found
    without_nodes = joined([Part(name, replace(own, points=points[:0], fields={})) for name, own in sharing])
    name, first = sharing[0]
    others = [part for part, shares in zip(found, is_sharing, strict=True) if not shares]
    return [Part(name, replace(without_nodes, points=points, fields=first.fields)), *others]


def _without_undefined(whole: Contents) -> Contents:
    """Without the fields that lack a value at a cell, or at a node of one."""
    is_used = np.zeros(len(whole.points), bool)
    is_used[whole.cells.nodes] = True
    fields = {name: values for name, values in whole.fields.items() if not np.isnan(values)[is_used].any()}
    cell_fields = {name: values for name, values in whole.cell_fields.items() if not np.isnan(values).any()}
    undefined = sorted((whole.fields.keys() - fields.keys()) | (whole.cell_fields.keys() - cell_fields.keys()))
    notices = left_out("field", undefined, "some of the values are undefined")
    return replace(whole, fields=fields, cell_fields=cell_fields).with_notices(*notices)


def _read(case: Case, time: float) -> Contents:
    encoding = Encoding(case.geometry.places[case.geometry.step_at(time)])
    geometry = _geometry(case, encoding, time)
    fields: dict[int, dict[str, np.ndarray]] = {number: {} for number in geometry.pieces}
    cell_fields: dict[int, dict[str, np.ndarray]] = {number: {} for number in geometry.pieces}
    at_other_times, empty = [], []
    for variable in case.variables:
        source = variable.source
        step = source.step_at(time)
        if len(source.times) > 1 and source.times[step] != time:
            at_other_times.append(variable.name)
            continue
        with encoding.opened(source.places[step]) as stream:
            by_part = values_of(stream, variable, geometry, case.is_gold)
        for number, values in by_part.items():
            (fields if variable.is_on_nodes else cell_fields)[number][variable.name] = values
        if not by_part:
            empty.append(variable.name)

    filled = {number: piece for number, piece in geometry.pieces.items() if piece.sections}
    found = [part for number, piece in filled.items() for part in _parts(piece, fields[number], cell_fields[number])]
    distinct = without_repeated_cells(found)
    whole = joined(_on_one_list_of_nodes(distinct.parts, geometry.common_points))
    only_nodes = [piece.name for piece in geometry.pieces.values() if len(piece.points) and not piece.sections]
    return _without_undefined(whole).with_notices(
        *case.notices,
        *distinct.notices,
        *left_out("part", only_nodes, "there are nodes, but no elements"),
        *left_out("field", at_other_times, f"there are no values at the time {time:g}"),
        *left_out("field", empty, "no part has values"),
    )
