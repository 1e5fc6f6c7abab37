"""Proper orthogonal decomposition, in a weighted inner product, of samples that may be spread over the ranks."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from adjmorph.errors import InputError
from adjmorph.runtime.spread import Spread, SpreadArray

NEGLIGIBLE = 1e-13  # of the uncentred energy: an eigenvalue below this is the rounding of single-precision files


def as_samples(values: ArrayLike | SpreadArray) -> SpreadArray:
    """An array whose first axis runs over the samples."""
    if isinstance(values, SpreadArray):
        return values
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError("expected rows of numbers, all of one length") from None
    if array.ndim < 2 or not array.size or not np.isfinite(array).all():
        raise InputError("expected finite numbers, with one row a sample")
    return Spread.of(range(len(array))).array(array)


def entry_weights(weights: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    """One for each entry of a sample of this shape, from one for each node. By default all are one."""
    nodes, *components = shape
    by_node = np.ones(nodes) if weights is None else np.asarray(weights, float)
    if by_node.shape != (nodes,) or not ((by_node >= 0) & (by_node < np.inf)).all():
        raise InputError(f"expected a weight for each of the {nodes} nodes, finite and not negative")
    return np.repeat(by_node, int(np.prod(components)))


def _eigenpairs(scaled: SpreadArray) -> tuple[np.ndarray, np.ndarray]:
    """Of the rows' correlation matrix, largest first."""
    (width,) = scaled.row_shape
    if width < len(scaled):  # that matrix would be larger than the rows themselves
        vectors, singular_values, _ = np.linalg.svd(scaled.gather(), full_matrices=False)
        return singular_values**2, vectors
    values, vectors = np.linalg.eigh(scaled.gram())
    return values[::-1], vectors[:, ::-1]


def _steady_signs(vectors: np.ndarray) -> np.ndarray:
    """For each column a sign that, unlike the solver's, does not depend on the order of the samples."""
    return np.where((vectors**3).sum(axis=0) < 0, -1, 1)


class POD(TransformerMixin, BaseEstimator):
    """The few modes that describe some samples best, and each sample's coordinates in them.

    Parameters
    ----------
    modes
        The most that are kept. A mode that holds only rounding error never is.
    centre
        Whether the samples' mean is taken from them first.
    tolerance
        No more modes are kept than it takes to leave out this share of the energy.

    Attributes
    ----------
    mean_, modes_
        Each has the shape of a sample. The modes are orthonormal in the weights.
    eigenvalues_
        The energy of all samples in each mode, whether it is kept or not.
    coordinates_
        Those of the samples that it was fitted on.

    Examples
    --------
    >>> pod = POD(modes=1, centre=False).fit([[3, 4], [6, 8]])
    >>> pod.modes_.round(3).tolist(), pod.transform([[9, 12]]).round(3).tolist()
    ([[0.6, 0.8]], [[15.0]])
    """

    def __init__(self, modes: int | None = None, *, centre: bool = True, tolerance: float = 0.0) -> None:
        self.modes = modes
        self.centre = centre
        self.tolerance = tolerance

    def check(self) -> None:
        if not (self.modes is None or (isinstance(self.modes, int | np.integer) and self.modes >= 0)):
            raise InputError(f"a POD's modes must be a whole number, and not negative: {self.modes!r}")
        if not (isinstance(self.tolerance, int | float) and 0 <= self.tolerance < 1):
            raise InputError(f"a POD's tolerance must be at least 0 and below 1, not {self.tolerance}")

    def _count(self, eigenvalues: np.ndarray) -> int:
        tails = np.cumsum(eigenvalues[::-1])
        needed = int(np.count_nonzero(tails > self.tolerance * eigenvalues.sum()))
        return needed if self.modes is None else min(needed, self.modes)

    def fit(self, X: ArrayLike | SpreadArray, y: None = None, weights: ArrayLike | None = None) -> "POD":
        """`X` has the shape (samples, nodes) or (samples, nodes, components). `weights` has one for each node."""
        self.check()
        samples = as_samples(X)
        rows = samples.flat()
        self.weights_ = entry_weights(weights, samples.row_shape)
        mean = rows.mean() if self.centre else np.zeros(rows.row_shape)
        scaled = rows.held - mean
        scaled *= np.sqrt(self.weights_)
        values, vectors = _eigenpairs(rows.like(scaled))
        energy = values.sum() + len(rows) * (mean**2 @ self.weights_)
        self.eigenvalues_ = values[values > NEGLIGIBLE * energy]

        count = self._count(self.eigenvalues_)
        vectors = vectors[:, :count] * _steady_signs(vectors[:, :count])
        singular_values = np.sqrt(self.eigenvalues_[:count])
        modes = rows.combine(vectors) - np.outer(vectors.sum(axis=0), mean)
        modes /= singular_values[:, None]
        self.mean_ = mean.reshape(samples.row_shape)
        self.modes_ = modes.reshape(count, *samples.row_shape)
        self.coordinates_ = vectors * singular_values
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """The coordinates of these samples, one row each."""
        check_is_fitted(self)
        samples = as_samples(X)
        if samples.row_shape != self.mean_.shape:
            raise InputError(f"expected samples of the shape {self.mean_.shape}, not {samples.row_shape}")
        flat_modes = self.modes_.reshape(len(self.modes_), self.mean_.size)
        return (samples.flat().held - self.mean_.ravel()) * self.weights_ @ flat_modes.T

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """The samples that have these coordinates."""
        check_is_fitted(self)
        coordinates = np.asarray(X, float)
        if coordinates.shape[-1:] != (len(self.modes_),):
            raise InputError(f"expected rows of {len(self.modes_)} coordinates")
        return self.mean_ + np.tensordot(coordinates, self.modes_, 1)
