"""Bending a piece of the reference until it lies on a sample's: Gauss–Newton steps on the closest points' pulls."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from adjmorph.geometry.matching.registered.bending import Bending
from adjmorph.geometry.matching.registered.guides import EDGES, Guide
from adjmorph.geometry.matching.registered.levels import Level
from adjmorph.geometry.matching.registered.pieces import Piece
from adjmorph.geometry.matching.registered.pulls import Pulls, joined, lay, pulls_on
from adjmorph.mesh.simplex import TINY, SimplexMesh

STRETCHING = 0.4  # a mode's energy of stretching goes as its wavenumber to the power two, and that of bending to five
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
    weights = np.trace(pulls.springs, axis1=1, axis2=2) + TINY
    return float(np.sqrt(np.average((pulls.gaps**2).sum(axis=1), weights=weights)))


def register(
    reference: Piece, guides: Mapping[str, Guide], bending: Bending, piece: Piece, levels: Sequence[Level]
) -> SimplexMesh:
    """The mesh of the `reference`, which has these `guides`, bent onto the `piece`."""
    start = piece.centre + (reference.mesh.points - reference.centre) * (piece.radius / reference.radius)
    fixed = lay(piece.guides, piece.mesh)
    amounts = np.zeros((len(bending.energies), start.shape[1]))
    bent = reference.mesh.moved(start)
    gap, misfit = FIRST_GAP * piece.radius, 0.0
    most_free = max(levels[0].free, int(len(start) / CELLS_PER_MODE**reference.mesh.dimension))
    stretching = (bending.energies / bending.energies[bending.energies > 0].min(initial=np.inf)) ** STRETCHING
    for level in levels:
        free = min(level.free, most_free)
        count = MODES_PER_FREE * free
        modes = np.ascontiguousarray(bending.modes[:, :count])
        half_damped = bending.energies[min(free, len(amounts) - 1)] or 1
        steepness = level.steepness if count <= most_free else 1.0  # or the facets' own errors would pass for bulges
        stiffnesses = (bending.energies[:count] / half_damped) ** steepness
        for _ in range(level.steps):
            by_guide = pulls_on(lay(guides, bent), fixed, level, turn_length=TURN_LENGTH * gap)
            pulls = joined(by_guide.values())
            gap = _typical_gap(pulls)
            on_edges = [by_guide[name] for name in EDGES if name in by_guide]
            if on_edges and level.assigns:
                misfit = _typical_gap(joined(on_edges)) / piece.radius
            tensions = level.tautness * misfit**2 * stretching[:count]
            amounts[:count] += _step(pulls, modes, amounts[:count], stiffnesses + tensions, level.damping)
            bent = reference.mesh.moved(start + modes @ amounts[:count])
    return bent
