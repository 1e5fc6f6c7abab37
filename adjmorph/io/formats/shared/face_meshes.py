"""Cells from a mesh that lists only its faces, each with the cells on its two sides."""

from typing import NamedTuple

import numpy as np

from adjmorph.data.cell_kinds import KINDS
from adjmorph.data.cells import Cells, Faces, Runs


class Shape(NamedTuple):
    """A solid by its numbers of faces. Its nodes are those of a base, then those above `risers` of them."""

    name: str
    triangles: int
    quadrilaterals: int
    base_size: int
    risers: int


SHAPES = [
    Shape("tetra", triangles=4, quadrilaterals=0, base_size=3, risers=1),
    Shape("pyramid", triangles=4, quadrilaterals=1, base_size=4, risers=1),
    Shape("wedge", triangles=2, quadrilaterals=3, base_size=3, risers=3),
    Shape("hexahedron", triangles=0, quadrilaterals=6, base_size=4, risers=4),
]


def faces_by_cell(cells: np.ndarray, faces: np.ndarray, cell_count: int) -> Runs:
    """The faces of each cell, given that ``faces[k]`` bounds ``cells[k]``."""
    return Runs.of_sizes(np.bincount(cells, minlength=cell_count), faces[np.argsort(cells, kind="stable")])


def in_order(groups: list[tuple[np.ndarray, Cells]]) -> Cells:
    """Groups of cells as one list, in which each group has the places that are given with it."""
    filled = [(places, cells) for places, cells in groups if len(places)]
    if len(filled) == 1:
        return filled[0][1]
    together = Cells.concatenate([cells for _, cells in filled], [0] * len(filled))
    return together.take(np.argsort(np.concatenate([places for places, _ in filled])))


def _following(runs: Runs) -> np.ndarray:
    """For each number of a list, the next one round it."""
    slots = np.arange(1, len(runs.numbers) + 1)
    slots[runs.offsets[1:] - 1] = runs.offsets[:-1]
    return runs.numbers[slots]


