"""Extending a boundary motion to the interior as the samples of a family with one connectivity do."""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.runtime.spread import Spread, SpreadArray

WEAKEST_MODE = 1e-4  # of the largest singular value: the map divides by each, and so would amplify noise
MOST_MODES = 20  # each holds a displacement of every node, which the model file must keep


class Extension(NamedTuple):
    """A linear map, as two factors, from a shape to the displacement of every node of the central mesh."""

    shape_to_modes: np.ndarray
    modes_to_moves: np.ndarray

    @classmethod
    def fit(cls, central: SimplexMesh, meshes: Spread[SimplexMesh], shapes: SpreadArray, noise: float) -> "Extension":
        """The least-squares map for meshes with the central one's cells. Modes of shape below `noise` are left out."""
        left, singular_values, right = np.linalg.svd(shapes.gather(), full_matrices=False)
        cutoff = max(noise, WEAKEST_MODE * singular_values[0])
        kept = np.flatnonzero(singular_values > cutoff)[:MOST_MODES]

        moves = np.zeros((len(kept), central.points.size))
        for weights, mesh in zip(shapes.part_of(left), meshes.held, strict=True):
            moves += np.outer(weights[kept], mesh.points - central.points)
        return cls(shape_to_modes=right[kept].T / singular_values[kept], modes_to_moves=meshes.share.total(moves))

    def moves(self, shape: np.ndarray) -> np.ndarray:
        """Those of the central mesh's nodes, flat."""
        return shape @ self.shape_to_modes @ self.modes_to_moves

    def morph(self, central: SimplexMesh, mesh: SimplexMesh, shape: np.ndarray) -> np.ndarray:
        """Where the nodes of any mesh of this shape belong: read off the central mesh, once that has the shape."""
        reshaped = central.moved(central.points + self.moves(shape).reshape(central.points.shape))
        located = locate_nodes(Locator(reshaped), mesh)
        return located.location.interpolate(central.points)
