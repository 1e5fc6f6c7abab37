"""The shape of a mesh whose nodes move freely, as in a shape optimisation.

Matching each mesh anew would be no smooth function of its nodes. So the first is matched, and the later ones are
followed: by the amounts of the family's modes that lay the first boundary onto theirs. Nodes that slide along the
boundary, or move inside it, then change no shape.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.design.differences import STEP, jacobian
from adjmorph.errors import InputError
from adjmorph.geometry.reshaping import Reshaper
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.surrogate.model import Model

SPARE_MODES = 4  # beyond those that the model sees: the family's shapes have some of these, too
NOISE = 0.02  # of the least mode that the model sees: one that moves the boundary less than this is not told by it
TOLERANCE = 1e-11  # of Newton's steps, in standard deviations
MOST_STEPS = 30
SETTLED = 1e-3  # a last step below this is the switching of facets, and no failure


class Followed(NamedTuple):
    """The `amounts` of the modes, and their derivatives with respect to the nodes, of shape (modes, nodes, space).

    `misfit` is the root mean square of the motion across the skin that they leave out, as a share of the diameter.
    """

    amounts: np.ndarray
    by_points: np.ndarray
    misfit: float


class Follower:
    """Follows the mesh of this `sample`, which is matched once."""

    def __init__(self, model: Model, sample: Sample) -> None:
        self.reshaper = Reshaper(model.geometry, sample)
        self._mesh = sample.mesh
        variables = model.variables
        seen = max(1, *(len(inputs.shape_modes) for inputs in model.inputs))
        self.modes = variables.modes[: seen + SPARE_MODES]
        self._noise = NOISE * np.linalg.norm(self.modes[:seen], axis=1).min(initial=1) * self._mesh.diameter

    def shape(self, amounts: np.ndarray) -> np.ndarray:
        return self.reshaper.own.shape + amounts @ self.modes

    @cached_property
    def _moves(self) -> np.ndarray:
        """Of the nodes, for each mode."""
        mesh = self._mesh
        if mesh.is_embedded and len(mesh.boundary.facets):
            raise InputError("the nodes of an open surface or curve cannot be followed: its rim may slide unseen")

        def points(rows: np.ndarray) -> np.ndarray:
            return np.array([self.reshaper.points(self.shape(row)) for row in rows]).reshape(-1, *mesh.points.shape)

        count = len(self.modes)
        return jacobian(points, np.zeros(count), np.full(count, STEP))

    @cached_property
    def _shares(self) -> np.ndarray:
        """Of each facet in the skin. A jagged part has none."""
        mesh = self._mesh
        is_loose = np.isin(mesh.skin.facets, mesh.skin.nodes[self.reshaper.own.loose]).any(axis=1)
        measures = mesh.skin_measures() * ~is_loose
        return measures / measures.sum()

    @cached_property
    def _tests(self) -> np.ndarray:
        """For each mode, its motion across each facet, times the facet's share."""
        mesh = self._mesh
        return np.einsum("mfd,fd->mf", self._moves[:, mesh.skin.facets].mean(axis=2), mesh.normals) * self._shares

    def follow(self, moved: SimplexMesh) -> Followed:
        """By Newton's method, on the distances of its facets' centres from the reshaped skin."""
        mesh = self._mesh
        facets = mesh.skin.facets
        centres = moved.points[facets].mean(axis=1)
        ridge = self._noise**2 * np.eye(len(self.modes))
        amounts = np.zeros(len(self.modes))
        for _ in range(MOST_STEPS):
            reshaped = mesh.moved(mesh.points + np.tensordot(amounts, self._moves, 1))
            tree = BoxTree(reshaped.points, facets)
            nearest = tree.nearest(centres, reshaped.normals, facing=moved.normals)
            normals = reshaped.normals[nearest.items]
            gaps = np.einsum("fd,fd->f", centres - tree.points_of(nearest), normals)
            closing = np.einsum("mfkd,fk,fd->fm", self._moves[:, facets[nearest.items]], nearest.weights, normals)
            matrix = self._tests @ closing + ridge
            step = np.linalg.solve(matrix, self._tests @ gaps - ridge @ amounts)
            if np.abs(step).max(initial=0) < TOLERANCE:
                break
            amounts = amounts + step
        if not np.abs(step).max(initial=0) < SETTLED:
            raise InputError("the mesh has moved too far from the first one to be followed")
        by_centres = np.linalg.solve(matrix, self._tests)[:, :, None] * normals
        by_points = np.zeros_like(self._moves)
        for corners in facets.T:
            np.add.at(by_points.swapaxes(0, 1), corners, by_centres.swapaxes(0, 1) / facets.shape[1])
        return Followed(amounts, by_points, misfit=float(np.sqrt(self._shares @ gaps**2)) / mesh.diameter)
