"""The kernel that chooses nodes to merge into a neighbour, so that a mesh keeps its shape and its cells stay sound."""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.affine import determinant
from adjmorph.runtime.threads import kernel

INSIDE, ON_SKIN, ON_CHAIN, FIXED = range(4)  # where a node lies, which decides the neighbours that it may merge into
STRETCHED = 0.02  # the quality of a wall cell, which may have to get worse before its layer is gone
REGULAR = np.array([1.0, 1.0, 0.866, 0.707])  # by dimension: a regular simplex's determinant, with edges of length one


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
def _star(stars: Stars, node: int, into: int) -> np.ndarray:
    """The simplices round a node that are left once it has merged `into` another. For -1, all, as they are."""
    rows = stars.simplices[stars.around[stars.starts[node] : stars.starts[node + 1]]]
    kept = 0
    for row in range(len(rows)):
        has_both = False
        for corner in range(rows.shape[1]):
            has_both |= rows[row, corner] == into
            is_replaced = into >= 0 and rows[row, corner] == node
            rows[kept, corner] = into if is_replaced else rows[row, corner]
        kept += not has_both
    return rows[:kept]


@kernel
def _normal(points: np.ndarray, facet: np.ndarray) -> np.ndarray:
    along = points[facet[1]] - points[facet[0]]
    if len(facet) == 2:
        return np.array([along[1], -along[0]])
    return np.cross(along, points[facet[2]] - points[facet[0]])


@kernel
def _least_quality(points: np.ndarray, rows: np.ndarray) -> float:
    """One for a regular simplex, zero for a flat one, and negative for a solid one that is inverted."""
    corner_count = rows.shape[1]
    least = 1.0
    for row in range(len(rows)):
        squares = 0.0
        for first in range(corner_count):
            for second in range(first):
                for axis in range(points.shape[1]):
                    squares += (points[rows[row, first], axis] - points[rows[row, second], axis]) ** 2
        edge = np.sqrt(2 * squares / (corner_count * (corner_count - 1)))
        is_solid = corner_count > points.shape[1]
        size = determinant(points, rows, row) if is_solid else np.sqrt((_normal(points, rows[row]) ** 2).sum())
        least = min(least, size / (REGULAR[corner_count - 1] * edge ** (corner_count - 1)))
    return least


@kernel
def _least_cosine(nodes: Nodes, facets: np.ndarray, merged: int) -> float:
    """Between these facets' normals, and those of their smooth nodes and of the `merged` one."""
    least = 1.0
    for facet in facets:
        normal = _normal(nodes.points, facet)
        normal /= np.sqrt((normal**2).sum())
        for node in np.append(facet, merged):
            if nodes.kinds[node] == ON_SKIN:
                least = min(least, (normal * nodes.normals[node]).sum())
    return least


@kernel
def _keeps_skin(nodes: Nodes, skin: Stars, node: int, into: int, limits: Limits) -> bool:
    """Whether the skin stays a proper curve or surface, of nearly the same shape."""
    old, new = _star(skin, node, -1), _star(skin, node, into)
    # The two nodes may have no neighbour in common but the third corners of the triangles that vanish.
    common = np.intersect1d(old.ravel(), _star(skin, into, -1).ravel())
    if not len(new) or len(common) - 2 != (len(old) - len(new)) * (old.shape[1] - 2):
        return False
    for facet in new:
        before = facet.copy()
        before[facet == into] = node
        first, second = _normal(nodes.points, before), _normal(nodes.points, facet)
        if not (first * second).sum() > limits.cosine**4 * np.sqrt((first**2).sum() * (second**2).sum()):
            return False
    return _least_cosine(nodes, new, node) >= min(limits.cosine, _least_cosine(nodes, old, node))


@kernel
def _partners(nodes: Nodes, cells: Stars, skin: Stars, node: int, limits: Limits) -> np.ndarray:
    """The neighbours that lie where the node does."""
    if nodes.kinds[node] != ON_CHAIN:
        return np.unique(_star(skin if nodes.kinds[node] == ON_SKIN else cells, node, -1))
    links = nodes.links[node]
    back, ahead = nodes.points[node] - nodes.points[links[0]], nodes.points[links[1]] - nodes.points[node]
    is_straight = (back * ahead).sum() > limits.cosine * np.sqrt((back**2).sum() * (ahead**2).sum())
    return links.copy() if is_straight else links[:0].copy()


@kernel
def choose_collapses(
    nodes: Nodes, cells: Stars, skin: Stars, order: np.ndarray, reaches: np.ndarray, limits: Limits, surplus: int
) -> np.ndarray:
    """For each node, the one that it merges into, or itself. No two merges touch, and `links` is updated.

    The nodes try in this `order`, each with the neighbours within its reach, until `surplus` cells would be gone.
    """
    targets = np.arange(len(nodes.points)).astype(np.int32)
    is_touched = np.zeros(len(targets), np.bool_)
    for node in order:
        if surplus <= 0:
            break
        if is_touched[node] or nodes.kinds[node] == FIXED:
            continue
        old = _star(cells, node, -1)
        quality = _least_quality(nodes.points, old)
        best = min(limits.quality, quality / 2 if quality < STRETCHED else quality)
        for into in _partners(nodes, cells, skin, node, limits):
            length = np.sqrt(((nodes.points[into] - nodes.points[node]) ** 2).sum())
            if into == node or is_touched[into] or length > reaches[node]:
                continue
            new = _star(cells, node, into)
            quality = _least_quality(nodes.points, new) if len(new) else 0.0
            if quality >= best and (nodes.kinds[node] == INSIDE or _keeps_skin(nodes, skin, node, into, limits)):
                best = quality
                targets[node] = into
        if targets[node] == node:
            continue
        is_touched[old.ravel()] = True
        surplus -= len(old) - len(_star(cells, node, targets[node]))
        if nodes.kinds[node] == ON_CHAIN:
            for side in range(2):
                links = nodes.links[nodes.links[node, side]]
                links[links == node] = nodes.links[node, 1 - side]
    return targets
