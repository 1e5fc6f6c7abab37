"""Splitting cells of any kind into simplices."""

from typing import NamedTuple

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkFiltersGeneral import vtkDataSetTriangleFilter

from adjmorph.data.cell_kinds import HIGHER_ORDER_TYPES, KINDS, SIMPLEX_OF_DIMENSION
from adjmorph.data.cells import Cells
from adjmorph.data.cleaning.flattening import Polygons, footprints
from adjmorph.errors import InputError
from adjmorph.mesh.simplex import SimplexMesh

QUAD = KINDS["quad"]
TETRA10 = KINDS["tetra10"]
# VTK splits a curved triangular face unlike from its two sides, which would leave cracks.
CRACKING_TYPES = [*HIGHER_ORDER_TYPES["tetra"], *HIGHER_ORDER_TYPES["wedge"], *HIGHER_ORDER_TYPES["pyramid"]]
# The parts of a ten-node tetrahedron: one at each corner, and four around the inner diagonal from node 6 to node 8.
TETRA10_PARTS = [
    [0, 4, 6, 7],
    [1, 5, 4, 8],
    [2, 6, 5, 9],
    [3, 7, 9, 8],
    [6, 8, 4, 5],
    [6, 8, 5, 9],
    [6, 8, 9, 7],
    [6, 8, 7, 4],
]
SLIVER = 1e-4  # of a polygon's area: a triangle with no more has its three corners nearly in line


class Simplices(NamedTuple):
    """The nodes of each simplex, and the user's cell that it is part of."""

    rows: np.ndarray
    parents: np.ndarray


def split_cells(points: np.ndarray, cells: Cells, chosen: np.ndarray, is_layer: bool) -> Simplices:
    """Split the chosen cells, which fill the space of the points, or are a layer of prisms flattened into it."""
    if is_layer:
        parts = [_fans(points, polygons) for polygons in footprints(points, cells, chosen)]
    else:
        parts = _split_by_pattern(points, cells, chosen) or [_split_with_vtk(points, cells, chosen)]
    rows = np.concatenate([part.rows for part in parts])
    parents = np.concatenate([part.parents for part in parts])
    return _without_collapsed(Simplices(rows, parents), cells, chosen, dimension=points.shape[1])


def _split_by_pattern(points: np.ndarray, cells: Cells, chosen: np.ndarray) -> list[Simplices] | None:
    """None unless every chosen cell is a simplex, a quadrilateral or a ten-node tetrahedron.

    VTK's diagonals depend on shape, which would part meshes that share their connectivity.
    """
    simplex = SIMPLEX_OF_DIMENSION[points.shape[1]]
    types = cells.types[chosen]
    simplices = chosen[types == simplex.vtk_type]
    quads = chosen[types == QUAD.vtk_type]
    is_curved_tetrahedron = np.isin(types, HIGHER_ORDER_TYPES["tetra"])
    tetra10s = chosen[is_curved_tetrahedron & (cells.sizes[chosen] == TETRA10.node_count)]
    if len(simplices) + len(quads) + len(tetra10s) < len(chosen):
        return None

    parts = [Simplices(cells.rows(simplices, simplex.node_count), simplices)]
    if len(quads):
        polygons = Polygons(cells.rows(quads, QUAD.node_count), quads)
        parts.append(_fans(points, polygons))
    if len(tetra10s):
        pieces = cells.rows(tetra10s, TETRA10.node_count)[:, TETRA10_PARTS]
        parents = np.repeat(tetra10s, len(TETRA10_PARTS))
        parts.append(Simplices(pieces.reshape(-1, simplex.node_count), parents))
    return parts


def _fans(points: np.ndarray, polygons: Polygons) -> Simplices:
    """Split polygons into fans: from the first node, unless that leaves a flat or reversed triangle."""
    count, size = polygons.rows.shape
    fan = np.array([[0, corner, corner + 1] for corner in range(1, size - 1)])
    triangles = polygons.rows[:, fan]
    unsettled = np.arange(count)
    for hub in range(1, size):
        unsettled = unsettled[_has_bad_triangle(points, triangles[unsettled])]
        turned_fan = (fan + hub) % size
        triangles[unsettled] = polygons.rows[unsettled][:, turned_fan]
    return Simplices(triangles.reshape(-1, 3), np.repeat(polygons.parents, len(fan)))


def _has_bad_triangle(points: np.ndarray, fans: np.ndarray) -> np.ndarray:
    """Marks the fans, of shape (polygons, triangles, 3), with a triangle that is flat or turned against the whole."""
    areas = SimplexMesh(points, fans.reshape(-1, 3)).measures.reshape(fans.shape[:2])
    totals = areas.sum(axis=1)
    # This compares areas / totals with SLIVER, without dividing by a total that may be zero.
    return (areas * totals[:, None]).min(axis=1) <= SLIVER * totals**2


def _split_with_vtk(points: np.ndarray, cells: Cells, chosen: np.ndarray) -> Simplices:
    if np.isin(cells.types[chosen], CRACKING_TYPES).any():
        cells = cells.corners_only()
    grid = cells.to_vtk(points)
    # Each piece inherits its cell's data, and so tells which cell it came from.
    grid.GetCellData().SetScalars(numpy_to_vtk(np.arange(len(cells)), deep=True))
    splitter = vtkDataSetTriangleFilter()
    splitter.SetInputData(grid)
    splitter.Update()
    split = splitter.GetOutput()

    pieces = Cells.from_vtk(split)
    simplex = SIMPLEX_OF_DIMENSION[points.shape[1]]
    kept = np.flatnonzero(pieces.types == simplex.vtk_type)
    if not len(kept):
        raise InputError("its cells cannot be split into simplices")
    parents = vtk_to_numpy(split.GetCellData().GetScalars())
    return Simplices(pieces.rows(kept, simplex.node_count), parents[kept])


def _without_collapsed(simplices: Simplices, cells: Cells, chosen: np.ndarray, dimension: int) -> Simplices:
    """Leave out the pieces with a repeated node: such a quadrilateral is how many solvers write a triangle."""
    rows, parents = simplices
    has_distinct_nodes = (np.diff(np.sort(rows, axis=1)) != 0).all(axis=1)
    was_given_as_simplex = cells.types[parents] == SIMPLEX_OF_DIMENSION[dimension].vtk_type
    kept = has_distinct_nodes | was_given_as_simplex

    piece_counts = np.bincount(parents[kept], minlength=len(cells))
    lost = chosen[piece_counts[chosen] == 0]
    if len(lost):
        raise InputError(f"cell {lost[0]} is flat")
    return Simplices(rows[kept], parents[kept])
