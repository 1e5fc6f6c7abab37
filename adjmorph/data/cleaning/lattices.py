"""Splitting tetrahedra of higher order through all their nodes."""

import itertools
from functools import cache

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkLagrangeTetra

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
WITH_BUBBLES = 15  # the nodes of a quadratic tetrahedron that also has one in each face and one inside
HIGHEST_ORDER = 12
ORDER_OF_SIZE = {(order + 1) * (order + 2) * (order + 3) // 6: order for order in range(1, HIGHEST_ORDER + 1)}


def _places(size: int) -> np.ndarray:
    """Where VTK has each node in the lattice of its reference cell, as whole numbers."""
    cell = vtkLagrangeTetra()
    cell.GetPointIds().SetNumberOfIds(size)
    cell.GetPoints().SetNumberOfPoints(size)
    cell.Initialize()
    return np.rint(np.reshape(cell.GetParametricCoords(), (size, 3)) * ORDER_OF_SIZE[size]).astype(int)


@cache
def tetrahedron_parts(size: int) -> np.ndarray | None:
    """The linear tetrahedra, as places among a cell's nodes; None for a number of nodes that is not known."""
    if size in (10, WITH_BUBBLES):
        return np.array(TETRA10_PARTS)
    if size not in ORDER_OF_SIZE:
        return None
    # In running sums of its coordinates, the cell is one of the six tetrahedra of a cube. So it is filled by those
    # of the small cubes, and each face is split in the one regular way.
    node_at = {tuple(place): node for node, place in enumerate(np.cumsum(_places(size), axis=1).tolist())}
    parts = []
    for start, steps in itertools.product(node_at, itertools.permutations(np.eye(3, dtype=int))):
        path = [tuple(place) for place in np.cumsum([start, *steps], axis=0).tolist()]
        if all(place in node_at for place in path):
            parts.append([node_at[place] for place in path])
    return np.array(parts)
