"""A Tecplot zone's cells. It has one type of element, so that simpler ones are written with nodes repeated."""

import numpy as np

from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.io.formats.shared.face_meshes import faces_by_cell, in_order, polygons_from, solids_from
from adjmorph.io.formats.shared.lattices import lattice_cells
from adjmorph.io.formats.shared.numbering import from_one
from adjmorph.io.formats.tecplot.zones import POLYGON, FaceMap, Zone

KIND_NAMES = {
    "FELINESEG": "line",
    "FETRIANGLE": "triangle",
    "FEQUADRILATERAL": "quad",
    "FETETRAHEDRON": "tetra",
    "FEBRICK": "hexahedron",
}
BRICK_FACES = np.array([[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])


def _is_first_mention(rows: np.ndarray) -> np.ndarray:
    is_first = np.ones(rows.shape, bool)
    for column in range(1, rows.shape[1]):
        is_first[:, column] = (rows[:, :column] != rows[:, [column]]).all(axis=1)
    return is_first


def _collapsed_bricks(rows: np.ndarray, points: np.ndarray) -> Cells:
    """Programs differ in which nodes they repeat, so the faces that remain tell what each is."""
    corners = rows[:, BRICK_FACES].reshape(-1, 4)
    is_first = _is_first_mention(corners)
    sizes = is_first.sum(axis=1)
    remains = sizes >= 3
    nodes = Runs.of_sizes(sizes[remains], corners[is_first & remains[:, None]])
    of_cells = Runs.of_sizes(remains.reshape(len(rows), -1).sum(axis=1), np.arange(remains.sum()))
    return solids_from(Faces(of_cells, nodes), points)


def _listed(name: str, rows: np.ndarray, points: np.ndarray) -> Cells:
    if name not in ("quad", "hexahedron") or not len(rows):
        return Cells.from_blocks([(name, rows)])
    is_first = _is_first_mention(rows)
    counts = is_first.sum(axis=1)
    simplex, corner_count = ("triangle", 3) if name == "quad" else ("tetra", 4)
    is_simplex = counts == corner_count
    is_between = (corner_count < counts) & (counts < rows.shape[1])
    is_whole = ~is_simplex & ~is_between
    simplices = rows[is_first & is_simplex[:, None]].reshape(-1, corner_count)
    groups = [
        (np.flatnonzero(is_whole), Cells.from_blocks([(name, rows[is_whole])])),
        (np.flatnonzero(is_simplex), Cells.from_blocks([(simplex, simplices)])),
    ]
    if is_between.any():
        groups.append((np.flatnonzero(is_between), _collapsed_bricks(rows[is_between], points)))
    return in_order(groups)


def cells_of(zone: Zone, connectivity: np.ndarray | FaceMap | None, points: np.ndarray) -> Cells:
    if connectivity is None:
        return lattice_cells(zone.shape)
    if not isinstance(connectivity, FaceMap):
        return _listed(KIND_NAMES[zone.kind], from_one(connectivity, len(points)), points)
    nodes = Runs(connectivity.nodes.offsets, from_one(connectivity.nodes.numbers, len(points)))
    sides, faces = np.nonzero(connectivity.sides > 0)
    cells = from_one(connectivity.sides[sides, faces], zone.element_count, "elements")
    cells_from = polygons_from if zone.kind == POLYGON else solids_from
    return cells_from(Faces(faces_by_cell(cells, faces, zone.element_count), nodes), points)
