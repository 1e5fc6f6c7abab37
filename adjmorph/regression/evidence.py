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
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """For short vectors, where a call of BLAS would cost more than the sum."""
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@inlined
def _correlation(square: float, smooth: bool) -> tuple[float, float]:
    """The kernel between two points, and minus twice its derivative with respect to the `square` of their distance."""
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
            square = 0.0
            for axis in range(points.shape[1]):
                square += (points[i, axis] - others[j, axis]) ** 2
            value, _ = _correlation(square, smooth)
            matrix[i, j] = signal * value + trend * (1 + dot(points[i], others[j]))
    return matrix


@kernel
def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """L⁻¹, with L Lᵀ = `matrix`; not finite if that is singular. numba's general inverse costs several times more."""
    count = len(matrix)
    inverse = np.zeros((count, count))
    try:
        lower = np.linalg.cholesky(matrix)
    except Exception:  # numba can tell no kinds apart
        inverse.fill(np.nan)
        return inverse
    for i in range(count):
        row, scale = inverse[i], 1 / lower[i, i]
        for k in range(i):
            factor, earlier = lower[i, k] * scale, inverse[k]
            for j in range(k + 1):
                row[j] -= factor * earlier[j]
        row[i] = scale
    return inverse


@kernel
def evidence(points: np.ndarray, outputs: np.ndarray, trend: float, noise: float, smooth: bool) -> Evidence:
    """For K = k(x, x′) + `trend` (1 + x·x′) + `noise` I, with k a Gaussian if `smooth`, else a Matérn 5/2."""
    count, width = outputs.shape
    products = points @ points.T
    matrix, slopes = np.empty((count, count)), np.empty((count, count))
    for i in range(count):
        for j in range(i + 1):
            square = max(products[i, i] + products[j, j] - 2 * products[i, j], 0.0)
            value, slopes[i, j] = _correlation(square, smooth)
            matrix[i, j] = matrix[j, i] = value + trend * (1 + products[i, j])
        matrix[i, i] += noise
    root = _inverse_root(matrix)
    whitened = root @ outputs
    weights, precision = root.T @ whitened, root.T @ root
    signal = max(dot(whitened.ravel(), whitened.ravel()) / outputs.size, 1e-30)
    of_weights = weights @ weights.T

    loss = outputs.size * np.log(signal) / 2
    pulls, by_trend, by_noise = np.zeros((count, count)), 0.0, 0.0
    for i in range(count):
        loss -= width * np.log(root[i, i])
        for j in range(i + 1):
            by_entry = width * precision[i, j] - of_weights[i, j] / signal  # and by its mirror image
            if i == j:
                by_entry /= 2
                by_noise += noise * by_entry
            by_trend += by_entry * trend * (1 + products[i, j])
            pulls[i, j] += by_entry * (trend + slopes[i, j])
            pulls[i, i] -= by_entry * slopes[i, j] / 2
            pulls[j, j] -= by_entry * slopes[i, j] / 2
    return Evidence(loss, signal, pulls @ points + pulls.T @ points, by_trend, by_noise)
