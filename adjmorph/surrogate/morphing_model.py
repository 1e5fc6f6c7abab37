"""The optimal morphing as a function of the inputs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from adjmorph.geometry.morphing import Mapped
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh, facet_normals
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.mesh.untangle import untangle
from adjmorph.runtime.archive import Stored
from adjmorph.surrogate.expansion import Expansion

LEAST_JACOBIAN = 0.005  # well below the optimiser's floor, so that only true folds are repaired
SHARES = (0.9, 0.8, 0.6, 0.4, 0.2)  # of the predicted displacement, tried in turn
REACHES = (0.05, 0.1, 0.2)  # of the diameter: how far from a fold that share holds; failing these, everywhere
RINGS = (2, 4)  # of nodes round a fold that may move; a wider repair would change more than a smaller share does
LAST_PART = 20  # a boundary facet that turns round in this last part of its way has been passed by its neighbour


class PredictedMorphing(NamedTuple):
    """Valid node positions, and whether the prediction had to be repaired to be valid."""

    nodes: np.ndarray
    repaired: bool


@dataclass(frozen=True)
class MorphingModel:
    """φ_opt − id on the coarse mesh, as a function of the inputs times their `relevance`.

    If `is_whole`, the expansion is of φ_geo∘φ_opt instead. A feature that keeps its place in space, while the shape
    changes under it, is simpler so, and how the matching slides along the skin is then of no account.
    """

    coarse: SimplexMesh
    expansion: Expansion
    relevance: np.ndarray
    is_whole: bool = False

    def _keeps_boundary(self, nodes: np.ndarray, moves: np.ndarray) -> bool:
        if self.coarse.space == 1:
            return True
        facets = self.coarse.skin.facets
        just_before = nodes - moves / LAST_PART
        agreement = (facet_normals(nodes, facets) * facet_normals(just_before, facets)).sum(axis=1)
        return bool((agreement > 0).all())

    def _valid(self, moves: np.ndarray) -> np.ndarray | None:
        """The nodes after these moves, untangled if need be; None if that fails."""
        nodes = self.coarse.points + moves
        return untangle(self.coarse, nodes, LEAST_JACOBIAN, RINGS) if self._keeps_boundary(nodes, moves) else None

    def _eased_locally(self, moves: np.ndarray, share: float) -> np.ndarray | None:
        """With only this share of the moves near the cells that they fold, and the whole of them further away."""
        mesh = self.coarse
        folded = np.unique(mesh.cells[mesh.jacobians(mesh.points + moves) < LEAST_JACOBIAN])
        if not len(folded):
            return None
        distances, _ = KDTree(mesh.points[folded]).query(mesh.points)
        for reach in REACHES:
            nearness = np.exp(-((distances / (reach * mesh.diameter)) ** 2))
            valid = self._valid((1 - (1 - share) * nearness[:, None]) * moves)
            if valid is not None:
                return valid
        return None

    def _moves(self, inputs: np.ndarray, mapped: Mapped) -> np.ndarray:
        mesh = self.coarse
        predicted = self.expansion.predict(inputs * self.relevance).reshape(mesh.points.shape)
        if not self.is_whole:
            return predicted
        in_sample = locate_nodes(Locator(mapped.original), mesh.moved(predicted)).location
        return in_sample.interpolate(mapped.mesh.points) - mesh.points

    def predict(self, inputs: np.ndarray, mapped: Mapped) -> PredictedMorphing:
        """A fold is untangled if it can be, since that changes least; else the morphing is drawn to the identity."""
        mesh = self.coarse
        moves = self._moves(inputs, mapped)
        valid = self._valid(moves)
        if valid is not None:
            return PredictedMorphing(valid, repaired=not np.array_equal(valid, mesh.points + moves))
        for share in SHARES:
            valid = self._valid(share * moves)
            if valid is not None:
                eased = self._eased_locally(moves, share)
                return PredictedMorphing(valid if eased is None else eased, repaired=True)
        return PredictedMorphing(mesh.points, repaired=True)

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        return self.expansion.variance(inputs * self.relevance).reshape(self.coarse.points.shape)

    def state(self) -> Stored:
        return {
            "points": self.coarse.points,
            "cells": self.coarse.cells,
            "expansion": self.expansion.state(),
            "relevance": self.relevance,
            "is_whole": self.is_whole,
        }

    @classmethod
    def restore(cls, state: Stored) -> "MorphingModel":
        coarse = SimplexMesh(state["points"], state["cells"])
        return cls(coarse, Expansion.restore(state["expansion"]), state["relevance"], state.get("is_whole", False))
