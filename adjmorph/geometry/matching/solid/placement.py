"""Laying the nodes of one hull onto another, once their patches are paired."""

from collections import Counter

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from adjmorph.errors import InputError
from adjmorph.geometry.matching.solid.hull import Corner, Hull
from adjmorph.geometry.matching.template import MISMATCH
from adjmorph.geometry.moments import moment_map
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.sampling import spread_out

TAG_MISMATCH = 10  # between corners: more than their distance in diameters, less than meeting the wrong patches
MOST_GUIDES = 300  # of the placed nodes that guide the others, since their spline needs a dense solve


def place_nodes(source: Hull, target: Hull, partners: np.ndarray) -> np.ndarray:
    """The points of `source`, with those of its boundary laid on `target`. Patch p goes to ``partners[p]``."""
    placement = _Placement(source, target, partners)
    placement.check_adjacency()
    placement.place_corners()
    placement.place_edges()
    placement.place_faces()
    return placement.points


def _affine_guess(source: Hull, target: Hull, partners: np.ndarray) -> np.ndarray:
    """The points of `source`, with each piece of its boundary given the moments of the target's piece."""
    guess = source.mesh.points.copy()
    for number, piece in enumerate(source.pieces):
        first_patch = np.argmax(source.piece_of_patch == number)
        partner = target.pieces[target.piece_of_patch[partners[first_patch]]]
        guess[piece.nodes] = moment_map(piece.moments, partner.moments, source.mesh.points[piece.nodes])
    return guess


class _Placement:
    """The source's `points` on their way from an affine guess to the target."""

    def __init__(self, source: Hull, target: Hull, partners: np.ndarray) -> None:
        self.source, self.target = source, target
        self.partners = partners
        self.guess = _affine_guess(source, target, partners)
        self.points = self.guess.copy()
        self.is_placed = np.zeros(len(self.points), bool)

    def _on_target(self, patches: frozenset[int]) -> frozenset[int]:
        """The target's numbers for these patches of the source."""
        return frozenset(self.partners[list(patches)].tolist())

    def check_adjacency(self) -> None:
        own_corners = Counter(self._on_target(corner.patches) for corner in self.source.corners)
        target_corners = Counter(corner.patches for corner in self.target.corners)
        own_edges = {self._on_target(chain.patches) for chain in self.source.patches.chains}
        target_edges = {chain.patches for chain in self.target.patches.chains}
        if own_corners != target_corners or own_edges != target_edges:
            raise InputError(
                "its boundary patches do not adjoin as those of the others do; tag them alike in all samples"
            )

    def place_corners(self) -> None:
        nodes = self.source.patches.corners
        if not len(nodes):
            return
        places = self.target.mesh.points[self.target.patches.corners]
        costs = cdist(self.guess[nodes], places) / self.target.mesh.diameter
        costs += [[self._mismatch(own, other) for other in self.target.corners] for own in self.source.corners]
        _, chosen = linear_sum_assignment(costs)
        self.points[nodes] = places[chosen]
        self.is_placed[nodes] = True

    def _mismatch(self, own: Corner, other: Corner) -> int:
        patches_differ = self._on_target(own.patches) != other.patches
        tags_differ = own.tags != other.tags
        return MISMATCH * patches_differ + TAG_MISMATCH * tags_differ

    def place_edges(self) -> None:
        for chain in self.source.patches.chains:
            sides = self._on_target(chain.patches)
            runs = [other.nodes for other in self.target.patches.chains if other.patches == sides]
            segments = np.vstack([np.column_stack([run[:-1], run[1:]]) for run in runs])
            self._place(np.unique(chain.nodes), onto=segments)

    def place_faces(self) -> None:
        for patch, partner in enumerate(self.partners):
            nodes = np.unique(self.source.patches.facets(patch))
            self._place(nodes, onto=self.target.patches.facets(partner))

    def _place(self, nodes: np.ndarray, onto: np.ndarray) -> None:
        """Move the nodes as those among them that are placed have moved, then onto these simplices of the target."""
        original = self.source.mesh.points
        guides = nodes[self.is_placed[nodes]]
        rest = nodes[~self.is_placed[nodes]]
        if len(guides) > 1:
            guides = guides[spread_out(original[guides], MOST_GUIDES)]
            corrections = self.points[guides] - self.guess[guides]
            spline = RBFInterpolator(original[guides], corrections, kernel="linear")
            self.points[rest] += spline(original[rest])
        self.points[rest] = BoxTree(self.target.mesh.points, onto).project(self.points[rest])
        self.is_placed[rest] = True
