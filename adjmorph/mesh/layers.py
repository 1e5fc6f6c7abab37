"""Carrying a small shift of a mesh's boundary to the nodes near it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.sieve import maybe_within
from adjmorph.mesh.simplex import TINY, SimplexMesh, facet_normals

REACH = 8  # a boundary shift fades over this many times its own length, so cells change by a quarter at most
STRETCHED = 20  # the aspect ratio of a wall cell that no isotropic mesh can stand in for
LAYERED_SHARE = 0.05  # of the cells on the boundary: more than this are wall layers, and not stray slivers
# Of the diameter. It is the same for all meshes of a domain, so that shifts there and back cancel at every depth.
LAYER_DEPTH = 0.015


@dataclass(frozen=True)
class Feet:
    """Interior `nodes` near the boundary, their closest points of it as `facets` and `weights`, and their `depths`."""

    nodes: np.ndarray
    facets: np.ndarray
    weights: np.ndarray
    depths: np.ndarray

    @classmethod
    def within(cls, mesh: SimplexMesh, reach: float) -> "Feet":
        skin = mesh.skin
        is_candidate = maybe_within(mesh.points, skin.facets, reach)
        is_candidate[skin.nodes] = False
        candidates = np.flatnonzero(is_candidate)
        nearest = BoxTree(mesh.points, skin.facets).nearest(mesh.points[candidates], reach=reach)
        is_near = nearest.items >= 0
        return cls(candidates[is_near], nearest.items[is_near], nearest.weights[is_near], nearest.distances[is_near])

    def where(self, is_kept: np.ndarray) -> "Feet":
        return Feet(*(array[is_kept] for array in vars(self).values()))

    def interpolate(self, mesh: SimplexMesh, vectors: np.ndarray) -> np.ndarray:
        """Nodal vectors, at the feet."""
        return np.einsum("nk,nkd->nd", self.weights, vectors[mesh.skin.facets[self.facets]])


@dataclass(frozen=True)
class WallLayers:
    """The nodes of the `walls` that have thin cells, and the `feet` of all nodes within the `depth` of the boundary.

    `is_on_wall` marks the feet that stand on those walls.
    """

    walls: np.ndarray
    feet: Feet
    depth: float
    is_on_wall: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        """Of its foot's shift, for each node. Any slope at the wall would scale the first cell, and so the shear."""
        return (1 - (self.feet.depths / self.depth) ** 2) ** 2


def wall_layers(mesh: SimplexMesh) -> WallLayers | None:
    """None if the mesh has no thin wall cells. They also serve the same cells on other node positions."""
    if mesh.is_embedded or mesh.dimension == 1:
        return None
    wall_cells = SimplexMesh(mesh.points, mesh.cells[mesh.boundary.cells])
    is_thin = wall_cells.aspect_ratios() > STRETCHED
    if is_thin.mean() <= LAYERED_SHARE:
        return None
    depth = LAYER_DEPTH * mesh.diameter
    # A thin cell that meets the boundary with its short side, as where a wake leaves, makes no wall.
    sides = np.linalg.norm(facet_normals(mesh.points, mesh.boundary.facets), axis=1)
    is_wall = is_thin & (STRETCHED * np.abs(wall_cells.measures) < sides * wall_cells.longest_edges())
    walls = np.unique(mesh.boundary.facets[is_wall])
    feet = Feet.within(mesh, depth)
    is_on_wall = np.any(np.isin(mesh.skin.facets[feet.facets], walls), axis=1)
    return WallLayers(walls, feet, depth, is_on_wall)


def _followers(mesh: SimplexMesh, layers: WallLayers | None, shifts: np.ndarray) -> tuple[Feet, np.ndarray]:
    """The nodes that follow these shifts, and by what share. Without wall layers, only those that would be crowded."""
    if layers is not None:
        return layers.feet, layers.shares
    feet = Feet.within(mesh, REACH * np.linalg.norm(shifts, axis=1).max())
    reaches = REACH * np.linalg.norm(feet.interpolate(mesh, shifts), axis=1)
    fades = 1 - feet.depths / np.maximum(reaches, feet.depths + TINY)
    return feet, fades**2


def _spreading(mesh: SimplexMesh, feet: Feet, shares: np.ndarray) -> sparse.csr_array:
    """The matrix from shifts, which are zero off the boundary, to the moves of all nodes."""
    columns = mesh.skin.facets[feet.facets]
    rows = np.broadcast_to(feet.nodes[:, None], columns.shape)
    entries = shares[:, None] * feet.weights
    count = len(mesh.points)
    inner = sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape=(count, count))
    return inner + sparse.eye_array(count, format="csr")


def _shifts(mesh: SimplexMesh, nodes: np.ndarray, targets: np.ndarray) -> np.ndarray:
    shifts = np.zeros_like(mesh.points)
    shifts[nodes] = targets - mesh.points[nodes]
    return shifts


def make_room(mesh: SimplexMesh, nodes: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, Feet | None]:
    """As `follow_boundary`, for a mesh that is known to have no wall layers; and the feet of the nodes that follow."""
    shifts = _shifts(mesh, nodes, targets)
    if not shifts.any():
        return mesh.points.copy(), None
    feet, shares = _followers(mesh, None, shifts)
    return mesh.points + _spreading(mesh, feet, shares) @ shifts, feet.where(shares > 0)


def follow_boundary(mesh: SimplexMesh, nodes: np.ndarray, targets: np.ndarray, keep: float | None = None) -> np.ndarray:
    """The node positions once these `nodes` of the skin have moved to nearby `targets`.

    Interior nodes move with their closest boundary point, less and less with distance. A stack of thin wall
    cells therefore moves as a whole, and keeps its distances to the wall.

    Parameters
    ----------
    keep
        If given, the share of its measure that every cell keeps. Nodes stop short of their targets for that.
    """
    shifts = _shifts(mesh, nodes, targets)
    if not shifts.any():
        return mesh.points.copy()
    spreading = _spreading(mesh, *_followers(mesh, wall_layers(mesh), shifts))
    while True:
        points = mesh.points + spreading @ shifts
        if keep is None:
            return points
        crushed = mesh.cells[mesh.jacobians(points) < keep]
        if not len(crushed):
            return points
        leaders = spreading[np.unique(crushed)].indices
        shifts[leaders] /= 2
