"""Removing folds from a morphing by moving interior nodes near them."""

import numpy as np
from scipy.optimize import minimize

from adjmorph.mesh.distortion import Distortion
from adjmorph.mesh.simplex import SimplexMesh

MOST_NODES = {1: 20_000, 2: 20_000, 3: 3_000}  # a repair that needs more is no longer local, and would take minutes
MOST_BAD = 0.25  # the share of bad cells beyond which the fault is not local either
# Much smoothing lets nodes pass through a fold, and little makes a fold costly, so the energy is sharpened by steps.
SMOOTHINGS = 0.3 ** np.arange(1, 8)
ITERATIONS = 40  # for each smoothing: the folds need only open, and the energy need not reach its minimum
SWEEPS = 30  # of smoothing on a curve or surface, for each number of rings


def _relax(mesh: SimplexMesh, moved: np.ndarray, free: np.ndarray, floor: float) -> np.ndarray:
    """Move the `free` nodes to lower the distortion, until the Jacobians round them exceed `floor`."""
    distortion = Distortion(mesh, moved, free, floor)
    variables = np.zeros(mesh.dimension * len(free))
    for smoothing in SMOOTHINGS:
        result = minimize(
            distortion.energy,
            variables,
            args=(smoothing,),
            method="L-BFGS-B",
            jac=True,
            options={"maxiter": ITERATIONS},
        )
        variables = result.x
        if distortion.least_jacobian(variables) > floor:
            break
    relaxed = moved.copy()
    relaxed[free] += distortion.moves(variables).T
    return relaxed


def _smooth(mesh: SimplexMesh, moved: np.ndarray, free: np.ndarray, floor: float) -> np.ndarray:
    """For an embedded mesh: draw the `free` nodes' displacements towards those round them, until none is folded."""
    incidence = mesh.incidence()
    adjacency = incidence[free] @ incidence.T
    counts = adjacency.sum(axis=1)[:, None]
    moved = moved.copy()
    for _ in range(SWEEPS):
        moved[free] = mesh.points[free] + adjacency @ (moved - mesh.points) / counts
        if mesh.jacobians(moved).min() > floor:
            break
    return moved


def _free_nodes(mesh: SimplexMesh, is_bad: np.ndarray, width: int, yielding: bool) -> np.ndarray:
    """The nodes that may move: those within `width` rings of a bad cell, less those that the boundary holds."""
    is_free = np.zeros(len(mesh.points), bool)
    in_region = is_bad
    for _ in range(width):
        is_free[mesh.cells[in_region]] = True
        in_region = is_free[mesh.cells].any(axis=1)
    held = mesh.boundary.nodes
    if yielding:
        held = np.setdiff1d(held, mesh.cells[is_bad])
    is_free[held] = False
    return np.flatnonzero(is_free)


def untangle(
    mesh: SimplexMesh,
    moved: np.ndarray,
    floor: float = 0.0,
    rings: tuple[int, ...] = (2, 4, 8, 16, 32),
    yielding: bool = False,
) -> np.ndarray | None:
    """Positions near `moved`, with the same boundary, whose Jacobians all exceed `floor`; None if none is found.

    Parameters
    ----------
    rings
        The nodes that may move are those within each of these numbers of rings of a bad cell, in turn.
    yielding
        Whether boundary nodes next to a bad cell may give way a little. A sliver with all its nodes on a curved
        surface has no other cure.
    """
    for width in rings:
        # Negated, so that a Jacobian that is not a number counts as bad.
        is_bad = ~(mesh.jacobians(moved) > floor)
        if not is_bad.any():
            return moved
        if is_bad.mean() > MOST_BAD:
            return None
        free = _free_nodes(mesh, is_bad, width, yielding)
        if len(free) > MOST_NODES[mesh.dimension]:
            return None
        if len(free):
            repair = _smooth if mesh.is_embedded else _relax
            moved = repair(mesh, moved, free, floor)
    is_repaired = mesh.jacobians(moved).min() > floor
    return moved if is_repaired else None
