"""Where the training samples support a model. In many dimensions that is a small part of the box round them."""

import numpy as np
from sklearn.gaussian_process.kernels import Matern

from adjmorph.alignment.inputs import varies

LENGTH = 8.0  # of the kernel, in standard deviations; a short one would leave holes between the samples
NUGGET = 1e-5
THINNEST = 1e-3  # of the widest spread: where variables follow each other, a design may stray so far from that
AS_KNOWN = 0.75  # the share of the samples that the others support; in a cube, about that share of it is supported


class Support:
    """A design is supported if it is as easy to interpolate as most samples are from the others.

    That goes by the variance of a fixed Gaussian process, and so heeds correlations, clusters and holes alike.
    """

    def __init__(self, known: np.ndarray, runs: np.ndarray) -> None:
        self._varies = varies(known)
        self._centre = known.mean(axis=0)
        spreads = known.std(axis=0)[self._varies]
        standard = (known - self._centre)[:, self._varies] / spreads
        variances, axes = np.linalg.eigh(standard.T @ standard / len(known))
        self._whitening = axes / np.sqrt(np.maximum(variances, THINNEST**2 * variances.max())) / spreads[:, None]
        self._known = known
        self._precision = np.linalg.inv(self._kernel(known, known) + NUGGET * np.eye(len(known)))
        members = [np.flatnonzero(runs == run) for run in np.unique(runs)]
        left_out = [np.diag(np.linalg.inv(self._precision[np.ix_(rows, rows)])) for rows in members]
        self._limit = float(np.quantile(np.concatenate(left_out), AS_KNOWN))

    def _kernel(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        whitened = [(rows - self._centre)[:, self._varies] @ self._whitening for rows in (first, second)]
        return Matern(LENGTH, nu=2.5)(*whitened)

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Of the process at two sets of designs, once it knows the samples."""
        explained = self._kernel(first, self._known) @ self._precision @ self._kernel(self._known, second)
        return self._kernel(first, second) - explained

    def variance(self, designs: np.ndarray) -> np.ndarray:
        cross = self._kernel(designs, self._known)
        return (1 + NUGGET - ((cross @ self._precision) * cross).sum(axis=1)).clip(NUGGET)

    def margin(self, designs: np.ndarray) -> np.ndarray:
        """Positive where they are supported, and of the order of one."""
        return 1 - np.sqrt(self.variance(designs) / self._limit)
