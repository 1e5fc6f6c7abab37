"""Making a predicted morphing valid, with the least change."""

import numpy as np
from scipy import sparse

from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.simplex import SimplexMesh, facet_normals
from adjmorph.mesh.untangle import untangle

LEAST_JACOBIAN = 0.005  # well below the optimiser's floor, so that only true folds are repaired
RINGS = (2, 4)  # of nodes round a fold that may be untangled; a wider repair would change more than smoothing does
LAST_PART = 20  # a boundary facet that turns round in this last part of its way has been passed by its neighbour
BEYOND = 0.015  # a folded cell is pushed towards a Jacobian so far above the least
PUSHES = 300
DAMPING = 0.01  # bounds the push on a cell whose nodes are nearly all held
FLAT = 1e-9  # a cell with a Jacobian so near zero has no gradients, and waits for its neighbours' pushes
SWEEPS = 10  # of smoothing round the folds, before the region grows by a ring of nodes
MOST_RINGS = 6
STILL = 1e-9  # of the largest move: a node that moves less is held, as a corner is
SHARES = (0.9, 0.8, 0.6, 0.4, 0.2)  # of the predicted displacement, tried in turn


def _turned_facets(mesh: SimplexMesh, moves: np.ndarray) -> np.ndarray:
    """Round a re-entrant corner, cells alone do not tell that the skin's nodes are out of order."""
    facets = mesh.skin.facets
    if mesh.space == 1:
        return facets[:0]
    nodes = mesh.points + moves
    just_before = nodes - moves / LAST_PART
    agreement = (facet_normals(nodes, facets) * facet_normals(just_before, facets)).sum(axis=1)
    return facets[~(agreement > 0)]


def _at_folds(mesh: SimplexMesh, moves: np.ndarray, least: float) -> np.ndarray:
    is_at_fold = np.zeros(len(moves), bool)
    is_at_fold[mesh.cells[~(mesh.jacobians(mesh.points + moves) > least)]] = True
    is_at_fold[_turned_facets(mesh, moves)] = True
    return is_at_fold


def _untangled(mesh: SimplexMesh, moves: np.ndarray, least: float) -> np.ndarray | None:
    return None if len(_turned_facets(mesh, moves)) else untangle(mesh, mesh.points + moves, least, RINGS)


def _may_move(moves: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(moves, axis=1, keepdims=True)
    return lengths > STILL * lengths.max()


def _opened(mesh: SimplexMesh, moves: np.ndarray, least: float) -> np.ndarray | None:
    """Each folded cell's nodes take the shortest step that would open it, until none is left. The boundary slides."""
    if mesh.is_embedded:
        return None
    nodes = mesh.points + moves
    normals = np.zeros_like(nodes)
    walls = BoxTree(mesh.points, mesh.skin.facets).nearest(nodes[mesh.skin.nodes])
    normals[mesh.skin.nodes] = mesh.normals[walls.items]
    may_move = _may_move(moves)
    for _ in range(PUSHES):
        jacobians = mesh.jacobians(nodes)
        if jacobians.min() > least:
            return None if len(_turned_facets(mesh, nodes - mesh.points)) else nodes
        tight = np.flatnonzero((jacobians < least + BEYOND) & (np.abs(jacobians) > FLAT))
        corners = mesh.cells[tight]
        gradients = SimplexMesh(nodes, corners).hat_gradients() * jacobians[tight, None, None]
        across = normals[corners] * (gradients * normals[corners]).sum(axis=2, keepdims=True)
        slopes = (gradients - across) * may_move[corners]
        lengths = (least + BEYOND - jacobians[tight]) / (slopes**2 + DAMPING * gradients**2).sum(axis=(1, 2))
        np.add.at(nodes, corners, lengths[:, None, None] * slopes)
    return None


def _links(simplices: np.ndarray, count: int) -> sparse.csr_array:
    rows, columns = np.broadcast_arrays(simplices[:, :, None], simplices[:, None])
    return sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())), shape=(count, count))


def _averaging(mesh: SimplexMesh) -> sparse.csr_array:
    """The matrix that averages each node's neighbourhood. That of a boundary node is within the boundary."""
    count = len(mesh.points)
    is_inner = np.ones(count)
    is_inner[mesh.boundary.nodes] = 0
    links = sparse.diags_array(is_inner) @ _links(mesh.cells, count) + _links(mesh.boundary.facets, count)
    return sparse.diags_array(1 / links.sum(axis=1)) @ links


def _smoothed(mesh: SimplexMesh, moves: np.ndarray, least: float) -> np.ndarray | None:
    """With the moves evened out round each fold, also along the boundary. A feature there keeps its place."""
    averaging = _averaging(mesh)
    may_move = _may_move(moves)
    for rings in range(MOST_RINGS):
        for _ in range(SWEEPS):
            is_near = _at_folds(mesh, moves, least)
            for _ in range(rings):
                is_near = averaging @ is_near > 0
            moves = np.where(is_near[:, None] & may_move, averaging @ moves, moves)
        if (nodes := _untangled(mesh, moves, least)) is not None:
            return nodes
    return None


def valid_nodes(mesh: SimplexMesh, moves: np.ndarray, least: float = LEAST_JACOBIAN) -> np.ndarray:
    """The nodes after these moves, with every Jacobian above the `least`.

    Folds are pushed open, or else smoothed out, or else all moves are shortened.
    """
    if not _at_folds(mesh, moves, least).any():
        return mesh.points + moves
    for repair in (_opened, _smoothed):
        if (nodes := repair(mesh, moves, least)) is not None:
            return nodes
    for share in SHARES:
        if (nodes := _smoothed(mesh, share * moves, least)) is not None:
            return nodes
    return mesh.points
