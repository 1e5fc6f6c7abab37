"""Carrying nodal fields between two meshes of one domain."""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.boxtree import BoxTree, maybe_within
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.simplex import SimplexMesh

REACH = 8  # a boundary shift fades over this many times its own length, so cells change by a quarter at most


class LocatedNodes(NamedTuple):
    """Where a mesh's nodes lie in another mesh, and the node positions that this stands for."""

    location: Location
    points: np.ndarray


def follow_boundary(mesh: SimplexMesh, nodes: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The node positions once boundary `nodes` have moved to nearby `targets`.

    Interior nodes move with their closest boundary point, less and less with distance. A stack of thin wall
    cells therefore moves as a whole, and keeps its distances to the wall.
    """
    shifts = np.zeros_like(mesh.points)
    shifts[nodes] = targets - mesh.points[nodes]
    moved = mesh.points + shifts
    if reach := REACH * np.linalg.norm(shifts[nodes], axis=1).max(initial=0):
        sieved = maybe_within(mesh.points, mesh.boundary.facets, reach)
        sieved[mesh.boundary.nodes] = False
        facets, weights, distances = BoxTree(mesh.points, mesh.boundary.facets).nearest(
            mesh.points[sieved], reach=reach
        )
        near = np.flatnonzero(facets >= 0)
        shift = np.einsum("nk,nkd->nd", weights[near], shifts[mesh.boundary.facets[facets[near]]])
        fade = 1 - distances[near] / np.maximum(REACH * np.linalg.norm(shift, axis=1), distances[near] + 1e-300)
        moved[np.flatnonzero(sieved)[near]] += fade[:, None] ** 2 * shift
    return moved


def locate_nodes(source: Locator, target: SimplexMesh, loose: np.ndarray | None = None) -> LocatedNodes:
    """Locate the nodes of `target` in another mesh of nearly the same domain.

    Two polygons of one curve differ, and near a thin body they can differ by more than its thickness. So the
    target's boundary is first laid onto the part of the source's boundary that faces the same way.

    Parameters
    ----------
    loose
        Marks those of ``target.boundary.nodes`` that stay where they are, such as a jagged boundary's.

    Returns
    -------
    The location, and the node positions that it stands for.
    """
    nodes, normals = target.boundary.nodes, target.node_normals()
    if loose is not None:
        nodes, normals = nodes[~loose], normals[~loose]
    walls = source.project(target.points[nodes], normals)
    points = follow_boundary(target, nodes, walls.interpolate(source.mesh.points))
    found = source.locate(points)
    found.cells[nodes], found.weights[nodes] = walls.cells, walls.weights
    distances = np.zeros(len(points))
    distances[found.outside], distances[nodes] = found.distances, walls.distances
    outside = np.flatnonzero(distances)
    return LocatedNodes(Location(source.mesh, found.cells, found.weights, outside, distances[outside]), points)
