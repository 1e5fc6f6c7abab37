"""Hanging nodes: where small cells meet a large one, its sides take their nodes too, so that no crack is left."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from adjmorph.data.cells import Runs
from adjmorph.data.cleaning.pieces import Pieces
from adjmorph.data.cleaning.solids import Solids, reversed_where, ring_centres, ring_normals, ring_sides
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.patches import groups
from adjmorph.mesh.simplex import TINY, SimplexMesh, edge_keys, facet_normals, unit

ON_SIDE = 1e-4  # of a side's length: a node that is nearer to it lies on it, but for rounding
BULGE = 0.2  # of its length: how far off it a hanging node may be, where cells are refined along a curve
AT_END = 1e-3  # of its length: a node that is nearer to one end is that end

# For two nodes, the lower first, the nodes between them in turn.
Paths = dict[tuple[int, int], list[int]]


def boundary_touches_itself(mesh: SimplexMesh) -> bool:
    """It does at the ends of a side with hanging nodes, and otherwise only where the domain is pinched."""
    facets = mesh.boundary.facets
    if mesh.dimension < 3:
        return mesh.dimension == 2 and facets.size > 2 * len(mesh.boundary.nodes)
    # Round a node of a proper surface, the corners of the facets are joined by their sides into one fan.
    ends = np.stack([facets, np.roll(facets, -1, axis=1)], axis=2).reshape(-1, 2)
    keys = edge_keys(ends)
    order = np.argsort(keys)
    if (keys[order[2:]] == keys[order[:-2]]).any():
        return True
    first, second = order.reshape(-1, 2).T
    next_corners = np.roll(np.arange(facets.size).reshape(-1, 3), -1, axis=1).ravel()
    fans = groups(np.column_stack([first, next_corners[second]]), facets.size)
    links = np.column_stack([second, next_corners[first]])
    return groups(fans[links], fans.max() + 1).max() + 1 > len(mesh.boundary.nodes)


def _nodes_on_sides(mesh: SimplexMesh) -> Paths:
    """In a plane: the nodes of boundary edges that lie within an edge that faces them."""
    edges = mesh.boundary.facets
    normals = facet_normals(mesh.points, edges)
    lengths = np.linalg.norm(normals, axis=1)
    nodes = edges.ravel()
    facing = -np.repeat(unit(normals), 2, axis=0)
    found = BoxTree(mesh.points, edges).nearest(mesh.points[nodes], unit(normals), facing, BULGE * lengths.max())
    sides = edges[found.items]
    is_within = (found.items >= 0) & (found.weights.min(axis=1) > AT_END)
    gaps = found.distances / lengths[found.items]
    is_joined = np.isin(edge_keys(np.stack([sides, np.c_[nodes, nodes]], axis=2)), edge_keys(edges)).all(axis=1)
    hanging = np.flatnonzero(is_within & (gaps < np.where(is_joined, BULGE, ON_SIDE)))

    by_side: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for row in hanging:
        low, high = sorted(sides[row].tolist())
        by_side[low, high][int(nodes[row])] = found.weights[row, sides[row].argmax()]
    return {side: sorted(places, key=places.__getitem__) for side, places in by_side.items()}


def _between(start: int, end: int, paths: Paths) -> list[int]:
    """The nodes strictly between two, with those that hang between these in turn."""
    inner = paths.get((min(start, end), max(start, end)), [])
    if not inner:
        return []
    nodes = [start, *(inner if start < end else inner[::-1]), end]
    return [node for first, second in pairwise(nodes) for node in (first, *_between(first, second, paths))][1:]


def _cut(triangle: list[int], paths: Paths) -> Iterator[list[int]]:
    """Fans from the corner across from each side that has hanging nodes."""
    for turn in range(3):
        start, end, tip = triangle[turn:] + triangle[:turn]
        inner = _between(start, end, paths)
        if inner:
            for first, second in pairwise([start, *inner, end]):
                yield from _cut([first, second, tip], paths)
            return
    yield triangle


def conforming_triangles(mesh: SimplexMesh) -> Pieces | None:
    """None if no node hangs. The parents are the mesh's cells."""
    paths = _nodes_on_sides(mesh)
    if not paths:
        return None
    is_cut = np.isin(edge_keys(mesh.boundary.facets), edge_keys(np.array(list(paths))))
    cut = np.unique(mesh.boundary.cells[is_cut])
    fans = [list(_cut(triangle, paths)) for triangle in mesh.cells[cut].tolist()]
    whole = np.delete(np.arange(len(mesh.cells)), cut)
    rows = np.vstack([mesh.cells[whole], *fans])
    return Pieces(rows, np.r_[whole, np.repeat(cut, [len(fan) for fan in fans])])


