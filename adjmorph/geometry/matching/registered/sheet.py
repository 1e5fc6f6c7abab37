"""One piece of the reference skin, and its match with one piece of a sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adjmorph.geometry.matching.registered.bending import Bending, bending_of, choose_centres
from adjmorph.geometry.matching.registered.guides import FACES, FEATURES, Guide, ramp
from adjmorph.geometry.matching.registered.levels import Level
from adjmorph.geometry.matching.registered.pieces import Piece
from adjmorph.geometry.matching.registered.pulls import Laid, lay
from adjmorph.geometry.matching.registered.registration import register
from adjmorph.geometry.matching.template import Match
from adjmorph.mesh.coarsen import coarsen
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Spread

PROBES = 300  # on each piece. They are the centres of its splines too, and a step's cost grows with their square
MOST_FACETS = 12_000  # of the mesh that is bent. A finer one would cost more, and bend in the same ways
NEAR = 0.5  # of the length of the edges there: a point that is nearer to a sharp edge or corner is on it
AGREEMENT = (0.6, 0.9)  # the shares of the family between which a feature comes to count as one that it agrees on


def _spacings(mesh: SimplexMesh) -> np.ndarray:
    """The usual length of the edges at each node."""
    return mesh.node_weights() ** (1 / mesh.dimension)


def _simplified(piece: Piece) -> Piece:
    mesh = piece.mesh
    if len(mesh.cells) <= MOST_FACETS:
        return piece
    sizes = _spacings(mesh) * (len(mesh.cells) / MOST_FACETS) ** (1 / mesh.dimension)
    coarse, kept = coarsen(mesh, sizes, MOST_FACETS, piece.tags)
    tags = {tag: np.flatnonzero(np.isin(kept, nodes)) for tag, nodes in piece.tags.items()}
    return replace(piece, mesh=coarse, nodes=piece.nodes[kept], tags=tags)


@dataclass(frozen=True)
class Sheet:
    """A `piece` of the reference, the `guides` of it that count, and the numbers of its `probes` among its nodes."""

    piece: Piece
    guides: dict[str, Guide]
    probes: np.ndarray

    @classmethod
    def of(cls, whole: Piece) -> "Sheet":
        piece = _simplified(whole)
        return cls(piece, piece.guides, choose_centres(piece.mesh, PROBES))

    def agreed(self, voters: Spread[Piece], levels: Sequence[Level]) -> "Sheet":
        """With only those features that the `voters` have in the same places."""
        features = [name for name in FEATURES if name in self.guides]
        if not features:
            return self
        ballots = voters.map(lambda voter: self._ballot(voter, features, levels), threaded=True).gather()
        guides = dict(self.guides)
        for name, votes in zip(features, zip(*ballots, strict=True), strict=True):
            guides[name] = guides[name].weighted(ramp(np.mean(votes, axis=0), AGREEMENT))
        return replace(self, guides={name: guide for name, guide in guides.items() if len(guide.items)})

    @cached_property
    def _bending(self) -> Bending:
        return bending_of(self.piece.mesh.points, self.probes)

    def _ballot(self, voter: Piece, features: Sequence[str], levels: Sequence[Level]) -> list[np.ndarray]:
        """For each of these guides, marks the items that lie on one of the voter's."""
        bent = register(self.piece, self.guides, self._bending, voter, levels)
        spacings = _spacings(bent)
        marks = []
        for name in features:
            own = Laid(self.guides[name], bent)
            distances = np.full(len(own.middles), np.inf)
            if name in voter.guides:
                distances = Laid(voter.guides[name], voter.mesh).nearest(own.middles, own.facing).distances
            marks.append(distances < spacings[own.guide.items].max(axis=1))
        return marks

    def match(self, piece: Piece, levels: Sequence[Level]) -> Match:
        """Each node belongs where its closest point of the bent piece came from; on a sharp edge, of that edge."""
        bent = register(self.piece, self.guides, self._bending, piece, levels)
        points = piece.mesh.points
        normals = piece.mesh.node_normals()
        tolerances = NEAR * _spacings(piece.mesh)
        targets = np.empty_like(points)
        offsets = np.empty_like(points)
        for name, laid in lay(self.guides, bent).items():
            if name not in piece.guides:
                continue
            nodes = np.unique(piece.guides[name].items)
            nearest = laid.nearest(points[nodes], normals[nodes])
            origins = np.einsum("nk,nkd->nd", nearest.weights, self.piece.mesh.points[laid.guide.items[nearest.items]])
            is_near = (nearest.distances < tolerances[nodes]) | (name == FACES)
            targets[nodes[is_near]] = origins[is_near]
            offsets[nodes[is_near]] = (points[nodes] - laid.tree.points_of(nearest))[is_near]
        return Match(piece.nodes, targets, probes=bent.points[self.probes], offsets=offsets)

    def state(self) -> Stored:
        piece = self.piece
        return {
            "points": piece.mesh.points,
            "cells": piece.mesh.cells,
            "nodes": piece.nodes,
            "tags": list(piece.tags.items()),
            "is_loose": piece.is_loose,
            "guides": [(name, *guide) for name, guide in self.guides.items()],
            "probes": self.probes,
        }

    @classmethod
    def restore(cls, state: Stored) -> "Sheet":
        mesh = SimplexMesh(state["points"], state["cells"])
        piece = Piece(mesh, state["nodes"], dict(state["tags"]), state["is_loose"])
        return cls(piece, {name: Guide(*arrays) for name, *arrays in state["guides"]}, state["probes"])
