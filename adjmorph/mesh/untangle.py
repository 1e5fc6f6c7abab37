"""Removing folds from a morphing by moving interior nodes near them."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from adjmorph.mesh.distortion import Distortion
from adjmorph.mesh.simplex import TINY, SimplexMesh, facet_normals, unit

MOST_NODES = {1: 20_000, 2: 20_000, 3: 3_000}  # a repair that needs more is no longer local, and would take minutes
MOST_BAD = 0.25  # the share of bad cells beyond which the fault is not local either
# Much smoothing lets nodes pass through a fold, and little makes a fold costly, so the energy is sharpened by steps.
SMOOTHINGS = 0.3 ** np.arange(1, 8)
ITERATIONS = 40  # for each smoothing: the folds need only open, and the energy need not reach its minimum
SWEEPS = 30  # of smoothing on a curve or surface, for each number of rings
PUSHES = 100  # the same for turning cells back
BEYOND = 0.1  # a cell is opened towards a Jacobian so far above the floor

Repair = Callable[[SimplexMesh, np.ndarray, np.ndarray, float], np.ndarray]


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


def _mirrored(vectors: np.ndarray, normals: np.ndarray) -> np.ndarray:
    return vectors - 2 * normals * (vectors * normals).sum(axis=1, keepdims=True)


def _facing_after(mesh: SimplexMesh, moved: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The way in which these cells should face: each turned as far as the cells round it are, by their measures."""
    incidence = mesh.incidence()
    around = incidence.T[cells] @ incidence
    before, after = (unit(around @ facet_normals(points, mesh.cells)) for points in (mesh.points, moved))
    return _mirrored(_mirrored(mesh.normals[cells], before), unit(before + after))


def _seen_along(corners: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The signed measures of cells with these corners, each projected along a direction."""
    numbers = np.arange(corners[..., 0].size).reshape(corners.shape[:2])
    return (facet_normals(corners.reshape(numbers.size, -1), numbers) * directions).sum(axis=1)


def _turn_back(mesh: SimplexMesh, moved: np.ndarray, free: np.ndarray, floor: float) -> np.ndarray:
    """For an embedded mesh: lay each folded cell in the plane where it belongs, and open it by the shortest step.

    A sliver needs this, since smoothing moves its nodes by more than its width.
    """
    may_move = np.isin(np.arange(len(moved)), free)[:, None]
    moved = moved.copy()
    is_watched = np.zeros(len(mesh.cells), bool)
    for _ in range(PUSHES):
        is_bad = ~(mesh.jacobians(moved) > floor)
        if not is_bad.any():
            break
        is_watched |= is_bad
        cells = np.flatnonzero(is_watched)
        nodes, facing = mesh.cells[cells], _facing_after(mesh, moved, cells)
        corners = moved[nodes]
        heights = np.einsum("ckd,cd->ck", corners - corners.mean(axis=1, keepdims=True), facing)
        # A measure is linear in each coordinate, so differences give its gradient exactly.
        measures = _seen_along(corners, facing)
        trials = mesh.diameter * np.eye(corners[0].size).reshape(-1, *corners.shape[1:])
        rises = np.column_stack([_seen_along(corners + trial, facing) - measures for trial in trials])
        slopes = rises.reshape(corners.shape) / mesh.diameter
        shortfalls = ((floor + BEYOND) * mesh.measures[cells] - measures).clip(0)
        opening = (shortfalls / ((slopes**2).sum(axis=(1, 2)) + TINY))[:, None, None] * slopes
        steps = np.zeros_like(moved)
        np.add.at(steps, nodes, opening - heights[:, :, None] * facing[:, None])
        moved += steps * may_move / np.bincount(nodes.ravel(), minlength=len(moved)).clip(1)[:, None]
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
    for repair in (_smooth, _turn_back) if mesh.is_embedded else (_relax,):
        if (repaired := _in_widening_rings(repair, mesh, moved, floor, rings, yielding)) is not None:
            return repaired
    return None


def _in_widening_rings(
    repair: Repair, mesh: SimplexMesh, moved: np.ndarray, floor: float, rings: tuple[int, ...], yielding: bool
) -> np.ndarray | None:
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
            moved = repair(mesh, moved, free, floor)
    is_repaired = mesh.jacobians(moved).min() > floor
    return moved if is_repaired else None
