"""How the other nodes make way, as those on a curved boundary leave their tangents."""

import numpy as np
from scipy import sparse

from adjmorph.control.sliding import Sliding, frame_matrix
from adjmorph.mesh.cholesky import Cholesky


class Following:
    """The linear map from moves of the guided `nodes` to the moves of all others that add least to the metric.

    Without it, a wall that slides round a bend would run into the cells beside it within a few of their widths.
    """

    def __init__(self, matrix: sparse.csr_array, sliding: Sliding, frames: np.ndarray) -> None:
        self.nodes = np.concatenate([guide.nodes for guide in sliding.guides])
        self._shape = sliding.mesh.points.shape
        is_free = sliding.freedoms[:, None] > np.arange(self._shape[1])
        is_free[self.nodes] = False
        self._basis = frame_matrix(frames, is_free)
        forces = self._basis.T @ matrix
        entries = np.arange(matrix.shape[0]).reshape(self._shape)
        self._loads = sparse.csr_array(-forces[:, entries[self.nodes].ravel()])
        self._factor = Cholesky(forces @ self._basis) if is_free.any() else None

    def _solve(self, load: np.ndarray) -> np.ndarray:
        return load if self._factor is None else self._factor.solve(load[None])[0]

    def spread(self, moves: np.ndarray) -> np.ndarray:
        """The moves of all nodes, from those of the guided ones."""
        spread = (self._basis @ self._solve(self._loads @ moves.ravel())).reshape(self._shape)
        spread[self.nodes] = moves
        return spread

    def collect(self, derivative: np.ndarray) -> np.ndarray:
        """The transpose of `spread`."""
        through_others = self._solve(derivative.ravel() @ self._basis) @ self._loads
        return derivative[self.nodes] + through_others.reshape(len(self.nodes), -1)
