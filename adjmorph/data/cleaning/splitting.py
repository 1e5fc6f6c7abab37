"""The ways to split cells of any kind into simplices, the usual one first."""

from collections.abc import Callable
from functools import partial

import numpy as np

from adjmorph.data.cell_kinds import HIGHER_ORDER_TYPES, KINDS, SIMPLEX_OF_DIMENSION
from adjmorph.data.cells import POLYGON, POLYHEDRON, Cells
from adjmorph.data.cleaning.coning import split_by_faces
from adjmorph.data.cleaning.flattening import footprints
from adjmorph.data.cleaning.lattices import tetrahedron_parts
from adjmorph.data.cleaning.pieces import Pieces, together
from adjmorph.data.cleaning.polygons import Polygons, split_polygons
from adjmorph.data.cleaning.solids import solids_of
from adjmorph.data.cleaning.templates import split_with_vtk
from adjmorph.errors import InputError

QUAD = KINDS["quad"]
PIXEL = 8  # VTK's type for a rectangle, whose nodes do not go round
# VTK splits a curved triangular face unlike from its two sides, which would leave cracks.
CRACKING_TYPES = [*HIGHER_ORDER_TYPES["tetra"], *HIGHER_ORDER_TYPES["wedge"], *HIGHER_ORDER_TYPES["pyramid"]]

Way = Callable[[], Pieces]


def _has(cells: Cells, types: list[int]) -> bool:
    return bool(np.bincount(cells.types, minlength=256)[types].any())


def _by_pattern(points: np.ndarray, cells: Cells) -> Pieces | None:
    """None unless every cell is a simplex, a quadrilateral or a tetrahedron of higher order.

    VTK's diagonals of a quadrilateral depend on its shape, which would part meshes that share their connectivity.
    """
    simplex = SIMPLEX_OF_DIMENSION[cells.dimension]
    simplices = np.flatnonzero(cells.types == simplex.vtk_type)
    given = Pieces(cells.rows(simplices, simplex.node_count), simplices)
    if len(simplices) == len(cells):
        return given
    quads = np.flatnonzero(cells.types == QUAD.vtk_type)
    curved = np.flatnonzero(np.isin(cells.types, HIGHER_ORDER_TYPES["tetra"]))
    if len(simplices) + len(quads) + len(curved) < len(cells):
        return None

    parts = [given]
    if len(quads):
        parts.append(split_polygons(points, Polygons(cells.rows(quads, QUAD.node_count), quads)))
    if len(curved):
        size = cells.sizes[curved[0]]
        places = tetrahedron_parts(size)
        if places is None or (cells.sizes != size).any():
            return None
        parts.append(Pieces(cells.rows(curved, size)[:, places].reshape(-1, 4), np.repeat(curved, len(places))))
    return together(parts)


def _as_usual(points: np.ndarray, cells: Cells) -> Pieces:
    by_pattern = _by_pattern(points, cells)
    if by_pattern is not None:
        return by_pattern
    pieces = split_with_vtk(points, cells.corners_only() if _has(cells, CRACKING_TYPES) else cells)
    return pieces._replace(follows_shape=_has(cells, [POLYGON, QUAD.vtk_type]))


def _as_layer(points: np.ndarray, cells: Cells) -> Pieces:
    return together([split_polygons(points, polygons) for polygons in footprints(points, cells)])


def _as_polygons(points: np.ndarray, cells: Cells) -> Pieces:
    cells = cells.corners_only()
    parts = []
    for size in np.unique(cells.sizes):
        chosen = np.flatnonzero(cells.sizes == size)
        rows = cells.rows(chosen, size)
        if size == 4:
            is_pixel = cells.types[chosen] == PIXEL
            rows[is_pixel] = rows[is_pixel][:, [0, 1, 3, 2]]
        parts.append(split_polygons(points, Polygons(rows, chosen)))
    return together(parts)


def _by_faces(points: np.ndarray, cells: Cells, names: np.ndarray) -> Pieces:
    return split_by_faces(points, solids_of(points, cells.corners_only(), names))


def ways_to_split(points: np.ndarray, cells: Cells, names: np.ndarray, is_layer: bool) -> list[Way]:
    """For cells of one dimension. A layer of prisms has been flattened into the plane of the points.

    `names` are the user's numbers for them. The pieces' parents are places among the cells.
    """
    dimension = cells.dimension
    usual = partial(_as_usual, points, cells)
    if is_layer:
        return [partial(_as_layer, points, cells)]
    if dimension == 3 and (cells.types != SIMPLEX_OF_DIMENSION[3].vtk_type).any():
        by_faces = partial(_by_faces, points, cells, names)
        # VTK splits a polyhedron's convex hull, whatever its faces and its neighbours.
        return [by_faces] if _has(cells, [POLYHEDRON]) else [usual, by_faces]
    if dimension == 2 and _has(cells, [POLYGON, *HIGHER_ORDER_TYPES["triangle"], *HIGHER_ORDER_TYPES["quad"]]):
        return [usual, partial(_as_polygons, points, cells)]
    return [usual]


def without_collapsed(pieces: Pieces, cells: Cells, names: np.ndarray) -> Pieces:
    """Leave out the pieces with a repeated node: such a quadrilateral is how many solvers write a triangle."""
    rows = pieces.rows
    is_simplex = cells.types == SIMPLEX_OF_DIMENSION[rows.shape[1] - 1].vtk_type
    if is_simplex.all():
        return pieces
    is_collapsed = np.zeros(len(rows), bool)
    for first, second in zip(*np.triu_indices(rows.shape[1], 1), strict=True):
        is_collapsed |= rows[:, first] == rows[:, second]
    if is_collapsed.any():
        kept = ~is_collapsed | is_simplex[pieces.parents]
        pieces = pieces._replace(rows=rows[kept], parents=pieces.parents[kept])
    piece_counts = np.bincount(pieces.parents, minlength=len(cells))
    if not piece_counts.all():
        raise InputError(f"cell {names[piece_counts.argmin()]} is flat")
    return pieces
