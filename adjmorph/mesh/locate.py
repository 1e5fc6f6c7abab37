"""Finding the cell that holds each point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from adjmorph.mesh.boxtree import BoxTree, Nearest
from adjmorph.mesh.ordering import curve_order
from adjmorph.mesh.sampling import close_pairs, may_have_close_pairs
from adjmorph.mesh.simplex import NO_CELL, SimplexMesh
from adjmorph.mesh.surface_walk import clearances, find_cells_under
from adjmorph.mesh.walk import find_cells
from adjmorph.runtime.threads import plain, unrolled

TWINS = 1e-9  # of the diameter
FEW = 1000  # points that are not worth sorting


@dataclass(frozen=True)
class Location:
    """Points as a cell and barycentric weights each.

    The points listed in `outside` lie `distances` away from the mesh, and stand for their closest point of it.
    For an embedded mesh, that is all of them.
    """

    mesh: SimplexMesh
    cells: np.ndarray
    weights: np.ndarray
    outside: np.ndarray
    distances: np.ndarray

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The matrix that takes nodal values to values at the points."""
        corner_count = self.weights.shape[1]
        starts = np.arange(0, self.weights.size + 1, corner_count, dtype=np.int32)
        nodes = self.mesh.cells.take(self.cells, axis=0).ravel()
        shape = (len(self.cells), len(self.mesh.points))
        return sparse.csr_array((self.weights.ravel(), nodes, starts), shape)

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """A nodal field, of any shape per node, at the points."""
        columns = values.reshape(len(values), -1)
        interpolated = self.matrix @ columns
        return interpolated.reshape(len(self.cells), *values.shape[1:])


def walking_order(points: np.ndarray) -> np.ndarray:
    """With no hints, each walk starts where the one before ended, so that one should be near."""
    return curve_order(points, np.arange(len(points), dtype=np.int32)[:, None])


class Locator:
    """Locates points in one mesh, by a walk from a nearby cell and, where that fails, a tree."""

    def __init__(self, mesh: SimplexMesh) -> None:
        self.mesh = mesh
        self._cell_tree = BoxTree(mesh.points, mesh.cells)
        self._facet_tree = self._cell_tree if mesh.is_embedded else BoxTree(mesh.points, mesh.boundary.facets)

    @cached_property
    def hats(self) -> np.ndarray:
        """The mesh's `hat_gradients`."""
        return plain(self.mesh.hat_gradients())

    @cached_property
    def has_twins(self) -> bool:
        """Whether two nodes of the mesh's boundary lie in one place, as on the two sides of a crack."""
        points, gap = self.mesh.points[self.mesh.boundary.nodes], TWINS * self.mesh.diameter
        return len(points) > 1 and may_have_close_pairs(points, gap) and len(close_pairs(points, gap, most=2)) > 0

    @cached_property
    def _clearances(self) -> np.ndarray:
        return clearances(self.mesh.normals, self.mesh.neighbours)

    def _locate_feet(self, points: np.ndarray, cells: np.ndarray) -> Location:
        mesh = self.mesh
        weights, distances = find_cells_under(
            mesh.points, mesh.cells, mesh.neighbours, self.hats, self._clearances, points, cells
        )
        unsettled = np.flatnonzero(np.isnan(distances))
        cells[unsettled], weights[unsettled], distances[unsettled] = self._cell_tree.nearest(points[unsettled])
        return Location(mesh, cells, weights, outside=np.arange(len(points)), distances=distances)

    def locate(self, points: np.ndarray, hints: np.ndarray | None = None, order: np.ndarray | None = None) -> Location:
        """Locate finite points. `hints`, if given, holds a cell near each point, or -1, and is updated.

        `order` is the `walking_order` of points like these, if that is known.
        """
        mesh = self.mesh
        points = plain(points)
        cells = np.full(len(points), NO_CELL, np.int32) if hints is None else hints
        if mesh.is_embedded:
            return self._locate_feet(points, cells)
        if order is None:
            needs_order = len(points) > FEW and cells[0] < 0
            order = walking_order(points) if needs_order else np.arange(len(points), dtype=np.int32)
        weights, outside = find_cells(
            points=mesh.points,
            cells=mesh.cells,
            neighbours=mesh.neighbours,
            order=self._cell_tree.order,
            boxes=self._cell_tree.boxes,
            queries=points,
            found=cells,
            sequence=order,
            axes=unrolled(mesh.dimension),
        )
        distances = np.empty(0)
        if len(outside):
            on_boundary = self.project(points[outside])
            cells[outside] = on_boundary.cells
            weights[outside] = on_boundary.weights
            distances = on_boundary.distances
        return Location(mesh, cells, weights, outside=outside, distances=distances)

    def project(self, points: np.ndarray, facing: np.ndarray | None = None) -> Location:
        """The closest points of the skin; with `facing`, where its normal roughly agrees with that, if anywhere."""
        return self._on_skin(self._facet_tree.nearest(points, self.mesh.normals, facing))

    def project_on_piece(self, points: np.ndarray, piece: int) -> Location:
        """The closest points of the skin of one of the mesh's `pieces`."""
        facets = self.mesh.skin.facets
        own = np.flatnonzero(self.mesh.pieces()[facets[:, 0]] == piece)
        nearest = BoxTree(self.mesh.points, facets[own]).nearest(points)
        return self._on_skin(nearest._replace(items=own[nearest.items]))

    def _on_skin(self, nearest: Nearest) -> Location:
        skin = self.mesh.skin
        cells = skin.cells[nearest.items]
        # Each node of a cell takes the weight that it has in the facet, and the opposite node none.
        cell_nodes = self.mesh.cells[cells]
        facet_nodes = skin.facets[nearest.items]
        is_same_node = cell_nodes[:, :, None] == facet_nodes[:, None, :]
        weights = (is_same_node * nearest.weights[:, None, :]).sum(axis=2)
        return Location(self.mesh, cells, weights, outside=np.arange(len(cells)), distances=nearest.distances)
