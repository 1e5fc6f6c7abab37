"""The marginal likelihood of a Gaussian process and its derivatives, as compiled kernels.

A fit evaluates it tens of thousands of times on small matrices, where NumPy would spend most of the time on its calls.
"""

from typing import NamedTuple

import numpy as np

from adjmorph.runtime.threads import inlined, kernel


class Evidence(NamedTuple):
    """Minus the log likelihood, less its constant, at the best `signal` variance.

    The others are its derivatives with respect to the points, and to the logarithms of the two variances.
    """

    loss: float
    signal: float
    by_points: np.ndarray
    by_trend: float
    by_noise: float


@inlined
def _correlation(first: np.ndarray, second: np.ndarray, smooth: bool) -> tuple[float, float]:
    """The kernel between two points, and minus twice its derivative with respect to their squared distance."""
    square = 0.0
    for axis in range(len(first)):
        square += (first[axis] - second[axis]) ** 2
    if smooth:
        value = np.exp(-square / 2)
        return value, value
    distance = np.sqrt(5 * square)
    decay = np.exp(-distance)
    return (1 + distance + distance**2 / 3) * decay, 5 / 3 * (1 + distance) * decay


@kernel
def covariances(
    points: np.ndarray, others: np.ndarray, signal: float, trend: float, smooth: bool, upper: bool
) -> np.ndarray:
    """`signal` k(x, x′) + `trend` (1 + x·x′), with k as in `evidence`. If `upper`, only that triangle is filled."""
    matrix = np.zeros((len(points), len(others)))
    for i in range(len(points)):
        for j in range(i if upper else 0, len(others)):
            value, _ = _correlation(points[i], others[j], smooth)
            product = 0.0
            for axis in range(points.shape[1]):
                product += points[i, axis] * others[j, axis]
            matrix[i, j] = signal * value + trend * (1 + product)
    return matrix


@kernel
def _correlations(points: np.ndarray, smooth: bool) -> tuple[np.ndarray, np.ndarray]:
    """Both parts of `_correlation`, for all pairs of the points."""
    count = len(points)
    values = np.empty((count, count))
    slopes = np.empty((count, count))
    for i in range(count):
        for j in range(i + 1):
            value, slope = _correlation(points[i], points[j], smooth)
            values[i, j] = values[j, i] = value
            slopes[i, j] = slopes[j, i] = slope
    return values, slopes


@kernel
def _triangular_inverse(lower: np.ndarray) -> np.ndarray:
    """numba offers only a general inverse, which costs several times more."""
    count = len(lower)
    inverse = np.empty((count, count))
    row = np.empty(count)
    for i in range(count):
        scale = 1 / lower[i, i]
        row[:] = 0
        for k in range(i):
            factor = lower[i, k] * scale
            for j in range(k + 1):
                row[j] -= factor * inverse[k, j]
        row[i] = scale
        inverse[i] = row
    return inverse


@kernel
def evidence(points: np.ndarray, outputs: np.ndarray, trend: float, noise: float, smooth: bool) -> Evidence:
    """For K = k(x, x′) + `trend` (1 + x·x′) + `noise` I, with k a Gaussian if `smooth`, else a Matérn 5/2."""
    count, width = outputs.shape
    matrix, slopes = _correlations(points, smooth)
    products = points @ points.T
    for i in range(count):
        for j in range(count):
            matrix[i, j] += trend * (1 + products[i, j])
        matrix[i, i] += noise
    root = _triangular_inverse(np.linalg.cholesky(matrix))
    whitened = root @ outputs
    weights = root.T @ whitened
    signal = max((whitened**2).mean(), 1e-30)
    misfit = outputs.size * np.log(signal) / 2
    complexity = -width * np.log(np.diag(root)).sum()

    by_kernel = (width * (root.T @ root) - weights @ (weights.T / signal)) / 2
    pull = by_kernel * slopes
    of_trend = by_kernel @ points
    by_points = 2 * (pull @ points + trend * of_trend - (pull @ np.ones((count, 1))) * points)
    by_trend = trend * ((by_kernel @ np.ones(count)).sum() + (of_trend * points).sum())
    return Evidence(misfit + complexity, signal, by_points, by_trend, noise * np.trace(by_kernel))
