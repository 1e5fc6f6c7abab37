"""Gmsh's elements as VTK's cells."""

from functools import cache
from typing import NamedTuple

import numpy as np
from vtkmodules import vtkCommonDataModel

from adjmorph.data.cell_kinds import KINDS, CellKind
from adjmorph.io.formats.msh.element_types import QUAD, TETRAHEDRON, TRIANGLE, ElementType, Shape

HEXAHEDRON20 = [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
WEDGE15 = [*range(6), 6, 9, 7, 12, 14, 13, 8, 10, 11]
# Gmsh's node at each of VTK's places, for the quadratic cells in which they differ.
QUADRATIC_ORDERS = {
    "tetra10": [*range(8), 9, 8],
    "pyramid13": [*range(5), 5, 8, 10, 6, 7, 9, 11, 12],
    "wedge15": WEDGE15,
    "wedge18": [*WEDGE15, 15, 17, 16],
    "hexahedron20": HEXAHEDRON20,
    "hexahedron27": [*HEXAHEDRON20, 22, 23, 21, 24, 20, 25, 26],
}
LAGRANGE_CELLS = {
    TRIANGLE: vtkCommonDataModel.vtkLagrangeTriangle,
    QUAD: vtkCommonDataModel.vtkLagrangeQuadrilateral,
    TETRAHEDRON: vtkCommonDataModel.vtkLagrangeTetra,
}
TETRAHEDRON_EDGES = [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)]
TETRAHEDRON_FACES = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2]]


class Conversion(NamedTuple):
    """Node k of the cell is node ``order[k]`` of the element, and lies at ``places[k]`` in VTK's reference cell."""

    kind: CellKind
    order: list[int]
    places: np.ndarray


def through_corners(shape: Shape) -> Conversion:
    return _fixed(KINDS[shape.name])


@cache
def conversion(element: ElementType) -> Conversion | None:
    """None for an element that no cell has all the nodes of."""
    if element.order == 1:
        return through_corners(element.shape)
    if element.order == 2:
        kind = KINDS.get(f"{element.shape.name}{element.node_count}")
        return None if kind is None else _fixed(kind)
    if element.is_complete and element.shape in LAGRANGE_CELLS:
        return _lagrange(element)
    return None


def _fixed(kind: CellKind) -> Conversion:
    cell = vtkCommonDataModel.vtkGenericCell()
    cell.SetCellType(kind.vtk_type)
    places = np.reshape(cell.GetRepresentativeCell().GetParametricCoords(), (-1, 3))
    return Conversion(kind, QUADRATIC_ORDERS.get(kind.name, list(range(kind.node_count))), places)


def _lagrange(element: ElementType) -> Conversion:
    """Nodes are paired by their places, so that VTK's order need not be spelt out."""
    shape, count = element.shape, element.node_count
    cell = LAGRANGE_CELLS[shape]()
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    if shape == QUAD:
        cell.SetUniformOrderFromNumPoints(count)
    cell.Initialize()
    steps = np.rint(element.order * np.reshape(cell.GetParametricCoords(), (-1, 3))).astype(int)
    lattice = _lattice(shape, steps[: shape.corners], element.order)
    number_at = {tuple(place): number for number, place in enumerate(lattice)}
    kind = CellKind(f"{shape.name}{count}", cell.GetCellType(), count, shape.dimension)
    return Conversion(kind, [number_at[tuple(place)] for place in steps], steps / element.order)


def _lattice(shape: Shape, corners: np.ndarray, order: int) -> list[np.ndarray]:
    """The places of Gmsh's nodes, in whole steps: corners, edges, faces, and then a smaller element inside."""
    if order == 0:
        return [corners[0]]
    places = list(corners)
    for first, last in _edges(shape):
        stride = (corners[last] - corners[first]) // order
        places += [corners[first] + step * stride for step in range(1, order)]
    if shape == TETRAHEDRON:
        for face in TETRAHEDRON_FACES:
            places += _inside(TRIANGLE, corners[face], order)
    return places + _inside(shape, corners, order)


def _inside(shape: Shape, corners: np.ndarray, order: int) -> list[np.ndarray]:
    """The inner element has each corner one step along every edge that meets there."""
    inner_order = order - (2 if shape == QUAD else shape.corners)
    if inner_order < 0:
        return []
    inner = corners.copy()
    for first, last in _edges(shape):
        stride = (corners[last] - corners[first]) // order
        inner[first] += stride
        inner[last] -= stride
    return _lattice(shape, inner, inner_order)


def _edges(shape: Shape) -> list[tuple[int, int]]:
    if shape == TETRAHEDRON:
        return TETRAHEDRON_EDGES
    return [(corner, (corner + 1) % shape.corners) for corner in range(shape.corners)]