def _facing(points: np.ndarray, rings: Runs) -> np.ndarray:
    """For each ring, the larger one that it lies against, face to face; or else -1."""
    normals = ring_normals(points, rings)
    areas = np.linalg.norm(normals, axis=1)
    centres = ring_centres(points, rings)
    owners = rings.owners()
    triangles = np.c_[ring_sides(rings), len(points) + owners]
    tree = BoxTree(np.vstack([points, centres]), triangles)
    reach = BULGE * np.sqrt(areas.max())
    found = tree.nearest(centres, unit(normals)[owners], -unit(normals), reach)
    others = owners[found.items]
    is_against = (found.items >= 0) & (found.distances < BULGE * np.sqrt(areas[others])) & (areas < areas[others])
    return np.where(is_against, others, -1)


def _outline_paths(corners: list[int], small: Runs) -> Paths | None:
    """The paths along which some small faces pass a large one's corners; None unless they cover just that face."""
    sides = {(start, end) for start, end in ring_sides(small).tolist()}
    # They turn the other way, so the outline is walked backwards.
    onwards = {end: start for start, end in sides if (end, start) not in sides}
    paths = {}
    for start, end in pairwise([*corners, corners[0]]):
        inner = [onwards.pop(start, None)]
        while inner[-1] is not None and inner[-1] not in corners:
            inner.append(onwards.pop(inner[-1], None))
        if inner.pop() != end:
            return None
        if inner:
            paths[min(start, end), max(start, end)] = inner if start < end else inner[::-1]
    return None if onwards else paths


def _with_nodes(rings: Runs, paths: Paths) -> Runs:
    sides = ring_sides(rings)
    slots = np.flatnonzero(np.isin(edge_keys(sides), edge_keys(np.array(list(paths)))))
    inner = [_between(start, end, paths) for start, end in sides[slots].tolist()]
    after = np.repeat(slots, [len(nodes) for nodes in inner])
    sizes = rings.sizes + np.bincount(rings.owners()[after], minlength=len(rings.sizes))
    return Runs.of_sizes(sizes, np.insert(rings.numbers, after + 1, np.concatenate(inner)))


def conforming_solids(points: np.ndarray, solids: Solids) -> Solids | None:
    """With each large face replaced by the small ones against it; None if there is none."""
    identities = solids.identities()
    single = np.flatnonzero(np.bincount(identities)[identities] == 1)
    against = _facing(points, solids.rings.take(single))
    covers = defaultdict(list)
    for small, large in zip(single[against >= 0], single[against[against >= 0]], strict=True):
        covers[large].append(small)

    paths: Paths = {}
    replaced, copied, new_cells = [], [], []
    for large, smalls in covers.items():
        corners = solids.rings.numbers[solids.rings.offsets[large] : solids.rings.offsets[large + 1]].tolist()
        own = _outline_paths(corners, solids.rings.take(np.array(smalls)))
        if own is None:
            continue
        for side, inner in own.items():
            paths[side] = max(inner, paths.get(side, []), key=len)
        replaced.append(large)
        copied += smalls
        new_cells += [solids.cells[large]] * len(smalls)
    if not replaced:
        return None
    kept = np.delete(np.arange(len(solids.cells)), replaced)
    is_copy = np.arange(len(kept) + len(copied)) >= len(kept)
    rings = reversed_where(solids.rings.take(np.r_[kept, copied]), is_copy)
    return Solids(_with_nodes(rings, paths) if paths else rings, np.r_[solids.cells[kept], new_cells], solids.count)


def has_open_interface(mesh: SimplexMesh) -> bool:
    """Whether some of the boundary lies face to face with more of it."""
    facets = mesh.boundary.facets
    normals = facet_normals(mesh.points, facets)
    sizes = np.linalg.norm(normals, axis=1) ** (1 / (mesh.dimension - 1))
    centres = mesh.points[facets].mean(axis=1)
    found = BoxTree(mesh.points, facets).nearest(centres, unit(normals), -unit(normals), ON_SIDE * sizes.max())
    beyond = np.einsum("fd,fd->f", mesh.points[facets[found.items, 0]] - centres, unit(normals))
    # Across a thin cell, the boundary is back to back.
    return bool(((found.distances < ON_SIDE * sizes) & (beyond > -found.distances / 2 - TINY)).any())
