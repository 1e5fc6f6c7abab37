"""The mesh in a Fluent ``.cas.h5``. Each array comes in sections, which cover a range of numbers from 1."""

from typing import NamedTuple

import h5py
import numpy as np

from adjmorph.data.cells import Faces, Runs
from adjmorph.data.limits import check_size
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.shared.face_meshes import faces_by_cell, polygons_from, solids_from
from adjmorph.io.formats.shared.numbering import from_one

INTERIOR, PARENT = 2, 31  # types of face zone that are no boundary
NONE = -1


class Mesh(NamedTuple):
    """`is_active` marks those of the file's cells that the contents have: a refined cell gives way to its children."""

    contents: Contents
    is_active: np.ndarray
    face_count: int


def text_of(dataset: h5py.Dataset) -> str:
    return b";".join(np.ravel(dataset[()])).decode(errors="replace")


def _number(node: h5py.HLObject, name: str) -> int:
    return int(np.ravel(node.attrs[name])[0])


def id_range(section: h5py.HLObject) -> slice:
    return slice(_number(section, "minId") - 1, _number(section, "maxId"))


def sections(group: h5py.Group) -> list[h5py.HLObject]:
    """Those that are not empty, in order."""
    ranges = [(id_range(section), section) for section in group.values() if "minId" in section.attrs]
    ranges.sort(key=lambda pair: pair[0].start)
    return [section for own, section in ranges if 0 <= own.start < own.stop]


def _all_sections(group: h5py.Group, count: int) -> list[h5py.HLObject]:
    """Sections that must cover all `count` things, each once."""
    found = sections(group)
    ranges = [id_range(section) for section in found]
    if [*(own.start for own in ranges), count] != [0, *(own.stop for own in ranges)]:
        raise ValueError(f"{group.name} is incomplete")
    return found


def _face_nodes(mesh: h5py.Group, node_count: int) -> Runs:
    found = _all_sections(mesh["faces/nodes"], _number(mesh, "faceCount"))
    sizes = np.concatenate([section["nnodes"][()] for section in found])
    nodes = np.concatenate([section["nodes"][()] for section in found])
    if len(sizes) != _number(mesh, "faceCount") or sizes.sum() != len(nodes):
        raise ValueError("its faces do not have the nodes that they declare")
    return Runs.of_sizes(sizes, from_one(nodes, node_count))


def _neighbours(mesh: h5py.Group, face_count: int) -> np.ndarray:
    """The cell on either side of each face, or `NONE`."""
    numbers = np.zeros((face_count, 2), np.int64)
    for side, name in enumerate(("faces/c0", "faces/c1")):
        for section in sections(mesh[name]) if name in mesh else []:
            numbers[id_range(section), side] = section[()]
    if numbers.max() > _number(mesh, "cellCount"):
        raise ValueError("a face names a cell that is not there")
    # Where two zones meet without matching, Fluent adds the intersections of their faces, which stay as well.
    if "faces/interface/nciTopology" in mesh:
        interface = mesh["faces/interface"]
        for _, first, last, *_ in interface["nciTopology"][()].reshape(-1, _number(interface, "nData")).tolist():
            numbers[first - 1 : last] = 0
    return numbers - 1


def _parents(things: h5py.Group, count: int) -> np.ndarray:
    """The cell or face that each was refined from, or `NONE`."""
    parents = np.full(count, NONE)
    for section in sections(things["tree"]) if "tree" in things else []:
        children = from_one(section["kids"][()], count, "children")
        parents[children] = np.repeat(np.arange(count)[id_range(section)], section["nkids"][()])
    return parents


def _faces_of_cells(mesh: h5py.Group, face_count: int, is_active: np.ndarray) -> Runs:
    neighbours = _neighbours(mesh, face_count)
    faces, sides = np.nonzero(neighbours != NONE)
    cells = neighbours[faces, sides]
    # A cell beside a refined one has their common face both whole and in pieces.
    parents = _parents(mesh["faces"], face_count)[faces]
    is_piece = parents != NONE
    is_piece[is_piece] = (neighbours[parents[is_piece]] == cells[is_piece, None]).any(axis=1)
    of_cells = faces_by_cell(cells[~is_piece], faces[~is_piece], len(is_active))
    return of_cells if is_active.all() else of_cells.take(np.flatnonzero(is_active))


def _tags(zones: h5py.Group, faces: Runs) -> dict[str, np.ndarray]:
    numbers = zones["id"][()].tolist()
    names = text_of(zones["name"]).split(";") if "name" in zones else [""] * len(numbers)
    columns = [zones[column][()].tolist() for column in ("zoneType", "minId", "maxId")]
    tags = {}
    for name, number, zone_type, first, last in zip(names[: len(numbers)], numbers, *columns, strict=True):
        if zone_type not in (INTERIOR, PARENT) and 0 < first <= last:
            tags[name or str(number)] = faces.take(np.arange(first - 1, last)).as_faces()
    return tags


def mesh_of(file: h5py.File) -> Mesh:
    if "meshes/1" not in file:
        raise InputError("has no Fluent mesh in it")
    if "special/Overset_DCI" in file:
        raise InputError("has an overset mesh, whose zones overlap; export one zone from Fluent, as EnSight Gold")
    mesh = file["meshes/1"]
    node_count, cell_count = _number(mesh, "nodeCount"), _number(mesh, "cellCount")
    check_size(node_count, cell_count)
    if not cell_count:
        raise InputError("has no cells, only faces; fill it with a volume mesh in Fluent")

    points = np.vstack([section[()] for section in _all_sections(mesh["nodes/coords"], node_count)])
    face_nodes = _face_nodes(mesh, len(points))
    is_active = ~np.isin(np.arange(cell_count), _parents(mesh["cells"], cell_count))
    faces = Faces(_faces_of_cells(mesh, len(face_nodes.sizes), is_active), face_nodes)
    cells_from = polygons_from if _number(mesh, "dimension") == 2 else solids_from
    contents = Contents(
        points=points,
        cells=cells_from(faces, points),
        tags=_tags(mesh["faces/zoneTopology"], face_nodes),
        notices=left_out("further grid", [name for name in file["meshes"] if name != "1"], "the first is read"),
    )
    return Mesh(contents, is_active, len(face_nodes.sizes))
