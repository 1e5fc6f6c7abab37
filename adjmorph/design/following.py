"""The shape of a mesh whose nodes move freely, as in a shape optimisation.

Matching each mesh anew would be no smooth function of its nodes. So the first is matched, and the later ones are
followed: by the amounts of the family's modes that lay the first boundary onto theirs. Nodes that slide along the
boundary, or move inside it, then change no shape.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.errors import InputError
from adjmorph.geometry.reshaping import Reshaper
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.differences import differences
from adjmorph.mesh.simplex import SimplexMesh, facet_normals
from adjmorph.surrogate.model import Model

SPARE_MODES = 4  # beyond those that the model sees: the family's shapes have some of these, too
NOISE = 0.02  # of the least mode that the model sees: one that moves the boundary less than this is not told by it
TOLERANCE = 1e-11  # of Newton's steps, in standard deviations
MOST_STEPS = 30
IMAGINARY = 1e-40  # a complex step whose square vanishes
SETTLED = 1e-3  # a last step below this is the switching of facets, and no failure


class Followed(NamedTuple):
    """The `amounts` of the modes, and their derivatives with respect to the nodes, of shape (modes, nodes, space).

    `misfit` is the root mean square of the motion across the skin that they leave out, as a share of the diameter.
    Each facet's centre is `beside` one facet of the reshaped skin.
    """

    amounts: np.ndarray
    by_points: np.ndarray
    misfit: float
    beside: np.ndarray


class _Gaps(NamedTuple):
    """From the reshaped skin to the facets' centres, along its `normals`; and the `matrix` of Newton's step."""

    lengths: np.ndarray
    normals: np.ndarray
    matrix: np.ndarray


class Follower:
    """Follows the mesh of this `sample`, which is matched once."""

    def __init__(self, model: Model, sample: Sample) -> None:
        self.reshaper = Reshaper(model.geometry, sample)
        self._mesh = sample.mesh
        variables = model.training_variables
        seen = max(1, *(len(inputs.shape_modes) for inputs in model.inputs))
        self.modes = variables.modes[: seen + SPARE_MODES]
        noise = NOISE * np.linalg.norm(self.modes[:seen], axis=1).min(initial=1) * self._mesh.diameter
        self._ridge = noise**2 * np.eye(len(self.modes))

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

        return differences(points, np.zeros(len(self.modes)))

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

    def _linearised(self, amounts: np.ndarray, points: np.ndarray, beside: np.ndarray) -> _Gaps:
        """For a mesh at these `points`, whose centres are `beside` those facets of the reshaped skin."""
        facets = self._mesh.skin.facets
        moves = self._moves[:, facets[beside]]
        corners = self._mesh.points[facets[beside]] + np.tensordot(amounts, moves, 1)
        edges, offsets = corners[:, 1:] - corners[:, :1], points[facets].mean(axis=1) - corners[:, 0]
        along = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges @ offsets[:, :, None])[:, :, 0]
        weights = np.column_stack([1 - along.sum(axis=1), along])
        normals = self._mesh.normals[beside]
        if self._mesh.space > 1:
            normals = facet_normals(self._mesh.points + np.tensordot(amounts, self._moves, 1), facets[beside])
            normals /= np.sqrt((normals**2).sum(axis=1, keepdims=True))
        closing = np.einsum("mfkd,fk,fd->fm", moves, weights, normals)
        return _Gaps(np.einsum("fd,fd->f", offsets, normals), normals, self._tests @ closing + self._ridge)

    def _by_points(self, gaps: _Gaps) -> np.ndarray:
        facets = self._mesh.skin.facets
        by_centres = np.linalg.solve(gaps.matrix, self._tests)[:, :, None] * gaps.normals
        by_points = np.zeros(self._moves.shape, by_centres.dtype)
        for corners in facets.T:
            np.add.at(by_points.swapaxes(0, 1), corners, by_centres.swapaxes(0, 1) / facets.shape[1])
        return by_points

    def follow(self, moved: SimplexMesh) -> Followed:
        """By Newton's method, on the distances of its facets' centres from the reshaped skin."""
        mesh = self._mesh
        facets = mesh.skin.facets
        centres = moved.points[facets].mean(axis=1)
        amounts = np.zeros(len(self.modes))
        for _ in range(MOST_STEPS):
            reshaped = mesh.moved(mesh.points + np.tensordot(amounts, self._moves, 1))
            beside = BoxTree(reshaped.points, facets).nearest(centres, reshaped.normals, facing=moved.normals).items
            gaps = self._linearised(amounts, moved.points, beside)
            step = np.linalg.solve(gaps.matrix, self._tests @ gaps.lengths - self._ridge @ amounts)
            if np.abs(step).max(initial=0) < TOLERANCE:
                break
            amounts = amounts + step
        if not np.abs(step).max(initial=0) < SETTLED:
            raise InputError("the mesh has moved too far from the first one to be followed")
        misfit = float(np.sqrt(self._shares @ gaps.lengths**2)) / mesh.diameter
        return Followed(amounts, self._by_points(gaps), misfit, beside)

    def bending(self, followed: Followed, points: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """How ``followed.by_points`` changes as the nodes make these `moves`, by a complex step."""
        step = 1j * IMAGINARY * moves
        amounts = followed.amounts + np.tensordot(followed.by_points, step)
        return self._by_points(self._linearised(amounts, points + step, followed.beside)).imag / IMAGINARY
