"""Points as a cell and a place in its reference cell, in meshes of simplices, quadrilaterals or hexahedra."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from adjmorph.mesh.basis import Basis, reference_corners
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.simplex import NO_CELL, SimplexMesh
from adjmorph.runtime.threads import kernel

NEWTON_STEPS = 50  # inside a cell five are enough; the closest point of a warped face comes only linearly
SETTLED = 1e-14  # a step of Newton's method, in the reference cell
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


@cache
def vertex_basis(dimension: int, is_box: bool) -> Basis:
    return Basis.of_vertices(dimension, is_box)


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


def _box_faces(dimension: int) -> np.ndarray:
    """The corners of each face of the unit box. Face 2k + s is where coordinate k is s."""
    corners = reference_corners(dimension, is_box=True)
    return np.array([np.flatnonzero(corners[:, axis] == side) for axis in range(dimension) for side in (0, 1)])


def _box_pieces(dimension: int) -> np.ndarray:
    """Simplices that fill a box, on its corners, then the centres of its faces, then its own centre.

    They split each face about its centre, and so fit those of a neighbour however that is turned.
    """
    faces = _box_faces(dimension)
    first_face = 2**dimension
    centre = first_face + len(faces)
    if dimension == 2:
        return np.array([[*face, centre] for face in faces])
    sides = [(0, 1), (1, 3), (3, 2), (2, 0)]
    return np.array([[face[a], face[b], first_face + k, centre] for k, face in enumerate(faces) for a, b in sides])


class BoxFinder:
    """Finds places in a mesh of quadrilaterals or hexahedra, whose `cells` list their corners as a tensor product.

    Simplices that nearly fill each box give a first guess, and Newton's method makes that exact.
    """

    def __init__(self, points: np.ndarray, cells: np.ndarray) -> None:
        dimension = points.shape[1]
        self._points = points
        self._cells = cells
        self._basis = vertex_basis(dimension, is_box=True)
        local_faces = _box_faces(dimension)
        face_corners = np.sort(cells[:, local_faces], axis=2).reshape(-1, local_faces.shape[1])
        faces, face_numbers = np.unique(face_corners, axis=0, return_inverse=True)
        faces_of_cell = face_numbers.reshape(len(cells), -1)
        self._neighbours = self._across(faces_of_cell)

        pieces = _box_pieces(dimension)
        centres = len(points) + len(faces) + np.arange(len(cells))
        nodes = np.column_stack([cells, len(points) + faces_of_cell, centres])
        positions = np.vstack([points, points[faces].mean(axis=1), points[cells].mean(axis=1)])
        self.locator = Locator(SimplexMesh(positions, nodes[:, pieces].reshape(-1, dimension + 1)))
        corners = reference_corners(dimension, is_box=True)
        self._piece_places = np.vstack([corners, corners[local_faces].mean(axis=1), corners.mean(axis=0)])[pieces]

    @staticmethod
    def _across(faces_of_cell: np.ndarray) -> np.ndarray:
        """The cell across each face, or `NO_CELL`."""
        owners = np.broadcast_to(np.arange(len(faces_of_cell))[:, None], faces_of_cell.shape)
        counts = np.bincount(faces_of_cell.ravel())
        owner_sums = np.bincount(faces_of_cell.ravel(), owners.ravel()).astype(int)
        return np.where(counts[faces_of_cell] == 2, owner_sums[faces_of_cell] - owners, NO_CELL)

    def _guess(self, at: Location) -> tuple[np.ndarray, np.ndarray]:
        cells, pieces = np.divmod(at.cells, len(self._piece_places))
        return cells, np.einsum("pk,pkd->pd", at.weights, self._piece_places[pieces]).clip(0, 1)

    def _misses(self, corners: np.ndarray, places: np.ndarray, points: np.ndarray) -> np.ndarray:
        # From the first corner, so that a mesh far from the origin loses no digits.
        weights = self._basis.tabulate(places)[:, :, 0]
        return np.einsum("pv,pvi->pi", weights, corners - corners[:, :1]) - (points - corners[:, 0])

    def _closest(self, cells: np.ndarray, places: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The closest place of each cell to its point, from these first `places`; and the distance."""
        corners = self._points[self._cells[cells]]
        places = places.copy()
        todo = np.arange(len(cells))
        identity = np.eye(points.shape[1])
        for _ in range(NEWTON_STEPS):
            here = places[todo]
            edges = corners[todo] - corners[todo, :1]
            jacobians = np.einsum("pvi,pvj->pij", edges, self._basis.tabulate(here, 1)[:, :, 0])
            slopes = np.einsum("pij,pi->pj", jacobians, self._misses(corners[todo], here, points[todo]))
            is_free = ~(((here <= 0) & (slopes > 0)) | ((here >= 1) & (slopes < 0)))
            free_jacobians = jacobians * is_free[:, None]
            normal = free_jacobians.transpose(0, 2, 1) @ free_jacobians + identity * ~is_free[:, None]
            steps = np.linalg.solve(normal, (slopes * is_free)[:, :, None])[:, :, 0]
            places[todo] = (here - steps).clip(0, 1)
            todo = todo[np.abs(places[todo] - here).max(axis=1) > SETTLED]
            if not len(todo):
                break
        return places, np.linalg.norm(self._misses(corners, places, points), axis=1)

    def find(self, points: np.ndarray, hints: np.ndarray) -> Places:
        dimension = points.shape[1]
        cells, places = self._guess(self.locator.locate(points, hints))
        places, distances = self._closest(cells, places, points)
        tolerances = ON_FACE * np.ptp(self._points[self._cells[cells]], axis=1).max(axis=1)
        # Near a warped face the guess may be the neighbour. A corner is at most one step along each axis away.
        for _ in range(dimension):
            for face in range(2 * dimension):
                axis, side = divmod(face, 2)
                neighbours = self._neighbours[cells, face]
                rows = np.flatnonzero((distances > tolerances) & (places[:, axis] == side) & (neighbours != NO_CELL))
                if not len(rows):
                    continue
                middles = np.full((len(rows), dimension), 0.5)
                other_places, other_distances = self._closest(neighbours[rows], middles, points[rows])
                is_nearer = other_distances < distances[rows] - tolerances[rows]
                rows = rows[is_nearer]
                cells[rows] = neighbours[rows]
                places[rows] = other_places[is_nearer]
                distances[rows] = other_distances[is_nearer]
        outside = np.flatnonzero(distances > tolerances)
        is_free = (places[outside] > 0) & (places[outside] < 1)
        return Places(cells, places, outside, distances[outside], np.eye(dimension) * is_free[:, None])
