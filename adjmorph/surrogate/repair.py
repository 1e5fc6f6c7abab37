"""Making a predicted morphing valid, with the least change."""

import numpy as np
from scipy import sparse

from adjmorph.mesh.simplex import SimplexMesh, facet_normals
from adjmorph.mesh.untangle import untangle

LEAST_JACOBIAN = 0.005  # well below the optimiser's floor, so that only true folds are repaired
RINGS = (2, 4)  # of nodes round a fold that may be untangled; a wider repair would change more than smoothing does
LAST_PART = 20  # a boundary facet that turns round in this last part of its way has been passed by its neighbour
SWEEPS = 200  # of smoothing round the folds
SWEEPS_PER_RING = 15  # after so many, the smoothed region grows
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


def _untangled(mesh: SimplexMesh, moves: np.ndarray) -> np.ndarray | None:
    return None if len(_turned_facets(mesh, moves)) else untangle(mesh, mesh.points + moves, LEAST_JACOBIAN, RINGS)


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


def _smoothed(mesh: SimplexMesh, moves: np.ndarray) -> np.ndarray | None:
    """With the moves evened out round each fold, also along the boundary. A feature there keeps its place."""
    averaging = _averaging(mesh)
    lengths = np.linalg.norm(moves, axis=1)
    may_move = lengths > STILL * lengths.max()
    for sweep in range(SWEEPS):
        is_near = np.zeros(len(moves), bool)
        is_near[mesh.cells[~(mesh.jacobians(mesh.points + moves) > LEAST_JACOBIAN)]] = True
        is_near[_turned_facets(mesh, moves)] = True
        if not is_near.any():
            return mesh.points + moves
        for _ in range(sweep // SWEEPS_PER_RING):
            is_near = averaging @ is_near > 0
        moves = np.where((is_near & may_move)[:, None], averaging @ moves, moves)
    return _untangled(mesh, moves)


def valid_nodes(mesh: SimplexMesh, moves: np.ndarray) -> np.ndarray:
    """The nodes after these moves. Folds are untangled, or else smoothed out, or else all moves are shortened."""
    for repair in (_untangled, _smoothed):
        if (nodes := repair(mesh, moves)) is not None:
            return nodes
    for share in SHARES:
        if (nodes := _smoothed(mesh, share * moves)) is not None:
            return nodes
    return mesh.points
