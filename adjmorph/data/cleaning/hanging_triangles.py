"""Hanging nodes in a plane: a triangle with one on its side is cut there."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from adjmorph.data.cleaning.interfaces import (
    AT_END,
    BULGE,
    ON_SIDE,
    OPPOSED,
    ROUNDING,
    Paths,
    nearest_against,
    nodes_between,
)
from adjmorph.data.cleaning.pieces import Pieces
from adjmorph.data.cleaning.polygons import Polygons, split_polygons
from adjmorph.mesh.simplex import SimplexMesh, edge_keys, facet_normals, unit


def _way_back(start: int, end: int, places: Sequence[complex], onwards: Mapping[int, list[int]]) -> list[int]:
    """The nodes on which the boundary returns from an edge's end to its start, close beside it; or else none."""
    way = [end]
    chord = places[start] - places[end]
    while way[-1] != start:
        steps = {node: (places[node] - places[way[-1]]) / chord for node in onwards[way[-1]]}
        cosines = {node: step.real / abs(step) for node, step in steps.items()}
        if not cosines:  # the boundary is open, at a fold too small to be refused
            return []
        straightest = max(cosines, key=cosines.__getitem__)
        place = (places[straightest] - places[end]) / chord
        is_beside = place.real < 1 - AT_END and abs(place.imag) < BULGE
        if cosines[straightest] < OPPOSED or not (is_beside or straightest == start):
            return []
        way.append(straightest)
    return way[1:-1]


def _nested_paths(points: np.ndarray, edges: np.ndarray) -> Paths:
    """Where short edges lead from one end of a long edge to the other, straight or not."""
    nodes, numbers = np.unique(edges, return_inverse=True)
    places = (points[nodes] @ [1, 1j]).tolist()
    local_edges = numbers.reshape(-1, 2).tolist()
    onwards = defaultdict(list)
    for start, end in local_edges:
        onwards[start].append(end)
    paths = {}
    for start, end in local_edges:
        inner = nodes[_way_back(start, end, places, onwards)].tolist()
        if inner:
            low, high = sorted(nodes[[start, end]].tolist())
            paths[low, high] = inner if end < start else inner[::-1]
    return paths


def _straight_paths(points: np.ndarray, edges: np.ndarray) -> Paths:
    """The nodes that lie right on an edge, as where two blocks divide their common side differently."""
    normals = facet_normals(points, edges)
    lengths = np.linalg.norm(normals, axis=1)
    nodes = edges.ravel()
    found = nearest_against(
        points, edges, normals, points[nodes], np.repeat(normals, 2, axis=0), ON_SIDE * lengths.max()
    )
    is_on_side = found.distances < ON_SIDE * lengths[found.items]
    # Across a thin cell the boundary is back to back, and the edge is behind the node.
    ahead = np.einsum("nd,nd->n", points[edges[found.items, 0]] - points[nodes], unit(np.repeat(normals, 2, axis=0)))
    is_behind = ahead < -ROUNDING * np.abs(points).max()
    by_side: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for row in np.flatnonzero(is_on_side & ~is_behind & (found.weights.min(axis=1) > AT_END)):
        side = edges[found.items[row]]
        by_side[int(side.min()), int(side.max())][int(nodes[row])] = found.weights[row, side.argmax()]
    return {side: sorted(places, key=places.__getitem__) for side, places in by_side.items()}


def _cut(triangle: list[int], paths: Paths) -> Iterator[list[int]]:
    """Fans from the corner across from each side that has hanging nodes."""
    for turn in range(3):
        start, end, tip = triangle[turn:] + triangle[:turn]
        inner = nodes_between(start, end, paths)
        if inner:
            for first, second in pairwise([start, *inner, end]):
                yield from _cut([first, second, tip], paths)
            return
    yield triangle


def _outline(triangles: np.ndarray, paths: Paths) -> list[int]:
    """The nodes round some triangles that make up one cell, with those that hang on its sides."""
    sides = {side for triangle in triangles.tolist() for side in pairwise([*triangle, triangle[0]])}
    onwards = {start: end for start, end in sides if (end, start) not in sides}
    corners = [min(onwards)]
    for _ in onwards:
        corners.append(onwards[corners[-1]])
    return [node for start, end in pairwise(corners) for node in (start, *nodes_between(start, end, paths))]


def _fans(mesh: SimplexMesh, triangles: np.ndarray, paths: Paths) -> list[list[int]]:
    """The triangles of one cell, cut at the hanging nodes. One that bulges across a diagonal calls for others."""
    rows = [piece for triangle in triangles.tolist() for piece in _cut(triangle, paths)]
    if SimplexMesh(mesh.points, np.array(rows)).measures.min() > 0:
        return rows
    polygon = Polygons(np.array([_outline(triangles, paths)]), parents=np.zeros(1, int))
    return split_polygons(mesh.points, polygon).rows.tolist()


def conforming_triangles(mesh: SimplexMesh, parents: np.ndarray) -> Pieces | None:
    """None if no node hangs. `parents` are the cells that the triangles are parts of."""
    edges = mesh.boundary.facets
    paths = _straight_paths(mesh.points, edges) | _nested_paths(mesh.points, edges)
    if not paths:
        return None
    has_nodes = np.isin(edge_keys(edges), edge_keys(np.array(list(paths))))
    is_cut = np.isin(parents, parents[mesh.boundary.cells[has_nodes]])
    cut = np.flatnonzero(is_cut)[np.argsort(parents[is_cut], kind="stable")]
    cells, starts = np.unique(parents[cut], return_index=True)
    fans = [_fans(mesh, mesh.cells[own], paths) for own in np.split(cut, starts[1:])]
    rows = np.vstack([mesh.cells[~is_cut], *fans])
    return Pieces(rows, np.r_[parents[~is_cut], np.repeat(cells, [len(fan) for fan in fans])])
