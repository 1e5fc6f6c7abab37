"""Merging the nodes that lie in one place."""

from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.sampling import close_pairs, may_have_close_pairs
from adjmorph.mesh.simplex import SimplexMesh, local_edges

COINCIDENT = 1e-10  # of the diameter: far below the thinnest wall cell
# Two boundary nodes are one if they differ by a share of the largest coordinate, and of the shortest edge at either:
WRITTEN = (2e-5, 1e-3)  # as six digits leave them; a true gap, as at a cusp, is not so small beside its cells
SINGLE = (1e-6, 0.25)  # as single precision leaves them, which may be much of a wall cell


class Merged(NamedTuple):
    """The first of each set of coincident points, in their order, and each given point's number among those."""

    points: np.ndarray
    numbers: np.ndarray


def merge_coincident(points: np.ndarray, diameter: float) -> Merged:
    """Merge the points of a mesh of this diameter.

    Examples
    --------
    >>> merged = merge_coincident(np.array([[1.0], [0.0], [1.0 + 1e-12]]), diameter=1)
    >>> merged.points.tolist(), merged.numbers.tolist()
    ([[1.0], [0.0]], [0, 1, 0])
    """
    if not may_have_close_pairs(points, COINCIDENT * diameter):
        return Merged(points, np.arange(len(points)))
    # Exact copies go first: they may be so many that listing their pairs would not end.
    row_bytes = points.itemsize * points.shape[1]
    as_bytes = np.ascontiguousarray(points).view(f"V{row_bytes}").ravel()
    _, distinct, copy_of = np.unique(as_bytes, return_index=True, return_inverse=True)
    pairs = close_pairs(points[distinct], COINCIDENT * diameter)
    return _by_labels(points, groups(pairs, len(distinct))[copy_of])


def _by_labels(points: np.ndarray, labels: np.ndarray) -> Merged:
    _, first_of_group, group_of_point = np.unique(labels, return_index=True, return_inverse=True)
    order = np.argsort(first_of_group)
    number_of_group = np.argsort(order)
    return Merged(points[first_of_group[order]], number_of_group[group_of_point])


def merge_pairs(merged: Merged, pairs: np.ndarray) -> Merged:
    """With these pairs of its points merged too."""
    further = _by_labels(merged.points, groups(pairs, len(merged.points)))
    return Merged(further.points, further.numbers[merged.numbers])


def only_within(merged: Merged, cells: Cells) -> Merged:
    """With two nodes merged only if one of the `cells` names both."""
    owners = np.repeat(np.arange(len(cells)), cells.sizes)
    keys = owners * len(merged.points) + merged.numbers[cells.nodes]
    order = np.argsort(keys)
    nodes, is_twin = cells.nodes[order], np.diff(keys[order]) == 0
    labels = groups(np.column_stack([nodes[:-1], nodes[1:]])[is_twin], len(merged.numbers))
    used = np.unique(cells.nodes)
    apart = _by_labels(merged.points[merged.numbers[used]], labels[used])
    numbers = np.zeros_like(merged.numbers)
    numbers[used] = apart.numbers
    return Merged(apart.points, numbers)


def _shortest_edges(mesh: SimplexMesh, nodes: np.ndarray) -> np.ndarray:
    """For each node of the mesh, the shortest edge that ends there; right only for these `nodes`."""
    is_wanted = np.zeros(len(mesh.points), bool)
    is_wanted[nodes] = True
    around = mesh.cells[is_wanted[mesh.cells].any(axis=1)]
    ends = around[:, local_edges(mesh.dimension + 1)].reshape(-1, 2)
    lengths = np.linalg.norm(mesh.points[ends[:, 0]] - mesh.points[ends[:, 1]], axis=1)
    shortest = np.full(len(mesh.points), np.inf)
    np.minimum.at(shortest, ends, lengths[:, None])
    return shortest


def seam_pairs(mesh: SimplexMesh, node_count: int) -> np.ndarray:
    """The pairs of boundary nodes, among the first so many, that differ only by rounding, as where two blocks meet."""
    nodes = mesh.boundary.nodes[mesh.boundary.nodes < node_count]
    points = mesh.points[nodes]
    magnitude = np.abs(points).max(initial=0)
    furthest = max(WRITTEN[0], SINGLE[0]) * magnitude
    if not may_have_close_pairs(points, furthest):
        return np.empty((0, 2), int)
    # Each node's nearest few are enough, and keep the work in bounds where wall cells are thinner than the rounding.
    pairs = nodes[close_pairs(points, furthest, most=2**mesh.dimension)]
    gaps = np.linalg.norm(mesh.points[pairs[:, 0]] - mesh.points[pairs[:, 1]], axis=1)
    shortest = _shortest_edges(mesh, pairs)[pairs].min(axis=1)
    tests = [gaps <= np.minimum(of_whole * magnitude, of_edge * shortest) for of_whole, of_edge in (WRITTEN, SINGLE)]
    return pairs[np.any(tests, axis=0)]
