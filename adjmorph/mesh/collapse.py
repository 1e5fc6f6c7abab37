"""The kernel that chooses nodes to merge into a neighbour, so that a mesh keeps its shape and its cells stay sound.

It is written in plain loops, since NumPy's array expressions take ten times as long to compile.
"""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.affine import determinant
from adjmorph.runtime.threads import kernel

INSIDE, ON_SKIN, ON_CHAIN, FIXED = range(4)  # where a node lies, which decides the neighbours that it may merge into
STRETCHED = 0.02  # the quality of a wall cell, which may have to get worse before its layer is gone
REGULAR = (1.0, 1.0, 0.866, 0.707)  # by dimension: a regular simplex's determinant, with edges of length one

Vector = tuple[float, float, float]  # in a plane, its last entry is zero


class Stars(NamedTuple):
    """Some `simplices`, and for node k the numbers ``around[starts[k]:starts[k + 1]]`` of those that have it."""

    simplices: np.ndarray
    starts: np.ndarray
    around: np.ndarray


class Nodes(NamedTuple):
    """For each node: where it is, its kind, its first normal on the skin, and its two neighbours along a chain."""

    points: np.ndarray
    kinds: np.ndarray
    normals: np.ndarray
    links: np.ndarray


class Limits(NamedTuple):
    """The least `quality` of a new simplex, and the least `cosine` of its normal with that at any of its nodes."""

    quality: float
    cosine: float


@kernel
def _vector(rows: np.ndarray, row: int) -> Vector:
    space = rows.shape[1]
    return rows[row, 0], rows[row, 1] if space > 1 else 0.0, rows[row, 2] if space > 2 else 0.0


@kernel
def _edge(points: np.ndarray, start: int, end: int) -> Vector:
    a, b = _vector(points, start), _vector(points, end)
    return b[0] - a[0], b[1] - a[1], b[2] - a[2]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cosine(a: Vector, b: Vector) -> float:
    return _dot(a, b) / np.sqrt(_dot(a, a) * _dot(b, b))


@kernel
def _normal(points: np.ndarray, facets: np.ndarray, row: int) -> Vector:
    a = _edge(points, facets[row, 0], facets[row, 1])
    b = _edge(points, facets[row, 0], facets[row, 2]) if facets.shape[1] > 2 else (0.0, 0.0, 1.0)
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _star(stars: Stars, node: int, into: int, lost: int) -> np.ndarray:
    """The simplices round a node, with `into` in its place; but not those that have the other node `lost`."""
    rows = np.empty((stars.starts[node + 1] - stars.starts[node], stars.simplices.shape[1]), np.int64)
    kept = 0
    for slot in range(stars.starts[node], stars.starts[node + 1]):
        is_lost = False
        for corner in range(rows.shape[1]):
            own = stars.simplices[stars.around[slot], corner]
            is_lost |= own == lost and own != node
            rows[kept, corner] = into if own == node else own
        kept += not is_lost
    return rows[:kept]


@kernel
def _least_quality(points: np.ndarray, rows: np.ndarray) -> float:
    """One for a regular simplex, zero for a flat one, and negative for a solid one that is inverted."""
    corner_count = rows.shape[1]
    least = 1.0
    for row in range(len(rows)):
        squares = 0.0
        for first in range(corner_count):
            for second in range(first):
                along = _edge(points, rows[row, first], rows[row, second])
                squares += _dot(along, along)
        edge = np.sqrt(2 * squares / (corner_count * (corner_count - 1)))
        if corner_count > points.shape[1]:
            size = determinant(points, rows, row)
        else:
            normal = _normal(points, rows, row)
            size = np.sqrt(_dot(normal, normal))
        least = min(least, size / (REGULAR[corner_count - 1] * edge ** (corner_count - 1)))
    return least


@kernel
def _least_cosine(nodes: Nodes, facets: np.ndarray, merged: int) -> float:
    """Between these facets' normals, and those of their smooth nodes and of the `merged` one."""
    least = 1.0
    for row in range(len(facets)):
        normal = _normal(nodes.points, facets, row)
        for corner in range(facets.shape[1] + 1):
            node = facets[row, corner] if corner < facets.shape[1] else merged
            if nodes.kinds[node] == ON_SKIN:
                least = min(least, _cosine(normal, _vector(nodes.normals, node)))
    return least


