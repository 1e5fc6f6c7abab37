"""The boundary of a volume mesh, with what is needed to recognise its patches in another mesh."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from adjmorph.geometry.matching.template import MISMATCH, counted
from adjmorph.geometry.moments import Moments, enclosed_moments
from adjmorph.mesh.patches import Patches
from adjmorph.mesh.simplex import SimplexMesh, facet_normals, unique_edges
from adjmorph.mesh.tags import Tags, tagged_facets

PIECE_WEIGHT = 3  # a piece's place and size count for more than a patch's own, so that its patches stay together


class Piece(NamedTuple):
    """A connected part of the boundary: an outer skin, or the wall of a cavity."""

    facets: np.ndarray
    nodes: np.ndarray
    moments: Moments

    @classmethod
    def of(cls, points: np.ndarray, facets: np.ndarray) -> "Piece":
        return cls(facets, np.unique(facets), enclosed_moments(points, facets))

    def euler_characteristic(self) -> int:
        edges, _ = unique_edges(self.facets)
        return len(self.nodes) - len(edges) + len(self.facets)


class Corner(NamedTuple):
    """The patches that meet at a corner, and the tags that its node has."""

    patches: frozenset[int]
    tags: set[str]


class Hull:
    """A mesh's boundary, as patches and as connected pieces.

    Attributes
    ----------
    piece_of_patch
        For each patch, the number of its piece among `pieces`.
    patch_tags
        For each patch, the tags that cover all of it.
    """

    def __init__(self, mesh: SimplexMesh, tags: Tags) -> None:
        self.mesh = mesh
        self.tags = tags
        self.patches = Patches(mesh, tags)
        self.piece_of_patch = self.patches.components()
        piece_of_facet = self.piece_of_patch[self.patches.labels]
        self.pieces = [
            Piece.of(mesh.points, mesh.boundary.facets[piece_of_facet == number])
            for number in range(self.piece_of_patch.max() + 1)
        ]
        self.patch_tags = [self._tags_covering(patch) for patch in range(len(self.patches))]

    def _tags_covering(self, patch: int) -> set[str]:
        facets = self.patches.facets(patch)
        return {tag for tag, nodes in self.tags.items() if tagged_facets(facets, nodes).all()}

    def topology(self) -> str:
        cavities = sum(piece.moments.measure < 0 for piece in self.pieces)
        bodies = len(self.pieces) - cavities
        # A closed surface with g handles has the characteristic 2 − 2g.
        handles = sum(2 - piece.euler_characteristic() for piece in self.pieces) // 2
        parts = [
            counted(cavities, "cavity", "cavities"),
            counted(handles, "hole"),
            counted(len(self.patches), "boundary patch", "boundary patches"),
            counted(len(self.patches.corners), "corner"),
        ]
        if bodies > 1:
            parts.append(f"in {bodies} pieces")
        return ", ".join(parts)

    @cached_property
    def corners(self) -> list[Corner]:
        """What identifies each of ``patches.corners``."""
        corners = []
        for node in self.patches.corners:
            touches = (self.mesh.boundary.facets == node).any(axis=1)
            patches = frozenset(self.patches.labels[touches].tolist())
            tags = {tag for tag, nodes in self.tags.items() if node in nodes}
            corners.append(Corner(patches, tags))
        return corners

    @cached_property
    def features(self) -> np.ndarray:
        """For each patch: where its piece lies in the domain, where it lies in its piece, and its mean normal."""
        outer = max(self.pieces, key=lambda piece: piece.moments.measure)
        return np.array([self._patch_features(patch, outer.moments) for patch in range(len(self.patches))])

    def _patch_features(self, patch: int, outer: Moments) -> list[float]:
        piece = self.pieces[self.piece_of_patch[patch]].moments
        sense = MISMATCH * np.sign(piece.measure)
        piece_place = PIECE_WEIGHT * (piece.centroid - outer.centroid) / outer.radius
        piece_size = PIECE_WEIGHT * piece.radius / outer.radius

        facets = self.patches.facets(patch)
        normals = facet_normals(self.mesh.points, facets)
        areas = np.linalg.norm(normals, axis=1)
        centroid = np.average(self.mesh.points[facets].mean(axis=1), axis=0, weights=areas)
        place = (centroid - piece.centroid) / piece.radius
        mean_normal = normals.sum(axis=0) / areas.sum()
        return [sense, *piece_place, piece_size, *place, *mean_normal]


def pair_patches(reference: Hull, hull: Hull) -> np.ndarray:
    """For each patch of the reference, the patch of `hull` that belongs to it."""
    costs = cdist(reference.features, hull.features, "sqeuclidean")
    unshared_tags = np.array([[len(own ^ other) for other in hull.patch_tags] for own in reference.patch_tags])
    costs += MISMATCH * unshared_tags
    _, partners = linear_sum_assignment(costs)
    return partners
