"""What a user's penalty, metric and objective give in one fixed trial.

A name does not tell two closures apart, nor a global variable or a Constant that has changed. These numbers do.
"""

import numpy as np

from adjmorph.alignment.settings import AlignSettings
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.optimise.data_terms import OwnObjective
from adjmorph.optimise.stage_functional import StageFunctional

LEAST_JACOBIAN = 0.3  # of the trial morphings


def _wave(mesh: SimplexMesh) -> np.ndarray:
    """A displacement that shears, stretches and compresses, and has no symmetry."""
    places = (mesh.points - mesh.points.min(axis=0)) / mesh.diameter
    slopes = 2.0 + np.arange(mesh.space**2).reshape(mesh.space, -1) ** 1.5
    return mesh.diameter * np.sin(1 + places @ slopes)


def _unfolded(mesh: SimplexMesh, moves: np.ndarray) -> np.ndarray:
    while mesh.jacobians(mesh.points + moves).min() < LEAST_JACOBIAN:
        moves = 0.8 * moves
    return mesh.points + moves


def readings_of(functional: StageFunctional, settings: AlignSettings) -> dict[str, float]:
    metric = functional.metric
    mesh = metric.mesh
    moves = _wave(mesh)
    readings = {}
    if settings.metric is not None:
        readings["metric"] = float(moves.ravel() @ metric.matrix @ moves.ravel())
    if settings.penalty is not None:
        readings["penalty"] = functional.own_energy(_unfolded(mesh, moves)[None])
    if isinstance(functional.term, OwnObjective):
        moves[mesh.skin.nodes] = 0
        samples = functional.samples
        shares = (1 + np.arange(len(samples))[samples.share.rows]) / len(samples)
        nodes = np.array([_unfolded(mesh, share * moves) for share in shares])
        readings["objective"] = functional.own_objective(nodes, samples.held)
    return readings
