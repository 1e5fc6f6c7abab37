"""Coarsening by collapsing edges, in any dimension. The nodes that are left stay where they are."""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.collapse import FIXED, INSIDE, ON_CHAIN, ON_SKIN, Limits, Nodes, Stars, choose_collapses
from adjmorph.mesh.patches import SHARP, Patches
from adjmorph.mesh.simplex import SimplexMesh, local_edges
from adjmorph.mesh.tags import Tags

# Tried in turn. By the first, two facets that are each within half a sharp angle of a node's normal make no new edge.
LIMITS = (Limits(quality=0.3, cosine=np.cos(0.45 * SHARP)), Limits(quality=0.1, cosine=np.cos(SHARP)))
LONGEST_REACH = 2.0  # beside the wanted size: what a merge may span before the limits are eased
FIRST_REACH = 0.4
GROWTH = 1.15  # of the reach, once a round merges under...
FEW = 0.02  # ...this share of the nodes
LENGTH_DIGITS = 9  # kept of a length over its size, so that equal edges tie in the same way whatever the units


class Coarsened(NamedTuple):
    """A coarser `mesh`, and the number that each of its `nodes` had."""

    mesh: SimplexMesh
    nodes: np.ndarray


def _nodes(mesh: SimplexMesh, tags: Tags) -> Nodes:
    patches = Patches(mesh, tags)
    kinds = np.full(len(mesh.points), INSIDE)
    kinds[mesh.skin.nodes] = ON_SKIN
    links = np.zeros((len(kinds), 2), int)
    for chain in patches.chains if mesh.space == 3 else []:
        run = np.r_[chain.nodes, chain.nodes[1]] if chain.closed else chain.nodes
        kinds[run[1:-1]] = ON_CHAIN
        links[run[1:-1]] = np.column_stack([run[:-2], run[2:]])
    kinds[patches.corners] = FIXED
    normals = np.zeros_like(mesh.points)
    normals[mesh.skin.nodes] = mesh.node_normals()
    return Nodes(mesh.points, kinds, normals, links)


def _stars(simplices: np.ndarray, node_count: int) -> Stars:
    starts = np.r_[0, np.cumsum(np.bincount(simplices.ravel(), minlength=node_count))]
    return Stars(simplices, starts, np.argsort(simplices.ravel(), kind="stable") // simplices.shape[1])


def _merged(simplices: np.ndarray, targets: np.ndarray) -> np.ndarray:
    renamed = targets[simplices]
    return renamed[(np.diff(np.sort(renamed, axis=1), axis=1) > 0).all(axis=1)]


def _shortest_edges(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """At each node; infinite at one that is gone."""
    ends = cells[:, local_edges(cells.shape[1])].reshape(-1, 2)
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    shortest = np.full(len(points), np.inf)
    for column in ends.T:
        np.minimum.at(shortest, column, lengths)
    return shortest


def coarsen(mesh: SimplexMesh, sizes: np.ndarray, max_cells: int, tags: Tags | None = None) -> Coarsened:
    """Merge the ends of the edges that are shortest beside the `sizes` at the nodes, until `max_cells` are left.

    Corners, sharp edges and the borders of the tags stay. More cells are left if the shape needs them. The mesh must
    be oriented.
    """
    nodes = _nodes(mesh, tags or {})
    count = len(mesh.points)
    cells, facets = mesh.cells, mesh.skin.facets
    for limits in LIMITS:
        reach = FIRST_REACH
        while len(cells) > max_cells and reach < LONGEST_REACH:
            lengths = np.round(_shortest_edges(mesh.points, cells) / sizes, LENGTH_DIGITS)
            order = np.argsort(lengths, kind="stable")[: np.count_nonzero(lengths < reach)]
            targets = np.arange(count, dtype=np.int32)
            choose_collapses(
                nodes,
                _stars(cells, count),
                _stars(facets, count),
                order=order,
                reaches=reach * sizes,
                limits=limits,
                surplus=len(cells) - max_cells,
                targets=targets,
            )
            cells, facets = _merged(cells, targets), _merged(facets, targets)
            if np.count_nonzero(targets != np.arange(count)) < FEW * np.isfinite(lengths).sum():
                reach *= GROWTH
    kept, renumbered = np.unique(cells, return_inverse=True)
    return Coarsened(SimplexMesh(mesh.points[kept], renumbered.reshape(cells.shape)), kept)
