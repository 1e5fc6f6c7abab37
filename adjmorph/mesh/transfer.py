"""Carrying nodal fields between two meshes of one domain."""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.layers import Feet, WallLayers, make_room, wall_layers
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.simplex import SimplexMesh

INWARDS = 1e-6  # of a cell


class LaidLayers(NamedTuple):
    """Where the feet of some `layers` have `landed` on another mesh's wall, and which nodes follow them there."""

    layers: WallLayers
    landed: Location
    follows: np.ndarray


class LocatedNodes(NamedTuple):
    """Where the nodes of the `target` lie in another mesh, and the node positions that this stands for.

    Its derivative needs the rest: the nodes that were `laid` onto the other's skin, and those that followed them.
    """

    location: Location
    points: np.ndarray
    target: SimplexMesh
    laid: np.ndarray
    followers: Feet | LaidLayers | None = None


def _with_walls(found: Location, nodes: np.ndarray, walls: Location) -> Location:
    """`found`, whose arrays are overwritten, with these `nodes` placed as in `walls`."""
    found.cells[nodes] = walls.cells
    found.weights[nodes] = walls.weights
    distances = np.zeros(len(found.cells))
    distances[found.outside] = found.distances
    distances[nodes] = walls.distances
    outside = np.flatnonzero(distances)
    return Location(found.mesh, found.cells, found.weights, outside=outside, distances=distances[outside])


def _in_own_pieces(found: Location, source: Locator, target: SimplexMesh, points: np.ndarray) -> Location:
    """Two pieces that touch may overlap a little. A node that has strayed into the other takes the edge of its own."""
    pieces = target.pieces()
    if pieces.max() == 0 or pieces.max() != source.mesh.pieces().max():
        return found
    hosts = source.mesh.pieces()[source.mesh.cells[found.cells, 0]]
    for piece in range(pieces.max() + 1):
        home = int(np.bincount(hosts[pieces == piece]).argmax())
        strays = np.flatnonzero((pieces == piece) & (hosts != home))
        if len(strays):
            found = _with_walls(found, strays, source.project_on_piece(points[strays], home))
    return found


def facing_alike(source: Locator, target: SimplexMesh) -> SimplexMesh:
    """The target, with each piece of a curve or surface taking the source's front for its own."""
    if not target.is_embedded:
        return target
    agreement = np.einsum("nd,nd->n", target.node_normals(), source.mesh.normals[source.project(target.points).cells])
    pieces = target.pieces()
    is_reversed = (np.bincount(pieces, agreement) < 0)[pieces[target.cells[:, :1]]]
    return SimplexMesh(target.points, np.where(is_reversed, target.cells[:, ::-1], target.cells))


def towards_own_cells(mesh: SimplexMesh) -> np.ndarray:
    """The nodes, each moved just enough to tell it from a twin on the other side of a crack."""
    incidence = mesh.incidence()
    middles = incidence @ mesh.points[mesh.cells].mean(axis=1) / incidence.sum(axis=1)[:, None]
    return mesh.points + INWARDS * (middles - mesh.points)


def _lay_layers(
    source: Locator, target: SimplexMesh, layers: WallLayers, is_loose: np.ndarray
) -> tuple[np.ndarray, LaidLayers]:
    """The target's points, each node of its layers shifted as its own foot must be to lie on the source's wall.

    Shifts that were interpolated between the wall's nodes would miss a bend of the source's wall between them.
    """
    feet = layers.feet
    places = feet.interpolate(target, target.points)
    landed = source.project(places, facing=target.normals[feet.facets])
    follows = ~is_loose[target.skin.facets[feet.facets]].any(axis=1)
    points = target.points.copy()
    points[feet.nodes] += (layers.shares * follows)[:, None] * (landed.interpolate(source.mesh.points) - places)
    return points, LaidLayers(layers, landed, follows)


def locate_nodes(source: Locator, target: SimplexMesh, loose: np.ndarray | None = None) -> LocatedNodes:
    """Locate the nodes of `target` in another mesh of nearly the same domain.

    Two polygons of one curve differ, and near a thin body they can differ by more than its thickness. So the
    target's skin is first laid onto the part of the source's that faces the same way.

    Parameters
    ----------
    loose
        Marks those of ``target.skin.nodes`` that stay where they are, such as a jagged boundary's.
    """
    return locate_with_layers(source, target, loose, wall_layers(target))


def locate_with_layers(
    source: Locator,
    target: SimplexMesh,
    loose: np.ndarray | None,
    layers: WallLayers | None,
    order: np.ndarray | None = None,
) -> LocatedNodes:
    """As `locate_nodes`, for a target whose `wall_layers` are known, and maybe its nodes' `walking_order`."""
    is_loose = np.zeros(len(target.points), bool)
    if loose is not None:
        is_loose[target.skin.nodes] = loose
    is_laid = ~is_loose[target.skin.nodes]
    nodes = target.skin.nodes[is_laid]
    sought = towards_own_cells(target) if source.has_twins else target.points
    walls = source.project(sought[nodes], facing=facing_alike(source, target).node_normals()[is_laid])
    wall_points = walls.interpolate(source.mesh.points)
    if target.is_embedded:
        return LocatedNodes(walls, wall_points, target, nodes)

    followers: Feet | LaidLayers | None
    if layers is None:
        points, followers = make_room(target, nodes, wall_points)
    else:
        points, followers = _lay_layers(source, target, layers, is_loose)
        points[nodes] = wall_points
    found = _with_walls(source.locate(points, order=order), nodes, walls)
    return LocatedNodes(_in_own_pieces(found, source, target, points), points, target, nodes, followers)
