"""Points as a cell and a place in its reference cell, in meshes of simplices or boxes, straight or curved."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.mesh.basis import reference_corners
from adjmorph.mesh.curved import CurvedMesh
from adjmorph.mesh.lagrange import ON_SIDE, CellTable, Face
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.simplex import NO_CELL, SimplexMesh
from adjmorph.runtime.threads import kernel

NEWTON_STEPS = 50  # inside a cell five are enough; the closest point of a hollow face comes only linearly
SETTLED = 1e-13  # a step of Newton's method, in the reference cell
ON_FACE = 1e-10  # of a cell's size: a point that is no further outside is taken to be in it


@dataclass(frozen=True)
class Places:
    """Each point's cell, and its place in the reference cell.

    The points listed in `outside` lie `distances` away from the mesh, and stand for their closest boundary point.
    For each of them, `free` projects on the reference directions along the face, edge or node where it landed.
    """

    cells: np.ndarray
    places: np.ndarray
    outside: np.ndarray
    distances: np.ndarray
    free: np.ndarray


@kernel
def span_projectors(points: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row, the projector on the directions between its nodes of positive weight, by Gram and Schmidt."""
    dimension = points.shape[1]
    projectors = np.zeros((len(cells), dimension, dimension))
    for point in range(len(cells)):
        nodes = cells[point][weights[point] > 0]
        for node in nodes[1:]:
            along = points[node] - points[nodes[0]]
            along -= (projectors[point] * along).sum(axis=1)
            projectors[point] += along.reshape(-1, 1) * along / (along**2).sum()
    return projectors


class SimplexFinder:
    """Finds places in a mesh of simplices."""

    def __init__(self, locator: Locator) -> None:
        self.locator = locator

    def find(self, points: np.ndarray, hints: np.ndarray) -> Places:
        at = self.locator.locate(points, hints)
        corners = reference_corners(at.mesh.dimension, is_box=False)
        numbers = np.tile(np.arange(len(corners), dtype=np.int32), (len(at.outside), 1))
        free = span_projectors(corners, numbers, at.weights[at.outside])
        return Places(at.cells.copy(), at.weights[:, 1:], at.outside, at.distances, free)


def _split_about_centres(
    points: np.ndarray, table: CellTable, sides_of_cell: np.ndarray
) -> tuple[SimplexMesh, np.ndarray]:
    """Tetrahedra that nearly fill each hexahedron; and the places of the corners of one hexahedron's.

    They split each side about its centre, and so fit those of a neighbour however that is turned.
    """
    cells, cell = table
    corner_count, side_count = len(cell.places), len(cell.sides)
    edges = [(0, 1), (1, 3), (3, 2), (2, 0)]
    centre = corner_count + side_count
    pieces = [[side[a], side[b], corner_count + k, centre] for k, side in enumerate(cell.sides) for a, b in edges]
    middles = np.empty((sides_of_cell.max() + 1, 3))
    middles[sides_of_cell] = points[cells[:, cell.sides]].mean(axis=2)
    positions = np.vstack([points, middles, points[cells].mean(axis=1)])
    centres = len(points) + len(middles) + np.arange(len(cells))
    nodes = np.column_stack([cells, len(points) + sides_of_cell, centres])
    places = np.vstack([cell.places, cell.places[cell.sides].mean(axis=1), cell.places.mean(axis=0)])
    return SimplexMesh(positions, nodes[:, pieces].reshape(-1, 4)), places[pieces]


def _across(sides_of_cell: np.ndarray) -> np.ndarray:
    """The cell across each side, or `NO_CELL`."""
    owners = np.broadcast_to(np.arange(len(sides_of_cell))[:, None], sides_of_cell.shape)
    counts = np.bincount(sides_of_cell.ravel())
    owner_sums = np.bincount(sides_of_cell.ravel(), owners.ravel()).astype(int)
    return np.where(counts[sides_of_cell] == 2, owner_sums[sides_of_cell] - owners, NO_CELL)


class _Closest(NamedTuple):
    """Places, their distances from their points, and the projectors along the faces that they are on."""

    places: np.ndarray
    distances: np.ndarray
    free: np.ndarray

    def take(self, rows: np.ndarray, others: "_Closest", is_taken: np.ndarray) -> None:
        for own, other in zip(self, others, strict=True):
            own[rows[is_taken]] = other[is_taken]


