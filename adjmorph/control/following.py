"""How the other nodes make way, as those on a curved boundary leave their tangents."""

import numpy as np
from scipy import sparse

from adjmorph.control.sliding import Sliding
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
        self._basis = sliding.basis(frames, is_free)
        forces = self._basis.T @ matrix
        is_guided = np.isin(np.arange(self._shape[0]), self.nodes)[:, None].repeat(self._shape[1], axis=1)
        columns = (np.cumsum(is_guided).reshape(self._shape) - 1)[self.nodes].ravel()
        self._own = sliding.basis(np.tile(np.eye(self._shape[1]), (self._shape[0], 1, 1)), is_guided)[:, columns]
        self._loads = sparse.csr_array(-forces @ self._own)
        self._factor = Cholesky(forces @ self._basis) if is_free.any() else None

    def _solve(self, loads: np.ndarray) -> np.ndarray:
        """For the columns of `loads`."""
        return loads if self._factor is None else self._factor.solve(loads.T).T

    def spread(self, moves: np.ndarray) -> np.ndarray:
        """The moves of all nodes, from those of the guided ones. The first axis goes over samples."""
        flat = moves.reshape(len(moves), -1).T
        spread = self._own @ flat + self._basis @ self._solve(self._loads @ flat)
        return spread.T.reshape(len(moves), *self._shape)

    def collect(self, derivatives: np.ndarray) -> np.ndarray:
        """The transpose of `spread`."""
        flat = derivatives.reshape(len(derivatives), -1).T
        collected = self._own.T @ flat + self._loads.T @ self._solve(self._basis.T @ flat)
        return collected.T.reshape(len(derivatives), len(self.nodes), -1)
