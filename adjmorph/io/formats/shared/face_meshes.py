"""Cells from a mesh that lists only its faces, each with the cells on its two sides."""

import numpy as np

from adjmorph.data.cell_kinds import KINDS
from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.io.formats.shared.solids import Solids, first_corners, standard_solids


def faces_by_cell(cells: np.ndarray, faces: np.ndarray, cell_count: int) -> Runs:
    """The faces of each cell, given that ``faces[k]`` bounds ``cells[k]``."""
    return Runs.of_sizes(np.bincount(cells, minlength=cell_count), faces[np.argsort(cells, kind="stable")])


def in_order(groups: list[tuple[np.ndarray, Cells]]) -> Cells:
    """Groups of cells as one list, in which each group has the places that are given with it."""
    filled = [(places, cells) for places, cells in groups if len(places)]
    if len(filled) == 1:
        return filled[0][1]
    together = Cells.concatenate([cells for _, cells in filled], [0] * len(filled))
    order = np.concatenate([places for places, _ in filled])
    return together if (np.diff(order) > 0).all() else together.take(np.argsort(order))


def rings_of(edges: Faces) -> Runs:
    """The nodes round each cell, from its first edge on. Edges may come in any order and direction."""
    offsets, sizes = edges.of_cells.offsets, edges.of_cells.sizes
    own_edges = edges.nodes.take(edges.of_cells.numbers)
    if (own_edges.sizes != 2).any() or (sizes < 3).any():
        raise ValueError("a cell lacks edges")
    ends = own_edges.numbers
    keys = np.repeat(edges.of_cells.owners(), 2) * (np.ptp(ends) + 1) + ends
    one, other = np.argsort(keys, kind="stable").reshape(-1, 2).T
    if (keys[one] != keys[other]).any():
        raise ValueError("the edges of a cell do not close")
    meeting = np.empty_like(ends)
    meeting[one], meeting[other] = other, one

    walked = np.empty(offsets[-1], np.int64)
    walking, at = np.arange(len(sizes)), 2 * offsets[:-1]
    for step in range(sizes.max()):
        goes_on = sizes[walking] > step
        walking, at = walking[goes_on], at[goes_on]
        walked[offsets[walking] + step] = at
        at = meeting[at ^ 1]  # the two ends of an edge are an even slot and the next
    if np.bincount(walked // 2).max() > 1:
        raise ValueError("the edges of a cell form more than one loop")
    return Runs(offsets, ends[walked])


def polygons_from(edges: Faces, points: np.ndarray) -> Cells:
    """Triangles, quadrilaterals and polygons, anticlockwise in x and y."""
    rings = rings_of(edges)
    owners = rings.owners()
    here = points[rings.numbers] - points[rings.numbers[rings.offsets[owners]]]
    # Each ring's first corner is at zero, so the step from one ring to the next adds nothing.
    there = np.roll(here, -1, axis=0)
    areas = np.bincount(owners, here[:, 0] * there[:, 1] - here[:, 1] * there[:, 0])
    return plane_cells(turned(rings, areas < 0))


def plane_cells(rings: Runs) -> Cells:
    """Triangles and quadrilaterals as such, and the rest as polygons."""
    cells = Cells.polygons(rings)
    for kind in (KINDS["triangle"], KINDS["quad"]):
        cells.types[rings.sizes == kind.node_count] = kind.vtk_type
    return cells


def turned(rings: Runs, is_reversed: np.ndarray) -> Runs:
    """With the rings of a mask listed backwards."""
    owners = rings.owners()
    slots = np.arange(len(owners))
    mirrored = rings.offsets[owners] + rings.offsets[owners + 1] - 1 - slots
    return Runs(rings.offsets, rings.numbers[np.where(is_reversed[owners], mirrored, slots)])


def solids_from(faces: Faces, points: np.ndarray) -> Cells:
    """Tetrahedra, pyramids, wedges and hexahedra where the faces make one, and else polyhedra."""
    if (faces.nodes.sizes < 3).any():
        raise ValueError("a face lacks nodes")
    standard, others = standard_solids(faces.of_cells, faces.nodes.sizes, first_corners(faces.nodes))
    groups = [(own.places, own.cells(is_inverted=_are_inverted(own, points))) for own in standard]
    if len(others):
        groups.append((others, Cells.polyhedra(Faces(faces.of_cells.take(others), faces.nodes))))
    return in_order(groups)


def _are_inverted(solids: Solids, points: np.ndarray) -> np.ndarray:
    """Whether each base is clockwise as seen from the other nodes."""
    base, tops = points[solids.base], points[solids.tops]
    normals = np.cross(base[:, 2] - base[:, 0], base[:, -1] - base[:, 1])
    heights = tops.mean(axis=1) - base[:, : tops.shape[1]].mean(axis=1)
    return np.einsum("ij,ij->i", normals, heights) < 0
