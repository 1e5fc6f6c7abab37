"""Finding the coordinates that a mesh needs: a 2D case may be saved in space, and even one cell thick."""

from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import POLYHEDRON, Cells
from adjmorph.data.cleaning.polygons import Polygons
from adjmorph.errors import InputError
from adjmorph.mesh.simplex import edge_keys

PLANAR = 1e-6  # of the diameter: what single precision leaves of a constant coordinate
FEWEST_PRISM_NODES = 6  # those of a prism on a triangle


def spanned_axes(extents: np.ndarray, diameter: float, dimension: int, first_cell: int) -> list[int]:
    """The axes along which a mesh extends. They must be as many as its cells have dimensions, or one more."""
    axes = np.flatnonzero(extents > PLANAR * diameter).tolist()
    if len(axes) < dimension:
        raise InputError(f"cell {first_cell} is flat, as are all the others")
    if len(axes) > dimension + 1:
        raise InputError("is a curve in 3D; adjmorph takes curves that lie in a coordinate plane")
    return axes


def layer_axis(points: np.ndarray, cells: Cells, used: np.ndarray, diameter: float) -> int | None:
    """The axis along which every solid is a prism between the same two planes, if there is one."""
    sizes = cells.sizes
    if (sizes < FEWEST_PRISM_NODES).any():
        return None
    gap = PLANAR * diameter
    for axis in (2, 1, 0):
        height = points[:, axis] - points[used, axis].min()
        is_upper = height > gap
        if np.ptp(height[used & is_upper]) > gap:
            continue
        is_half_upper = 2 * cells.sums(is_upper.astype(int)) == sizes
        if is_half_upper.all():
            return axis
    return None


def footprints(points: np.ndarray, cells: Cells) -> list[Polygons]:
    """The polygon under each prism, once its two layers of nodes have been merged; grouped by size."""
    sizes = cells.sizes
    groups = []
    for size in np.unique(sizes):
        parents = np.flatnonzero(sizes == size)
        doubled = np.sort(cells.rows(parents, size), axis=1)
        corners = doubled[:, ::2]
        if (corners != doubled[:, 1::2]).any():
            raise InputError("is one cell thick, but its two layers of nodes do not lie above each other")
        rings = _anticlockwise(points, corners)
        _follow_faces(rings, cells, parents)
        groups.append(Polygons(rings, parents))
    return groups


def _follow_faces(rings: np.ndarray, cells: Cells, parents: np.ndarray) -> None:
    """Where a polyhedron's own face passes its nodes in another turn, as a concave one may, take that."""
    polyhedra = np.flatnonzero(cells.types[parents] == POLYHEDRON)
    if cells.faces is None or not len(polyhedra):
        return
    size = rings.shape[1]
    own = cells.faces.of_cells.take(parents[polyhedra])
    fits = cells.faces.nodes.sizes[own.numbers] == size
    faces = cells.faces.nodes.take(own.numbers[fits]).numbers.reshape(-1, size)
    rows = polyhedra[own.owners()[fits]]
    is_footprint = (np.sort(faces, axis=1) == np.sort(rings[rows], axis=1)).all(axis=1)

    def sides(ring: np.ndarray) -> np.ndarray:
        return np.sort(edge_keys(np.stack([ring, np.roll(ring, 1, axis=1)], axis=2)), axis=1)

    differs = is_footprint & (sides(faces) != sides(rings[rows])).any(axis=1)
    rings[rows[differs]] = faces[differs]


def _anticlockwise(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Each polygon's corners, ordered by their angle about its centre."""
    positions = points[corners]
    spokes = positions - positions.mean(axis=1, keepdims=True)
    angles = np.arctan2(spokes[..., 1], spokes[..., 0])
    return np.take_along_axis(corners, angles.argsort(), axis=1)


def _extents(points: np.ndarray, used: np.ndarray) -> np.ndarray:
    columns = points.T if used.all() else points[used].T
    return np.array([float(column.max()) - float(column.min()) for column in columns])


class Frame(NamedTuple):
    """The axes to keep, whether one was dropped across a layer of prisms, and the diameter before that."""

    axes: tuple[int, ...]
    is_layer: bool
    diameter: float

    def coordinates(self, points: np.ndarray, used: np.ndarray | None = None) -> np.ndarray:
        """Those that are kept, in double precision: of all nodes, or of the used ones."""
        rows = points if used is None or used.all() else points[used]
        return rows.take(self.axes, axis=1).astype(float, copy=False)

    def suits(self, points: np.ndarray, own_points: np.ndarray, used: np.ndarray) -> bool:
        """Whether other points differ from its own only along its axes, but for a shift."""
        dropped = [axis for axis in range(points.shape[1]) if axis not in self.axes]
        changes = points[:, dropped].astype(float) - own_points[:, dropped]
        extents = _extents(points, used)
        least = PLANAR * np.linalg.norm(extents)
        return bool((_extents(changes, used) <= least).all() and (extents[list(self.axes)] > least).all())


def frame_of(
    points: np.ndarray, cells: Cells, used: np.ndarray, dimension: int, first_cell: int, flattens: bool
) -> Frame:
    extents = _extents(points, used)
    diameter = float(np.linalg.norm(extents))
    axes = spanned_axes(extents, diameter, dimension, first_cell)
    if flattens and dimension == 3:
        across = layer_axis(points.astype(float, copy=False), cells, used, diameter)
        if across is not None:
            axes.remove(across)
    return Frame(tuple(axes), is_layer=len(axes) < dimension, diameter=diameter)
