"""The optimal morphing as a function of the inputs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tiling import Tiling
from adjmorph.mesh.transfer import LocatedNodes, locate_nodes
from adjmorph.regression.expansion import Expansion
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.repair import valid_nodes


class PredictedMorphing(NamedTuple):
    """Valid node positions, and whether the prediction had to be repaired to be valid.

    A whole morphing has put the nodes `in_sample` first, on all its tiles.
    """

    nodes: np.ndarray
    repaired: bool
    in_sample: LocatedNodes | None


@dataclass(frozen=True)
class MorphingModel:
    """φ_opt − id on the coarse mesh, as a function of the inputs times their `relevance`.

    If `is_whole`, the expansion is of φ_geo∘φ_opt instead: see `WholeMorphing`.
    """

    coarse: SimplexMesh
    expansion: Expansion
    relevance: np.ndarray
    is_whole: bool = False

    def predict(
        self, inputs: np.ndarray, on_reference: SimplexMesh, original: SimplexMesh, tiling: Tiling
    ) -> PredictedMorphing:
        """For a sample whose `original` mesh φ_geo⁻¹ takes to the one `on_reference`."""
        mesh = self.coarse
        moves = self.expansion.predict(inputs * self.relevance).reshape(mesh.points.shape)
        in_sample = None
        if self.is_whole:
            in_sample = locate_nodes(Locator(tiling.mesh(original)), mesh.moved(moves), tiling.or_on_sides(mesh))
            moves = in_sample.location.interpolate(tiling.points(on_reference.points)) - mesh.points
        nodes = valid_nodes(mesh, moves)
        return PredictedMorphing(nodes, not np.array_equal(nodes, mesh.points + moves), in_sample)

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        (estimate,) = self.expansion.estimates(inputs[None] * self.relevance)
        return estimate.variance.reshape(self.coarse.points.shape)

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
        return cls(coarse, Expansion.restore(state["expansion"]), state["relevance"], state["is_whole"])
