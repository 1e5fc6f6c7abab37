"""Bending a piece of the reference until it lies on a sample's: Gauss–Newton steps on the closest points' pulls."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from adjmorph.geometry.matching.registered.bending import Bending
from adjmorph.geometry.matching.registered.guides import Guide
from adjmorph.geometry.matching.registered.pieces import Piece
from adjmorph.geometry.matching.registered.pulls import Pulls, lay, pulls_on
from adjmorph.mesh.simplex import SimplexMesh


class Level(NamedTuple):
    """So many `steps`, in which the first `free` modes hardly resist, at up to `sites` items of each guide.

    `damping` is the stiffness that holds back a step along the skin, beside that of the pulls across it. A mode's
    stiffness goes as its bending energy to the power `steepness`.
    """

    free: int
    steps: int
    sites: int
    damping: float
    steepness: float = 1.0


# Beyond the cubic spline's own, so that to slide a bulge costs far less than to flatten it and raise another.
# The last levels do without, since it also lets flat faces wander from one mesh to the next.
STEEP = 1.5
# The middle levels are long and hardly damped: there a faint bulge must draw the skin along to it, whatever the way.
LEVELS = (
    Level(free=6, steps=4, sites=300, damping=2e-2, steepness=STEEP),
    Level(free=12, steps=4, sites=300, damping=5e-3, steepness=STEEP),
    Level(free=18, steps=8, sites=500, damping=3e-4, steepness=STEEP),
    Level(free=24, steps=10, sites=500, damping=1e-4, steepness=STEEP),
    Level(free=36, steps=8, sites=600, damping=5e-5, steepness=STEEP),
    Level(free=50, steps=6, sites=800, damping=5e-5, steepness=STEEP),
    Level(free=100, steps=3, sites=1000, damping=2e-4),
    Level(free=250, steps=2, sites=1200, damping=1e-3),
)
MODES_PER_FREE = 2  # the modes beyond so many times the free ones are too stiff to matter
CELLS_PER_MODE = 2.5  # along each direction: a finer mode would slide the skin about to fit the facets' own errors
FIRST_GAP = 1e-3  # of the radius: not zero, so that the way they face, and not rounding, parts two facets at an edge
TURN_LENGTH = 2  # times the typical gap: how much further a closest point may be, to face the same way within a radian


def _step(pulls: Pulls, modes: np.ndarray, amounts: np.ndarray, stiffnesses: np.ndarray, damping: float) -> np.ndarray:
    """The change of the modes' `amounts`, one column an axis, at which the pulls balance the modes' `stiffnesses`."""
    count, space = amounts.shape
    starts = np.arange(0, pulls.nodes.size + 1, pulls.nodes.shape[1])
    at_sites = (
        sparse.csr_array((pulls.weights.ravel(), pulls.nodes.ravel(), starts), (len(pulls.gaps), len(modes))) @ modes
    )
    matrix = np.zeros((space, count, space, count))
    for row, column in combinations_with_replacement(range(space), 2):  # the upper blocks are all that is read
        matrix[row, :, column] = (at_sites.T * pulls.springs[:, row, column]) @ at_sites
    matrix = matrix.reshape(amounts.size, -1) + np.diag(np.tile(stiffnesses + damping, space))
    forces = at_sites.T @ np.einsum("pij,pj->pi", pulls.springs, pulls.gaps) - stiffnesses[:, None] * amounts
    return cho_solve(cho_factor(matrix, check_finite=False), forces.T.ravel()).reshape(space, count).T


def _typical_gap(pulls: Pulls) -> float:
    weights = np.trace(pulls.springs, axis1=1, axis2=2)
    return float(np.sqrt(np.average((pulls.gaps**2).sum(axis=1), weights=weights)))


def register(
    reference: Piece, guides: Mapping[str, Guide], bending: Bending, piece: Piece, levels: Sequence[Level]
) -> SimplexMesh:
    """The mesh of the `reference`, which has these `guides`, bent onto the `piece`."""
    start = piece.centre + (reference.mesh.points - reference.centre) * (piece.radius / reference.radius)
    fixed = lay(piece.guides, piece.mesh)
    amounts = np.zeros((len(bending.energies), start.shape[1]))
    bent = reference.mesh.moved(start)
    gap = FIRST_GAP * piece.radius
    most_free = max(levels[0].free, int(len(start) / CELLS_PER_MODE**reference.mesh.dimension))
    for level in levels:
        free = min(level.free, most_free)
        count = MODES_PER_FREE * free
        modes = np.ascontiguousarray(bending.modes[:, :count])
        half_damped = bending.energies[min(free, len(amounts) - 1)] or 1
        steepness = level.steepness if count <= most_free else 1.0  # or the facets' own errors would pass for bulges
        stiffnesses = (bending.energies[:count] / half_damped) ** steepness
        for _ in range(level.steps):
            pulls = pulls_on(lay(guides, bent), fixed, most=level.sites, turn_length=TURN_LENGTH * gap)
            gap = _typical_gap(pulls)
            amounts[:count] += _step(pulls, modes, amounts[:count], stiffnesses, level.damping)
            bent = reference.mesh.moved(start + modes @ amounts[:count])
    return bent
