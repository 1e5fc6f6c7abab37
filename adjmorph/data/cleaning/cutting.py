"""Cutting a mesh along the interfaces of its regions, so that these are boundaries, and a field may jump there."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjmorph.mesh.simplex import FACETS, SimplexMesh


class Sides(NamedTuple):
    """Each facet between two regions, once from either side: the `cells` on that side, and those `across`."""

    cells: np.ndarray
    across: np.ndarray
    corners: np.ndarray

    @classmethod
    def of(cls, mesh: SimplexMesh, labels: np.ndarray) -> "Sides":
        """The `labels` are those of the simplices."""
        cells, opposite = np.nonzero((mesh.neighbours >= 0) & (labels[mesh.neighbours] != labels[:, None]))
        return cls(cells, mesh.neighbours[cells, opposite], FACETS[mesh.dimension][opposite])

    def facets(self, mesh: SimplexMesh) -> np.ndarray:
        """Their normals leave the `cells`."""
        return mesh.cells[self.cells[:, None], self.corners]


class Cut(NamedTuple):
    """A mesh whose new nodes come last, with their `weights` over the others.

    `interfaces` has the facets of each region that face another, by the two labels.
    """

    mesh: SimplexMesh
    weights: sparse.csr_array
    interfaces: dict[tuple[int, int], np.ndarray]


def cut(mesh: SimplexMesh, labels: np.ndarray) -> Cut:
    """A node stays with the lowest of the simplices' `labels` round it, and each other region gets a copy.

    Examples
    --------
    >>> square = SimplexMesh(np.array([[0.0, 0], [2, 0], [2, 2], [0, 2]]), np.array([[0, 1, 2], [0, 2, 3]]))
    >>> cut(square, labels=np.array([7, 9])).mesh.cells.tolist()
    [[0, 1, 2], [4, 5, 3]]
    """
    values, ranks = np.unique(labels, return_inverse=True)
    keys, of_corner = np.unique(mesh.cells.astype(np.int64) * len(values) + ranks[:, None], return_inverse=True)
    nodes = keys // len(values)
    is_copy = np.r_[False, nodes[1:] == nodes[:-1]]
    numbers = np.where(is_copy, len(mesh.points) + np.cumsum(is_copy) - 1, nodes)
    weights = sparse.eye_array(len(mesh.points), format="csr")[nodes[is_copy]]
    apart = SimplexMesh(np.vstack([mesh.points, weights @ mesh.points]), numbers[of_corner.reshape(mesh.cells.shape)])

    sides = Sides.of(mesh, labels)
    pairs, facets = np.column_stack([labels[sides.cells], labels[sides.across]]), sides.facets(apart)
    interfaces = {(int(a), int(b)): facets[(pairs == (a, b)).all(axis=1)] for a, b in np.unique(pairs, axis=0)}
    return Cut(apart, weights, interfaces)
