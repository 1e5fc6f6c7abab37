"""The ways in which a piece of the reference can bend, from the smoothest on."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.spatial.distance import cdist

from adjmorph.mesh.simplex import SimplexMesh

UNSEEN = 1e-13  # of the strongest: a combination of splines that moves the nodes less is rounding error
FLAT = 1e-6  # of the largest extent: a piece that is thinner along some direction lies in a plane
GRADING = 0.5  # the centres' spacing follows that of the nodes to this power, so that coarse parts get some too
DIGITS = 9  # kept of distances, so that equidistant nodes tie in the same way whatever the units


class Bending(NamedTuple):
    """Displacements at the nodes, as orthonormal columns of `modes`, and their bending `energies` in rising order."""

    modes: np.ndarray
    energies: np.ndarray


def choose_centres(mesh: SimplexMesh, count: int) -> np.ndarray:
    """Well-spread nodes, closer together where the mesh is finer."""
    points = (mesh.points - mesh.points.mean(axis=0)) / mesh.diameter
    spacings = (mesh.node_weights() / mesh.measure) ** (GRADING / mesh.dimension)
    gaps = np.linalg.norm(points, axis=1) + 2  # so that the first is the furthest out, and the next far from it
    chosen = []
    for _ in range(min(count, len(points))):
        chosen.append(int(gaps.round(DIGITS).argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1) / spacings)
    return np.array(chosen)


def _affine_modes(points: np.ndarray) -> np.ndarray:
    left, sizes, _ = np.linalg.svd(np.column_stack([np.ones(len(points)), points]), full_matrices=False)
    return left[:, sizes > FLAT * sizes[0]]


def bending_of(points: np.ndarray, centres: np.ndarray) -> Bending:
    """The affine maps, which cost nothing, and then the cubic splines with these nodes as `centres`."""
    points = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    affine = _affine_modes(points)
    kernel = cdist(points, points[centres]) ** 3
    admissible = null_space(affine[centres].T)
    splines = kernel @ admissible
    splines -= affine @ (affine.T @ splines)

    # In terms of splines of energy one, those that move the nodes most are the smoothest.
    energies, directions = eigh(admissible.T @ kernel[centres] @ admissible)
    is_real = energies > UNSEEN * energies.max(initial=0)
    left, sizes, _ = np.linalg.svd(splines @ (directions[:, is_real] / np.sqrt(energies[is_real])), full_matrices=False)
    modes = np.hstack([affine, left]) * np.sqrt(len(points))
    return Bending(modes, np.r_[np.zeros(affine.shape[1]), 1 / sizes**2])
