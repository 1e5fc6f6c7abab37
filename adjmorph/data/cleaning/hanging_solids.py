"""Hanging nodes in space: a large face is replaced by the small ones against it, and edges take their nodes."""

from collections import defaultdict
from itertools import combinations, pairwise

import numpy as np

from adjmorph.data.cells import Runs
from adjmorph.data.cleaning.interfaces import (
    BULGE,
    Paths,
    nearest_against,
    nodes_between,
)
from adjmorph.data.cleaning.rings import reversed_where, ring_shapes, ring_sides
from adjmorph.data.cleaning.solids import Solids
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.simplex import edge_keys

NOWHERE = -1
BEHIND = 0.6  # of a cell's thickness: a face that is further behind one of its faces is back to back with that


def _facing(points: np.ndarray, rings: Runs, volumes: np.ndarray) -> np.ndarray:
    """For each ring, the larger one that it lies against, face to face; or else -1. `volumes` are their cells'."""
    centres, normals = ring_shapes(points, rings)
    areas = np.linalg.norm(normals, axis=1)
    owners = rings.owners()
    triangles = np.c_[ring_sides(rings), len(points) + owners]
    corners = np.vstack([points, centres])
    found = nearest_against(corners, triangles, normals[owners], centres, normals, reach=BULGE * np.sqrt(areas.max()))
    others = owners[found.items]
    nearest = np.einsum("fk,fkd->fd", found.weights, corners[triangles[found.items]])
    is_behind = np.einsum("fd,fd->f", centres - nearest, normals) > BEHIND * volumes
    is_against = (found.items >= 0) & (found.distances < BULGE * np.sqrt(areas[others])) & (areas < areas[others])
    return np.where(is_against & ~is_behind, others, -1)


def _outline_paths(corners: list[int], small: Runs) -> Paths | None:
    """The paths along which some small faces pass a large one's corners; None unless they cover just that face."""
    sides = {(start, end) for start, end in ring_sides(small).tolist()}
    # They turn the other way, so the outline is walked backwards.
    onwards = {end: start for start, end in sides if (end, start) not in sides}
    paths = {}
    for start, end in pairwise([*corners, corners[0]]):
        inner = [onwards.pop(start, NOWHERE)]
        while inner[-1] != NOWHERE and inner[-1] not in corners:
            inner.append(onwards.pop(inner[-1], NOWHERE))
        if inner.pop() != end:
            return None
        if inner:
            paths[min(start, end), max(start, end)] = inner if start < end else inner[::-1]
    return None if onwards else paths


def _merged_paths(points: np.ndarray, found: list[Paths]) -> Paths:
    """The faces round one edge may divide it differently. Each part of it gets all the nodes that lie within it."""
    whole_and_parts = [
        (side, part)
        for paths in found
        for side, inner in paths.items()
        for part in pairwise([side[0], *inner, side[1]])
    ]
    if not whole_and_parts:
        return {}
    sides, numbers = np.unique(np.sort(whole_and_parts, axis=2).reshape(-1, 2), axis=0, return_inverse=True)
    lines = groups(numbers.reshape(-1, 2), len(sides))
    order = np.argsort(lines)
    merged = {}
    for own in np.split(sides[order], 1 + np.flatnonzero(np.diff(lines[order]))):
        nodes = np.unique(own)
        directions = points[own[:, 1]] - points[own[:, 0]]
        longest = directions[np.linalg.norm(directions, axis=1).argmax()]
        in_turn = nodes[np.argsort(points[nodes] @ longest)].tolist()
        for first, last in combinations(range(len(in_turn)), 2):
            start, *inner, end = in_turn[first : last + 1]
            if inner:
                merged[min(start, end), max(start, end)] = inner if start < end else inner[::-1]
    return merged


def _with_nodes(rings: Runs, paths: Paths) -> Runs:
    sides = ring_sides(rings)
    slots = np.flatnonzero(np.isin(edge_keys(sides), edge_keys(np.array(list(paths)))))
    inner = [nodes_between(start, end, paths) for start, end in sides[slots].tolist()]
    after = np.repeat(slots, [len(nodes) for nodes in inner])
    sizes = rings.sizes + np.bincount(rings.owners()[after], minlength=len(rings.sizes))
    return Runs.of_sizes(sizes, np.insert(rings.numbers, after + 1, np.concatenate(inner)))


def _with_small_faces(points: np.ndarray, solids: Solids) -> Solids | None:
    """With each large face replaced by the small ones against it; None if there is none."""
    identities = solids.identities()
    single = np.flatnonzero(np.bincount(identities)[identities] == 1)
    against = _facing(points, solids.rings.take(single), solids.volumes(points)[solids.cells[single]])
    covers = defaultdict(list)
    for small, large in zip(single[against >= 0], single[against[against >= 0]], strict=True):
        covers[large].append(small)

    found = []
    replaced, copied, new_cells = [], [], []
    for large, smalls in covers.items():
        corners = solids.rings.numbers[solids.rings.offsets[large] : solids.rings.offsets[large + 1]].tolist()
        own = _outline_paths(corners, solids.rings.take(np.array(smalls)))
        if own is None:
            continue
        found.append(own)
        replaced.append(large)
        copied += smalls
        new_cells += [solids.cells[large]] * len(smalls)
    if not replaced:
        return None
    paths = _merged_paths(points, found)
    kept = np.delete(np.arange(len(solids.cells)), replaced)
    is_copy = np.arange(len(kept) + len(copied)) >= len(kept)
    rings = reversed_where(solids.rings.take(np.r_[kept, copied]), is_copy)
    return Solids(_with_nodes(rings, paths) if paths else rings, np.r_[solids.cells[kept], new_cells], solids.count)


def conforming_solids(points: np.ndarray, solids: Solids) -> Solids | None:
    """None if no node hangs. Small faces that have hanging nodes among themselves get these in an earlier round."""
    mended = None
    while (further := _with_small_faces(points, mended or solids)) is not None:
        mended = further
    return mended
