"""Where the training samples support a model. In many dimensions that is a small part of the box round them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import Matern

from adjmorph.alignment.inputs import varies

LENGTH = 8.0  # of the kernel, in standard deviations; a short one would leave holes between the samples
NUGGET = 1e-5
THINNEST = 1e-3  # of the widest spread: where variables follow each other, a design may stray so far from that
AS_KNOWN = 0.75  # the share of the samples that the others support; in a cube, about that share of it is supported


class Support:
    """A design is supported if it is as easy to interpolate as most samples are from the others.

    That goes by the variance of a fixed Gaussian process, and so heeds correlations, clusters and holes alike. It
    goes further by the margin `reach`, and leaves out what is nearer to a design that has `failed` than to any sample.
    """

    def __init__(self, known: np.ndarray, runs: np.ndarray, reach: float = 0.0, failed: ArrayLike = ()) -> None:
        self._reach = reach
        self._failed = np.reshape(failed, (-1, known.shape[1]))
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

    def _whitened(self, designs: np.ndarray) -> np.ndarray:
        return (designs - self._centre)[:, self._varies] @ self._whitening

    def _kernel(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return Matern(LENGTH, nu=2.5)(self._whitened(first), self._whitened(second))

    def distances(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """In the samples' standard deviations."""
        return cdist(self._whitened(first), self._whitened(second))

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Of the process at two sets of designs, once it knows the samples."""
        explained = self._kernel(first, self._known) @ self._precision @ self._kernel(self._known, second)
        return self._kernel(first, second) - explained

    def variance(self, designs: np.ndarray) -> np.ndarray:
        cross = self._kernel(designs, self._known)
        return (1 + NUGGET - ((cross @ self._precision) * cross).sum(axis=1)).clip(NUGGET)

    def margins(self, designs: np.ndarray) -> np.ndarray:
        """Columns that are all positive where they are supported, and of the order of one."""
        by_samples = 1 + self._reach - np.sqrt(self.variance(designs) / self._limit)
        if not len(self._failed):
            return by_samples[:, None]
        to_nearest = self.distances(designs, self._known).min(axis=1, keepdims=True)
        return np.column_stack([by_samples, self.distances(designs, self._failed) - to_nearest])

    def margin(self, designs: np.ndarray) -> np.ndarray:
        return self.margins(designs).min(axis=1)

    def choose(self, designs: np.ndarray, count: int, merits: Callable[[np.ndarray], np.ndarray]) -> list[int]:
        """The numbers of at most so many `designs`, each of which is then taken to be known.

        `merits` gets the share of its deviation that each design still has.
        """
        at_first = self.variance(designs)
        explained = np.empty((0, len(designs)))  # by each choice so far: the rows of a Cholesky factor
        chosen: list[int] = []
        for _ in range(min(count, len(designs))):
            variances = (at_first - (explained**2).sum(axis=0)).clip(1e-12 * at_first)
            worth = merits(np.sqrt(variances / at_first))
            worth[chosen] = -1
            pick = int(np.lexsort([variances, worth])[-1])  # where nothing promises a gain, the least known
            covariances = self.covariance(designs[[pick]], designs)[0] - explained[:, pick] @ explained
            explained = np.vstack([explained, covariances / np.sqrt(variances[pick])])
            chosen.append(pick)
        return chosen
