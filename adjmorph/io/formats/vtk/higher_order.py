"""Bringing VTK's cells of any order to one form: Lagrange cells, of one degree in all directions, in today's order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkGenericCell

from adjmorph.data.cell_kinds import KINDS
from adjmorph.data.cells import Cells, Runs
from adjmorph.io.formats.contents import Contents

LAGRANGE_CURVE = 68  # the first of the types of any order
LAGRANGE_QUAD, LAGRANGE_HEXAHEDRON, LAGRANGE_WEDGE = 70, 72, 73
BEZIER_TYPES = range(75, 81)
LAGRANGE_TO_BEZIER = BEZIER_TYPES[0] - LAGRANGE_CURVE  # the two families list their shapes alike
# The shapes that may have another degree in each direction.
PRODUCT_SHAPES = {
    LAGRANGE_QUAD: KINDS["quad"],
    LAGRANGE_HEXAHEDRON: KINDS["hexahedron"],
    LAGRANGE_WEDGE: KINDS["wedge"],
}

DEGREES = "HigherOrderDegrees"
WEIGHTS = "RationalWeights"


def with_lagrange_cells(contents: Contents) -> Contents:
    if contents.cells.types.max(initial=0) < LAGRANGE_CURVE:
        return contents
    fields = dict(contents.fields)
    cell_fields = dict(contents.cell_fields)
    weights = fields.pop(WEIGHTS, np.ones(len(contents.points)))
    degrees = cell_fields.pop(DEGREES, None)
    contents = replace(contents, fields=fields, cell_fields=cell_fields)
    if degrees is not None:
        contents = _without_mixed_degrees(contents, degrees)
    contents = replace(contents, cells=_with_edges_in_order(contents.points, contents.cells))
    return _evaluated(contents, weights) if np.isin(contents.cells.types, BEZIER_TYPES).any() else contents


def _slots_by_size(cells: Cells, vtk_type: int) -> Iterator[np.ndarray]:
    """For the cells of one type and each size, the places of their nodes in ``cells.nodes``, one row a cell."""
    chosen = np.flatnonzero(cells.types == vtk_type)
    sizes = cells.sizes[chosen]
    for size in np.unique(sizes):
        yield cells.offsets[chosen[sizes == size], None] + np.arange(size)


def _without_mixed_degrees(contents: Contents, degrees: np.ndarray) -> Contents:
    """`Cells` has no place for degrees, and tells a cell's order by its number of nodes."""
    cells = contents.cells
    types = cells.types.copy()
    sizes = cells.sizes
    for lagrange_type, linear in PRODUCT_SHAPES.items():
        has_shape = np.isin(cells.types, [lagrange_type, lagrange_type + LAGRANGE_TO_BEZIER])
        # Neighbours go along, or the nodes on a shared side would be those of only one cell.
        if np.ptp(degrees[has_shape, : linear.dimension], axis=1).any():
            types[has_shape] = linear.vtk_type
            sizes[has_shape] = linear.node_count
    if (types == cells.types).all():
        return contents
    offsets, nodes = Runs.gathered(cells.nodes, cells.offsets[:-1], sizes)
    notice = "leaves out all but the corners of its higher-order cells: their degree differs between directions"
    return replace(contents, cells=Cells(types, offsets, nodes, cells.faces)).with_notices(notice)


def _with_edges_in_order(points: np.ndarray, cells: Cells) -> Cells:
    """VTK 9 exchanged the last two edges of the Lagrange hexahedron, and its readers go by a file's version.

    Many writers put an old version over the new order, so only the positions of the nodes can be trusted.
    """
    nodes = cells.nodes.copy()
    for slots in _slots_by_size(cells, LAGRANGE_HEXAHEDRON):
        per_edge = round(slots.shape[1] ** (1 / 3)) - 2
        if per_edge < 1:
            continue
        # After 8 corners and 10 edges come those that rise from the corners 2 and 3.
        start = 8 + 10 * per_edge
        from_2, from_3 = np.split(slots[:, start : start + 2 * per_edge], 2, axis=1)
        between_edges = points[nodes[from_3]].mean(axis=1) - points[nodes[from_2]].mean(axis=1)
        between_corners = (points[nodes[slots[:, [3, 7]]]] - points[nodes[slots[:, [2, 6]]]]).mean(axis=1)
        if np.sign((between_edges * between_corners).sum(axis=1)).sum() < 0:
            nodes[from_2], nodes[from_3] = nodes[from_3], nodes[from_2]
    return replace(cells, nodes=nodes)


def _lone_cell(vtk_type: int, size: int) -> vtkGenericCell:
    grid = Cells(np.array([vtk_type], np.uint8), np.array([0, size]), np.arange(size)).to_vtk(np.zeros((size, 3)))
    cell = vtkGenericCell()
    grid.GetCell(0, cell)
    return cell


def _bezier_basis(vtk_type: int, size: int) -> np.ndarray:
    """The weight of each control point, one row for each node of the Lagrange cell of the same shape and order."""
    places = np.reshape(_lone_cell(vtk_type - LAGRANGE_TO_BEZIER, size).GetParametricCoords(), (size, 3))
    cell = _lone_cell(vtk_type, size)
    basis = np.empty((size, size))
    for place, row in zip(places, basis, strict=True):
        cell.InterpolateFunctions(place, row)
    return basis


def _evaluated(contents: Contents, weights: np.ndarray) -> Contents:
    """With each control point of a Bézier cell, which lies off the cell and holds no value of a field, as a node."""
    cells = contents.cells
    groups = [
        (cells.nodes[slots], _bezier_basis(vtk_type, slots.shape[1]))
        for vtk_type in BEZIER_TYPES
        for slots in _slots_by_size(cells, vtk_type)
    ]

    def at_nodes(coefficients: np.ndarray) -> np.ndarray:
        if coefficients.dtype.kind != "f":  # labels, which are not interpolated
            return coefficients
        columns = coefficients.reshape(len(coefficients), -1)
        values = columns.copy()
        for rows, basis in groups:
            own_weights = weights[rows, None]
            values[rows] = (basis @ (own_weights * columns[rows])) / (basis @ own_weights)
        return values.reshape(coefficients.shape)

    types = cells.types.copy()
    types[np.isin(types, BEZIER_TYPES)] -= LAGRANGE_TO_BEZIER
    fields = {name: at_nodes(values) for name, values in contents.fields.items()}
    return replace(contents, points=at_nodes(contents.points), cells=replace(cells, types=types), fields=fields)
