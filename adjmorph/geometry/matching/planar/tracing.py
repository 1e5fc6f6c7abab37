"""Finding the loops of a planar mesh, and the points on them that its tags single out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adjmorph.geometry.matching.planar.loops import Loop, as_complex
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags, tagged_facets

CRUMB = 1e-3  # of the domain: a piece this small is a left-over of clipping
START_DIRECTION = [1, 0.3719]  # a loop starts at its least point this way: oblique, so that no corners of a box tie
EQUAL_TURNS = 1e-6  # turns that differ by less are equally sharp, so that rounding does not choose between them


def trace_loops(mesh: SimplexMesh, tags: Tags) -> list[Loop]:
    """The loops of a mesh or of its boundary, largest first, each starting from a point that its shape decides."""
    loops = []
    for cycle in _boundary_cycles(mesh):
        start = np.argmin(mesh.points[cycle] @ START_DIRECTION)
        nodes = np.roll(cycle, -start)
        loop = Loop(mesh.points[nodes], nodes)
        is_crumb = not mesh.is_embedded and 0 < loop.moments.measure < CRUMB * mesh.measure
        if not is_crumb:
            loops.append(_with_tags(loop, tags))
    return sorted(loops, key=lambda loop: -abs(loop.moments.measure))


def _boundary_cycles(mesh: SimplexMesh) -> Iterator[list[int]]:
    """The nodes of each closed run of boundary edges, in order."""
    edges = [(start, end) for start, end in mesh.skin.facets.tolist()]
    successors: dict[int, list[int]] = {}
    for start, end in edges:
        successors.setdefault(start, []).append(end)

    unused = set(edges)
    for start, end in edges:
        cycle = []
        while (start, end) in unused:
            unused.remove((start, end))
            cycle.append(start)
            following = _way_on(mesh.points, previous=start, node=end, ways=successors[end])
            start, end = end, following
        if cycle:
            yield cycle


def _way_on(points: np.ndarray, previous: int, node: int, ways: list[int]) -> int:
    """Which of the `ways` follows `node`. Where the mesh is pinched to a point, it stays on the same fan of cells."""
    if len(ways) == 1:
        return ways[0]
    directions = as_complex(points[[previous, *ways]] - points[node])
    back, onward = directions[0], directions[1:]
    fan_angles = np.angle(back / onward) % (2 * np.pi)
    return ways[int(np.argmin(fan_angles))]


def _with_tags(loop: Loop, tags: Tags) -> Loop:
    """The loop with the tags that touch it, and with their marks."""
    members = {tag: np.isin(loop.nodes, nodes) for tag, nodes in tags.items()}
    members = {tag: is_member for tag, is_member in members.items() if is_member.any()}
    if not members:
        return loop
    edges = np.column_stack([loop.nodes, np.roll(loop.nodes, -1)])
    covers = {tag: tagged_facets(edges, tags[tag]) for tag in members}
    return replace(loop, marks=_marks(loop, members, covers), tags=sorted(members))


def _at_both_ends(is_marked: np.ndarray) -> np.ndarray:
    """From a mask over a loop's points, the mask of the edges that join two such points."""
    return is_marked & np.roll(is_marked, -1)


def _marks(loop: Loop, members: dict[str, np.ndarray], covers: dict[str, np.ndarray]) -> dict[int, str]:
    """Names for the landmarks, and the points where a tag starts or ends, from masks of each tag's points and edges."""
    is_tagged = np.any(list(members.values()), axis=0)
    is_covered = np.any(list(covers.values()), axis=0)
    # Where each node has one tag only, an edge lies between two tags; they then meet at its sharper end.
    is_between = _at_both_ends(is_tagged) & ~is_covered
    angles = np.abs(loop.turns)
    is_sharper_ahead = np.roll(angles, -1) > angles + EQUAL_TURNS

    marks: dict[int, str] = {}
    for tag, is_member in members.items():
        if not covers[tag].any():
            for point in np.flatnonzero(is_member).tolist():
                marks[point] = f"landmark {tag}"
            continue
        has_blunter_end = np.where(is_sharper_ahead, is_member, np.roll(is_member, -1))
        cover = covers[tag] | (is_between & has_blunter_end)
        for point in np.flatnonzero(cover != np.roll(cover, 1)).tolist():
            side = "start" if cover[point] else "end"
            marks.setdefault(point, f"{side} of {tag}")
    return marks