class NewtonFinder:
    """Finds places in a mesh of boxes or of curved cells.

    Simplices that nearly fill each cell give a first guess, and Newton's method makes that exact.
    """

    def __init__(self, points: np.ndarray, table: CellTable) -> None:
        self._points = points
        self._cells, self._cell = cells, cell = table
        side_nodes = np.sort(cells[:, cell.sides], axis=2).reshape(-1, cell.sides.shape[1])
        sides_of_cell = np.unique(side_nodes, axis=0, return_inverse=True)[1].reshape(len(cells), -1)
        self._neighbours = _across(sides_of_cell)
        if cell.is_box and cell.dimension == 3:
            pieces, self._piece_places = _split_about_centres(points, table, sides_of_cell)
        else:
            pieces, self._piece_places = CurvedMesh(points, table), cell.places[cell.pieces]
        self.locator = Locator(pieces)

    def _guess(self, at: Location) -> tuple[np.ndarray, np.ndarray]:
        cells, pieces = np.divmod(at.cells, len(self._piece_places))
        return cells, np.einsum("pk,pkd->pd", at.weights, self._piece_places[pieces])

    def _at(self, nodes: np.ndarray, places: np.ndarray, order: int = 0) -> np.ndarray:
        """The position, or its derivatives of some `order`."""
        return np.einsum("pvi,pv...->pi...", nodes, self._cell.basis.tabulate(places, order)[:, :, 0])

    def _step_on(self, face: Face, nodes: np.ndarray, places: np.ndarray, points: np.ndarray) -> np.ndarray:
        """One step towards the closest place of this face's plane."""
        start = face.origin + (places - face.origin) @ face.along
        misses = self._at(nodes, start) - points
        tangents = self._at(nodes, start, 1) @ face.along
        across = np.eye(len(face.along)) - face.along
        size = (nodes**2).sum(axis=(1, 2))[:, None, None]
        stiffness = tangents.transpose(0, 2, 1) @ tangents + size * across
        if across.any():
            # Only where the face bulges towards the point: elsewhere this term could turn the step round.
            bending = face.along @ np.einsum("pi,pijk->pjk", misses, self._at(nodes, start, 2)) @ face.along
            values, vectors = np.linalg.eigh(bending)
            stiffness += (vectors * values.clip(0)[:, None]) @ vectors.transpose(0, 2, 1)
        return start - np.linalg.solve(stiffness, (misses[:, None] @ tangents).transpose(0, 2, 1))[:, :, 0]

    def _step(self, nodes: np.ndarray, places: np.ndarray, points: np.ndarray) -> _Closest:
        """Inside the cell if it stays there. Else on the face, edge or corner where it comes closest."""
        count, dimension = places.shape
        best = _Closest(places.copy(), np.full(count, np.inf), np.zeros((count, dimension, dimension)))
        rows = np.arange(count)
        for number, face in enumerate(self._cell.faces):
            found = self._step_on(face, nodes[rows], places[rows], points[rows])
            is_within = self._cell.gaps(found).min(axis=1) > -SETTLED
            distances = np.linalg.norm(self._at(nodes[rows], found) - points[rows], axis=1)
            trial = _Closest(found, distances, np.broadcast_to(face.along, (len(rows), dimension, dimension)))
            best.take(rows, trial, is_within & (distances < best.distances[rows]))
            if number == 0:
                rows = rows[~is_within]
            if not len(rows):
                break
        return best

    def _closest(self, cells: np.ndarray, places: np.ndarray, points: np.ndarray) -> _Closest:
        """The closest place of each cell to its point, from these first `places`."""
        nodes = self._points[self._cells[cells]]
        # From the first node, so that a mesh far from the origin loses no digits.
        nodes, points = nodes - nodes[:, :1], points - nodes[:, 0]
        closest = self._step(nodes, places, points)
        rows = np.arange(len(cells))
        for _ in range(NEWTON_STEPS):
            better = self._step(nodes[rows], closest.places[rows], points[rows])
            has_moved = np.abs(better.places - closest.places[rows]).max(axis=1) > SETTLED
            closest.take(rows, better, is_taken=np.ones(len(rows), bool))
            rows = rows[has_moved]
            if not len(rows):
                break
        return closest

    def find(self, points: np.ndarray, hints: np.ndarray) -> Places:
        cells, places = self._guess(self.locator.locate(points, hints))
        closest = self._closest(cells, places, points)
        tolerances = ON_FACE * np.ptp(self._points[self._cells[cells]], axis=1).max(axis=1)
        middle = self._cell.places.mean(axis=0)
        # Near a warped side the guess may be the neighbour. A corner is at most one step along each axis away.
        for side in list(range(len(self._cell.sides))) * self._cell.dimension:
            neighbours = self._neighbours[cells, side]
            is_on_side = self._cell.gaps(closest.places)[:, side] < ON_SIDE
            rows = np.flatnonzero((closest.distances > tolerances) & is_on_side & (neighbours != NO_CELL))
            if len(rows):
                other = self._closest(neighbours[rows], np.tile(middle, (len(rows), 1)), points[rows])
                is_nearer = other.distances < closest.distances[rows] - tolerances[rows]
                cells[rows[is_nearer]] = neighbours[rows[is_nearer]]
                closest.take(rows, other, is_nearer)
        outside = np.flatnonzero(closest.distances > tolerances)
        return Places(cells, closest.places, outside, closest.distances[outside], closest.free[outside])