def polygons_from(edges: Faces, points: np.ndarray) -> Cells:
    """Triangles, quadrilaterals and polygons, anticlockwise in x and y. Edges may come in any order and direction."""
    offsets, sizes = edges.of_cells.offsets, edges.of_cells.sizes
    if (edges.nodes.sizes != 2).any() or (sizes < 3).any():
        raise ValueError("a cell lacks edges")
    ends = edges.nodes.numbers.reshape(-1, 2)[edges.of_cells.numbers].ravel()
    owners = edges.of_cells.owners()
    keys = np.repeat(owners, 2) * len(points) + ends
    one, other = np.argsort(keys, kind="stable").reshape(-1, 2).T
    if (keys[one] != keys[other]).any():
        raise ValueError("the edges of a cell do not close")
    meeting = np.empty_like(ends)
    meeting[one], meeting[other] = other, one

    walked = np.empty(len(owners), np.int64)
    walking, at = np.arange(len(sizes)), 2 * offsets[:-1]
    for step in range(sizes.max()):
        goes_on = sizes[walking] > step
        walking, at = walking[goes_on], at[goes_on]
        walked[offsets[walking] + step] = at
        at = meeting[at ^ 1]  # the two ends of an edge are an even slot and the next
    if np.bincount(walked // 2).max() > 1:
        raise ValueError("the edges of a cell form more than one loop")

    nodes = ends[walked]
    origins = points[nodes[offsets[owners]]]
    here, there = points[nodes] - origins, points[ends[walked ^ 1]] - origins
    areas = np.bincount(owners, here[:, 0] * there[:, 1] - here[:, 1] * there[:, 0])
    slots = np.arange(len(nodes))
    mirrored = offsets[owners] + offsets[owners + 1] - 1 - slots
    cells = Cells.polygons(Runs(offsets, nodes[np.where(areas[owners] < 0, mirrored, slots)]))
    for name in ("triangle", "quad"):
        cells.types[sizes == KINDS[name].node_count] = KINDS[name].vtk_type
    return cells


def _rows(shape: Shape, faces: Faces, points: np.ndarray) -> np.ndarray:
    """The nodes of cells that all have this shape, with the base anticlockwise as seen from the others."""
    count = len(faces.of_cells.sizes)
    each = np.arange(count)
    own_faces = faces.of_cells.numbers.reshape(count, -1)
    bases = own_faces[each, (faces.nodes.sizes[own_faces] == shape.base_size).argmax(axis=1)]
    base = faces.nodes.take(bases).numbers.reshape(count, -1)

    rims = faces.nodes.take(faces.of_cells.numbers)
    starts, ends = rims.numbers.reshape(count, -1), _following(rims).reshape(count, -1)
    start_is_low = np.logical_or.reduce([starts == corner[:, None] for corner in base.T])
    end_is_low = np.logical_or.reduce([ends == corner[:, None] for corner in base.T])
    # Each edge that leaves the base is in two faces.
    rises = start_is_low != end_is_low
    if (rises.sum(axis=1) != 2 * shape.base_size).any():
        raise ValueError("the faces of a cell do not close")
    is_upward, starts, ends = start_is_low[rises], starts[rises], ends[rises]
    lows = np.where(is_upward, starts, ends).reshape(count, -1)
    highs = np.where(is_upward, ends, starts).reshape(count, -1)
    top = np.column_stack([highs[each, (lows == corner[:, None]).argmax(axis=1)] for corner in base.T[: shape.risers]])

    normals = np.cross(points[base[:, 2]] - points[base[:, 0]], points[base[:, -1]] - points[base[:, 1]])
    heights = points[top].mean(axis=1) - points[base[:, : shape.risers]].mean(axis=1)
    is_inverted = np.einsum("ij,ij->i", normals, heights) < 0
    base[is_inverted], top[is_inverted] = base[is_inverted, ::-1], top[is_inverted, ::-1]
    return np.hstack([base, top])


def _have_split_edges(shape: Shape, faces: Faces) -> np.ndarray:
    """Which cells only count their faces as this shape does, as a pyramid with a node on one edge does a wedge's."""
    count = len(faces.of_cells.sizes)
    if shape.risers == 1:  # no other solid has the faces of a tetrahedron or a pyramid
        return np.zeros(count, bool)
    mentions = np.sort(faces.nodes.take(faces.of_cells.numbers).numbers.reshape(count, -1), axis=1)
    node_counts = 1 + (mentions[:, 1:] != mentions[:, :-1]).sum(axis=1)
    are_in_three_faces = (mentions[:, ::3] == mentions[:, 2::3]).all(axis=1)
    return (node_counts == shape.base_size + shape.risers) & ~are_in_three_faces


def solids_from(faces: Faces, points: np.ndarray) -> Cells:
    """Tetrahedra, pyramids, wedges and hexahedra where the faces make one, and else polyhedra."""
    face_counts = faces.of_cells.sizes
    if (face_counts < 4).any() or (faces.nodes.sizes < 3).any():
        raise ValueError("a cell lacks faces")
    sizes = faces.nodes.sizes[faces.of_cells.numbers]
    triangles = np.add.reduceat(sizes == 3, faces.of_cells.offsets[:-1], dtype=int)
    quadrilaterals = np.add.reduceat(sizes == 4, faces.of_cells.offsets[:-1], dtype=int)
    has_no_others = triangles + quadrilaterals == face_counts

    groups = []
    is_polyhedron = np.ones(len(face_counts), bool)
    for shape in SHAPES:
        fits = has_no_others & (triangles == shape.triangles) & (quadrilaterals == shape.quadrilaterals)
        if fits.any():
            fits[fits] = ~_have_split_edges(shape, Faces(faces.of_cells.take(np.flatnonzero(fits)), faces.nodes))
        chosen = np.flatnonzero(fits)
        if len(chosen):
            rows = _rows(shape, Faces(faces.of_cells.take(chosen), faces.nodes), points)
            groups.append((chosen, Cells.from_blocks([(shape.name, rows)])))
            is_polyhedron[chosen] = False
    if is_polyhedron.any():
        chosen = np.flatnonzero(is_polyhedron)
        groups.append((chosen, Cells.polyhedra(Faces(faces.of_cells.take(chosen), faces.nodes))))
    return in_order(groups)
