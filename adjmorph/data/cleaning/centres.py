"""Moving the nodes that were added to cells and faces, where a concave cell cannot all be seen from its centre."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from adjmorph.mesh.simplex import FACETS, SimplexMesh, facet_normals

SWEEPS = 8  # over the nodes of the tetrahedra that are still inside out
MOST_MOVES = 20_000  # each takes milliseconds, and a mesh that needs more is folded, not merely snapped
LEAST_WEIGHT = 0.02  # of an even share, for each node: it keeps a face's node off the face's sides
SHALLOW = 1e-6  # of the largest tetrahedron at an added node: one that is smaller counts as flat


def _best_weights(own: np.ndarray, facets: np.ndarray, points: np.ndarray) -> np.ndarray | None:
    """Weights over the nodes at `own` for the point that is furthest within all these outward `facets`."""
    origin = own.mean(axis=0)
    normals = facet_normals(points, facets)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    depths = np.einsum("fd,fd->f", points[facets[:, 0]] - origin, normals)
    heights = normals @ (own - origin).T
    scale = np.abs(heights).max(axis=1).min() or 1.0
    # The unknowns are the weights, and last the least depth, which is maximised.
    found = linprog(
        np.r_[np.zeros(len(own)), -1],
        A_ub=np.c_[heights / scale, np.ones(len(facets))],
        b_ub=depths / scale,
        A_eq=np.r_[np.ones(len(own)), 0][None],
        b_eq=[1],
        bounds=[(LEAST_WEIGHT / len(own), 1)] * len(own) + [(None, None)],
    )
    return found.x[:-1] if found.success else None


def _poor_cells(mesh: SimplexMesh) -> np.ndarray:
    """Each tetrahedron is compared with the others that have the same first node, which is the tip of their cone."""
    largest = np.zeros(len(mesh.points))
    np.maximum.at(largest, mesh.cells[:, 0], mesh.measures)
    return np.flatnonzero(mesh.measures <= SHALLOW * largest[mesh.cells[:, 0]])


def recentred(points: np.ndarray, rows: np.ndarray, added: sparse.csr_array) -> sparse.csr_array:
    """Other weights for the added nodes, with which the tetrahedra are positive if that can be had."""
    added = added.copy()
    positions = np.vstack([points, added @ points])
    incidence = None
    for sweep in range(SWEEPS):
        mesh = SimplexMesh(positions, rows)
        # The nodes of cells go first, since moving them changes no face.
        corners = rows[_poor_cells(mesh), : 2 if sweep else 1]
        movable = np.unique(corners[corners >= len(points)])
        if not 0 < len(movable) <= MOST_MOVES:
            break
        incidence = mesh.incidence() if incidence is None else incidence
        for node in movable:
            around = rows[incidence.indices[incidence.indptr[node] : incidence.indptr[node + 1]]]
            facets = np.take_along_axis(around, FACETS[3][(around == node).argmax(axis=1)], axis=1)
            slots = slice(*added.indptr[node - len(points) :][:2])
            own = points[added.indices[slots]]
            weights = _best_weights(own, facets, positions)
            if weights is not None:
                added.data[slots] = weights
                positions[node] = weights @ own
    return added
