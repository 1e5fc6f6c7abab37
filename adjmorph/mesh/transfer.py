"""Carrying nodal fields between two meshes of one domain."""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.sieve import maybe_within
from adjmorph.mesh.simplex import TINY, SimplexMesh

REACH = 8  # a boundary shift fades over this many times its own length, so cells change by a quarter at most


class LocatedNodes(NamedTuple):
    """Where a mesh's nodes lie in another mesh, and the node positions that this stands for."""

    location: Location
    points: np.ndarray


def _faded(shifts: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """What is left of shifts of the boundary at these distances from it."""
    reaches = REACH * np.linalg.norm(shifts, axis=1)
    fade = 1 - distances / np.maximum(reaches, distances + TINY)
    return fade[:, None] ** 2 * shifts


def follow_boundary(mesh: SimplexMesh, nodes: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The node positions once boundary `nodes` have moved to nearby `targets`.

    Interior nodes move with their closest boundary point, less and less with distance. A stack of thin wall
    cells therefore moves as a whole, and keeps its distances to the wall.
    """
    shifts = np.zeros_like(mesh.points)
    shifts[nodes] = targets - mesh.points[nodes]
    moved = mesh.points + shifts
    reach = REACH * np.linalg.norm(shifts[nodes], axis=1).max(initial=0)
    if not reach:
        return moved

    facets = mesh.boundary.facets
    is_candidate = maybe_within(mesh.points, facets, reach)
    is_candidate[mesh.boundary.nodes] = False
    candidates = np.flatnonzero(is_candidate)
    nearest = BoxTree(mesh.points, facets).nearest(mesh.points[candidates], reach=reach)

    near = np.flatnonzero(nearest.items >= 0)
    wall_nodes = facets[nearest.items[near]]
    wall_shifts = np.einsum("nk,nkd->nd", nearest.weights[near], shifts[wall_nodes])
    moved[candidates[near]] += _faded(wall_shifts, nearest.distances[near])
    return moved


def _with_walls(found: Location, nodes: np.ndarray, walls: Location) -> Location:
    """`found`, whose arrays are overwritten, with these `nodes` placed as in `walls`."""
    found.cells[nodes] = walls.cells
    found.weights[nodes] = walls.weights
    distances = np.zeros(len(found.cells))
    distances[found.outside] = found.distances
    distances[nodes] = walls.distances
    outside = np.flatnonzero(distances)
    return Location(found.mesh, found.cells, found.weights, outside=outside, distances=distances[outside])


def locate_nodes(source: Locator, target: SimplexMesh, loose: np.ndarray | None = None) -> LocatedNodes:
    """Locate the nodes of `target` in another mesh of nearly the same domain.

    Two polygons of one curve differ, and near a thin body they can differ by more than its thickness. So the
    target's boundary is first laid onto the part of the source's boundary that faces the same way.

    Parameters
    ----------
    loose
        Marks those of ``target.boundary.nodes`` that stay where they are, such as a jagged boundary's.
    """
    nodes = target.boundary.nodes
    normals = target.node_normals()
    if loose is not None:
        nodes = nodes[~loose]
        normals = normals[~loose]
    walls = source.project(target.points[nodes], facing=normals)
    wall_points = walls.interpolate(source.mesh.points)
    points = follow_boundary(target, nodes, wall_points)
    location = _with_walls(source.locate(points), nodes, walls)
    return LocatedNodes(location, points)
