"""The nodes that only follow others, so that a morphing is periodic."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjmorph.mesh.motions import Motion
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tiling import Tiling

MEETING = 0.1  # of a wall's first edge: its ends are a period apart if they miss that by less


class Ties(NamedTuple):
    """The `matrix` completes a flat displacement of the other nodes. `sides` marks the periodic boundary facets."""

    matrix: sparse.csr_array
    sides: np.ndarray
    periods: Sequence[Motion]

    @classmethod
    def of(cls, mesh: SimplexMesh, tiling: Tiling, originals: np.ndarray) -> "Ties":
        """A node that is not among its `originals` is a further name for one that is."""
        naming = sparse.kron(sparse.eye_array(len(originals), format="csr")[originals], sparse.eye_array(mesh.space))
        matrix = sparse.csr_array(naming @ tiling.ties(mesh))
        matrix.eliminate_zeros()
        return cls(matrix, tiling.sides(mesh), tiling.periods)

    def leading(self, space: int, nodes: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The nodes that decide where these go."""
        rows = np.arange(self.matrix.shape[0]).reshape(-1, space)[nodes].ravel()
        return np.unique(self.matrix[rows].indices // space)

    def continued(self, wall: np.ndarray) -> np.ndarray | None:
        """If this chain of points ends a period from its start: with its copies before it and after it."""
        for period in (one for own in self.periods for one in (own, own.inverse)):
            if np.linalg.norm(period(wall[0]) - wall[-1]) < MEETING * np.linalg.norm(wall[1] - wall[0]):
                return np.vstack([period.inverse(wall[:-1]), wall[:-1], period(wall)])
        return None

    def gathered(self, blocks: np.ndarray) -> np.ndarray:
        """From a quadratic form in each node's move, those of each leading node and its followers."""
        count, space, _ = blocks.shape
        whole = self.matrix.T @ sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))) @ self.matrix
        entries = np.arange(count * space).reshape(count, space)
        rows, columns = np.broadcast_arrays(entries[:, :, None], entries[:, None])
        return np.asarray(whole.tocsr()[rows.ravel(), columns.ravel()]).reshape(blocks.shape)