@kernel
def _nodes_of(simplices: np.ndarray) -> np.ndarray:
    """Each once."""
    found = np.empty(simplices.size, np.int64)
    count = 0
    for node in simplices.flat:
        is_new = True
        for earlier in range(count):
            is_new &= found[earlier] != node
        found[count] = node
        count += is_new
    return found[:count]


@kernel
def _keeps_skin(nodes: Nodes, skin: Stars, node: int, into: int, limits: Limits) -> bool:
    """Whether the skin stays a proper curve or surface, of nearly the same shape."""
    old = _star(skin, node, node, node)
    staying = _star(skin, node, node, into)
    new = _star(skin, node, into, into)
    others = _nodes_of(_star(skin, into, into, into))
    common = 0
    for own in _nodes_of(old):
        for other in others:
            common += own == other
    # The two nodes may have no neighbour in common but the third corners of the triangles that vanish.
    if not len(new) or common - 2 != (len(old) - len(new)) * (old.shape[1] - 2):
        return False
    for row in range(len(new)):
        if not _cosine(_normal(nodes.points, staying, row), _normal(nodes.points, new, row)) > limits.cosine**4:
            return False
    return _least_cosine(nodes, new, node) >= min(limits.cosine, _least_cosine(nodes, old, node))


@kernel
def _partners(nodes: Nodes, cells: Stars, skin: Stars, node: int, limits: Limits) -> np.ndarray:
    """The neighbours that lie where the node does."""
    if nodes.kinds[node] != ON_CHAIN:
        return _nodes_of(_star(skin if nodes.kinds[node] == ON_SKIN else cells, node, node, node))
    links = nodes.links[node]
    is_straight = _cosine(_edge(nodes.points, links[0], node), _edge(nodes.points, node, links[1])) > limits.cosine
    return links[: 2 * is_straight]


@kernel
def _best_partner(
    nodes: Nodes, cells: Stars, skin: Stars, node: int, reach: float, is_touched: np.ndarray, limits: Limits
) -> int:
    """The one that leaves the best cells; or the node itself."""
    quality = _least_quality(nodes.points, _star(cells, node, node, node))
    best = min(limits.quality, quality / 2 if quality < STRETCHED else quality)
    partner = node
    for into in _partners(nodes, cells, skin, node, limits):
        along = _edge(nodes.points, node, into)
        if into == node or is_touched[into] or _dot(along, along) > reach**2:
            continue
        new = _star(cells, node, into, into)
        quality = _least_quality(nodes.points, new) if len(new) else 0.0
        if quality >= best and (nodes.kinds[node] == INSIDE or _keeps_skin(nodes, skin, node, into, limits)):
            best = quality
            partner = into
    return partner


@kernel
def choose_collapses(
    nodes: Nodes,
    cells: Stars,
    skin: Stars,
    order: np.ndarray,
    reaches: np.ndarray,
    limits: Limits,
    surplus: int,
    targets: np.ndarray,
) -> None:
    """Enter in `targets` the node that each merges into, if any. No two merges touch, and `links` is updated.

    The nodes try in this `order`, each with the neighbours within its reach, until `surplus` cells would be gone.
    """
    is_touched = np.zeros(len(targets), np.bool_)
    for node in order:
        if surplus <= 0:
            break
        if is_touched[node] or nodes.kinds[node] == FIXED:
            continue
        into = _best_partner(nodes, cells, skin, node, reaches[node], is_touched, limits)
        if into == node:
            continue
        targets[node] = into
        old = _star(cells, node, node, node)
        for neighbour in old.flat:
            is_touched[neighbour] = True
        surplus -= len(old) - len(_star(cells, node, into, into))
        if nodes.kinds[node] == ON_CHAIN:
            for side in range(2):
                links = nodes.links[nodes.links[node, side]]
                links[0 if links[0] == node else 1] = nodes.links[node, 1 - side]
