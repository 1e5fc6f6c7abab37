"""The share of each sample's energy that lies in the span of given modes."""

from collections.abc import Sequence

import numpy as np
from pyadjoint import AdjFloat

from adjmorph.functional.complex_step import Analytic
from adjmorph.functional.eigenvalues import ItemBlock
from adjmorph.functional.pulled import PulledBack
from adjmorph.functional.tape import Taped


class ProjectionBlock(Analytic):
    """From the pulled-back values to the mean of their shares, as an array of one number."""

    def __init__(self, modes: np.ndarray, weights: np.ndarray) -> None:
        super().__init__()
        self.roots = np.sqrt(weights)[:, None]
        self.basis = np.linalg.qr((modes * self.roots).reshape(len(modes), -1).T).Q

    def _rows(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One row a sample, in which the inner product is the Euclidean one; and their energies, as a column."""
        rows = (values * self.roots).reshape(len(values), -1)
        return rows, (rows**2).sum(axis=1, keepdims=True)

    def value(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        rows, energies = self._rows(inputs[0])
        return np.array([((rows @ self.basis) ** 2 / energies).sum() / len(rows)])

    def pull(self, inputs: Sequence[np.ndarray], bar: np.ndarray, index: int) -> np.ndarray:
        (values,) = inputs
        rows, energies = self._rows(values)
        coordinates = rows @ self.basis
        shares = (coordinates**2).sum(axis=1, keepdims=True) / energies
        by_row = 2 * (coordinates @ self.basis.T - shares * rows) / energies
        return bar[0] / len(rows) * by_row.reshape(values.shape) * self.roots


def projected_share(pulled: PulledBack, modes: np.ndarray) -> AdjFloat:
    """Tape the mean share, for `modes` that are given as the pulled-back values are. All are on one rank."""
    share = ProjectionBlock(modes, pulled.sampling.quadrature.weights).apply([pulled.values], Taped)
    return ItemBlock(0).apply([share], AdjFloat)
