"""The optimal morphing as a function of the inputs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.mesh.simplex import SimplexMesh, facet_normals
from adjmorph.mesh.untangle import untangle
from adjmorph.runtime.archive import Stored
from adjmorph.surrogate.expansion import Expansion

LEAST_JACOBIAN = 0.005  # well below the optimiser's floor, so that only true folds are repaired
SHARES = (1.0, 0.9, 0.8, 0.6, 0.4, 0.2)  # of the predicted displacement, tried in turn
RINGS = (2, 4)  # of nodes round a fold that may move; a wider repair would change more than a smaller share does
LAST_PART = 20  # a boundary facet that turns round in this last part of its way has been passed by its neighbour


class PredictedMorphing(NamedTuple):
    """Valid node positions, and whether the prediction had to be repaired to be valid."""

    nodes: np.ndarray
    repaired: bool


@dataclass(frozen=True)
class MorphingModel:
    """φ_opt − id on the coarse mesh, as a function of the inputs times their `relevance`."""

    coarse: SimplexMesh
    expansion: Expansion
    relevance: np.ndarray

    def _keeps_boundary(self, nodes: np.ndarray, moves: np.ndarray) -> bool:
        if self.coarse.space == 1:
            return True
        facets = self.coarse.skin.facets
        just_before = nodes - moves / LAST_PART
        agreement = (facet_normals(nodes, facets) * facet_normals(just_before, facets)).sum(axis=1)
        return bool((agreement > 0).all())

    def predict(self, inputs: np.ndarray) -> PredictedMorphing:
        """A fold is untangled if it can be, since that changes least; else the morphing is drawn to the identity."""
        mesh = self.coarse
        moves = self.expansion.predict(inputs * self.relevance).reshape(mesh.points.shape)
        for share in SHARES:
            nodes = mesh.points + share * moves
            if not self._keeps_boundary(nodes, share * moves):
                continue
            valid = untangle(mesh, nodes, LEAST_JACOBIAN, RINGS)
            if valid is not None:
                return PredictedMorphing(valid, repaired=share < 1 or valid is not nodes)
        return PredictedMorphing(mesh.points, repaired=True)

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        return self.expansion.variance(inputs * self.relevance).reshape(self.coarse.points.shape)

    def state(self) -> Stored:
        return {
            "points": self.coarse.points,
            "cells": self.coarse.cells,
            "expansion": self.expansion.state(),
            "relevance": self.relevance,
        }

    @classmethod
    def restore(cls, state: Stored) -> "MorphingModel":
        coarse = SimplexMesh(state["points"], state["cells"])
        return cls(coarse, Expansion.restore(state["expansion"]), state["relevance"])
