"""Hanging nodes in a plane: a triangle with one on its side is cut there."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from adjmorph.data.cleaning.interfaces import (
    AT_END,
    BULGE,
    ON_SIDE,
    ROUNDING,
    Paths,
    nearest_against,
    nodes_between,
    walk_paths,
)
from adjmorph.data.cleaning.pieces import Pieces
from adjmorph.mesh.simplex import SimplexMesh, edge_keys, facet_normals, unit


def _nested_paths(points: np.ndarray, edges: np.ndarray) -> Paths:
    """In a plane: where short edges lead from one end of a long edge to the other, straight or not."""
    normals = facet_normals(points, edges)
    lengths = np.linalg.norm(normals, axis=1)
    found = nearest_against(points, edges, normals, points[edges].mean(axis=1), normals, reach=BULGE * lengths.max())
    is_small = (found.items >= 0) & (lengths < lengths[found.items]) & (found.distances < BULGE * lengths[found.items])
    backwards: dict[int, dict[int, int]] = defaultdict(dict)
    for large, (start, end) in zip(found.items[is_small].tolist(), edges[is_small].tolist(), strict=True):
        backwards[large][end] = start
    by_edge = [walk_paths(edges[large].tolist(), onwards) for large, onwards in backwards.items()]
    return {side: inner for paths in by_edge for side, inner in (paths or {}).items()}


def _straight_paths(points: np.ndarray, edges: np.ndarray) -> Paths:
    """In a plane: the nodes that lie right on an edge, as where two blocks divide their common side differently."""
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


def conforming_triangles(mesh: SimplexMesh) -> Pieces | None:
    """None if no node hangs. The parents are the mesh's cells."""
    edges = mesh.boundary.facets
    paths = _straight_paths(mesh.points, edges) | _nested_paths(mesh.points, edges)
    if not paths:
        return None
    is_cut = np.isin(edge_keys(edges), edge_keys(np.array(list(paths))))
    cut = np.unique(mesh.boundary.cells[is_cut])
    fans = [list(_cut(triangle, paths)) for triangle in mesh.cells[cut].tolist()]
    whole = np.delete(np.arange(len(mesh.cells)), cut)
    rows = np.vstack([mesh.cells[whole], *fans])
    return Pieces(rows, np.r_[whole, np.repeat(cut, [len(fan) for fan in fans])])
