"""Giving each of the user's cells a node of its own, so that cell data is a nodal field with no loss."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjmorph.mesh.simplex import SimplexMesh

SLIVER = 1e-3  # of the mean measure of a cell's cones: with one that has less, its middle does not see all its facets
UNTOUCHED = -1


class WithCellNodes(NamedTuple):
    """A mesh whose new nodes come last, with their `weights` over the others.

    `parents` are the user's cell of each simplex, and `nodes` the node of each such cell, in the order of those.
    """

    mesh: SimplexMesh
    weights: sparse.csr_array
    parents: np.ndarray
    nodes: np.ndarray


class _Cones(NamedTuple):
    """Simplices that each have a new node for one corner of their `origins`, and the `weights` of those nodes."""

    mesh: SimplexMesh
    origins: np.ndarray
    weights: sparse.csr_array


def _touched(labels: np.ndarray, rows: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix with a one wherever a label's `rows` name a node."""
    entries = np.ones(rows.size), (np.repeat(labels, rows.shape[1]), rows.ravel())
    return sparse.csr_array(entries, shape).sign()


def _rims(mesh: SimplexMesh, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each facet at which a group of simplices ends: as a simplex, and its corner across from the facet."""
    ends_here = (mesh.neighbours < 0) | (groups[mesh.neighbours] != groups[:, None])
    simplices, corners = np.nonzero(ends_here & (groups != UNTOUCHED)[:, None])
    return simplices, corners


def _inner_nodes(mesh: SimplexMesh, cells: np.ndarray) -> np.ndarray:
    """For each cell, a node that lies within it already, or `UNTOUCHED`."""
    simplices, corners = _rims(mesh, cells)
    is_on_facet = np.arange(mesh.dimension + 1) != corners[:, None]
    is_inner = np.ones(len(mesh.points), bool)
    is_inner[mesh.cells[simplices][is_on_facet]] = False
    holders, places = np.nonzero(is_inner[mesh.cells])
    nodes = np.full(cells.max() + 1, UNTOUCHED)
    nodes[cells[holders]] = mesh.cells[holders, places]
    return nodes


def _cones(mesh: SimplexMesh, groups: np.ndarray) -> _Cones:
    """From the mean of each group's nodes to its rim. The new nodes are in the order of the groups."""
    is_grouped = groups != UNTOUCHED
    labels = np.unique(groups[is_grouped])
    ranks = np.searchsorted(labels, groups)
    touched = _touched(ranks[is_grouped], mesh.cells[is_grouped], shape=(len(labels), len(mesh.points)))
    weights = sparse.diags_array(1 / touched.sum(axis=1)) @ touched
    origins, corners = _rims(mesh, groups)
    rows = mesh.cells[origins]
    rows[np.arange(len(rows)), corners] = len(mesh.points) + ranks[origins]
    return _Cones(SimplexMesh(np.vstack([mesh.points, weights @ mesh.points]), rows), origins, weights)


def _signed_measures(cones: _Cones, mesh: SimplexMesh) -> np.ndarray:
    if not mesh.is_embedded:
        return cones.mesh.measures
    return cones.mesh.measures * np.einsum("cd,cd->c", cones.mesh.normals, mesh.normals[cones.origins])


def _groups_to_cone(mesh: SimplexMesh, cells: np.ndarray, needs_node: np.ndarray) -> np.ndarray:
    """Each of these cells as a whole; but of one that is too far from convex, only the largest simplex."""
    groups = np.where(needs_node[cells], cells, UNTOUCHED)
    cones = _cones(mesh, groups)
    owners, measures = cells[cones.origins], _signed_measures(cones, mesh)
    means = np.bincount(cells, mesh.measures)[owners] / np.bincount(owners)[owners]
    is_concave = np.isin(cells, owners[measures < SLIVER * means])
    largest = np.empty(len(needs_node), int)
    by_size = np.argsort(mesh.measures, kind="stable")
    largest[cells[by_size]] = by_size
    groups[is_concave & (largest[cells] != np.arange(len(cells)))] = UNTOUCHED
    return groups


def with_cell_nodes(mesh: SimplexMesh, parents: np.ndarray) -> WithCellNodes:
    """`parents` are the user's cell of each simplex.

    Examples
    --------
    >>> square = SimplexMesh(np.array([[0.0, 0], [2, 0], [2, 2], [0, 2]]), np.array([[0, 1, 2], [0, 2, 3]]))
    >>> found = with_cell_nodes(square, parents=np.array([0, 0]))
    >>> found.mesh.points[found.nodes].tolist(), found.mesh.measures.tolist()
    ([[1.0, 1.0]], [1.0, 1.0, 1.0, 1.0])
    """
    _, cells = np.unique(parents, return_inverse=True)
    nodes = _inner_nodes(mesh, cells)
    needs_node = nodes == UNTOUCHED
    groups = _groups_to_cone(mesh, cells, needs_node)
    cones = _cones(mesh, groups)
    nodes[needs_node] = len(mesh.points) + np.arange(np.count_nonzero(needs_node))
    is_kept = groups == UNTOUCHED
    whole = SimplexMesh(cones.mesh.points, np.vstack([mesh.cells[is_kept], cones.mesh.cells]))
    return WithCellNodes(whole, cones.weights, np.r_[parents[is_kept], parents[cones.origins]], nodes)
