"""The search for a Gaussian process's hyperparameters.

They are held as one vector `theta`: the logarithms of the variances of the trend and of the noise, beside the
signal's, and then the matrix that maps the inputs. scikit-learn has no kernel with a full map, hence our own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

PRIOR = 0.7  # the precision of the map's entries, which keeps d² of them from overfitting a few dozen samples
LOG_BOUNDS = [(-12, 8), (-22, 5)]  # of the trend's and the noise's variance: wide, but short of a singular kernel
SINGULAR_LOSS = 1e3  # far above any true loss, so that the search backs away
# The grid of starts: a weak trend; noise from dominant to none; length scales from long to short.
START_TREND = -3
START_NOISES = (-1, -5, -11)
START_SCALES = (0.15, 0.4, 1, 3)
SEARCH = {"maxiter": 80, "ftol": 1e-6}  # the posterior is flat near its peak, so a rough maximum serves


class Fit(NamedTuple):
    """The negative log posterior per value, its gradient, and the signal variance that is best for this `theta`."""

    theta: np.ndarray
    loss: float
    gradient: np.ndarray
    signal: float


def _kernel(squares: np.ndarray, smooth: bool) -> tuple[np.ndarray, np.ndarray]:
    """At these squared distances: the kernel, and minus twice its derivative with respect to them."""
    if smooth:
        values = np.exp(-squares / 2)
        return values, values
    distances = np.sqrt(5 * squares)
    decay = np.exp(-distances)
    return (1 + distances + distances**2 / 3) * decay, 5 / 3 * (1 + distances) * decay


@dataclass(frozen=True)
class Likelihood:
    """For a squared exponential if `smooth`, else a Matérn 5/2. `free` marks the entries of the map that may vary."""

    inputs: np.ndarray
    outputs: np.ndarray
    smooth: bool
    free: np.ndarray

    def at(self, theta: np.ndarray) -> Fit:
        outputs = self.outputs
        count, width = outputs.shape
        linear, noise = np.exp(theta[:2])
        mapping = theta[2:].reshape(self.free.shape)
        mapped = self.inputs @ mapping
        trend = 1 + mapped @ mapped.T
        kernel, slope = _kernel(cdist(mapped, mapped, "sqeuclidean"), self.smooth)
        try:
            triangle, is_lower = cho_factor(kernel + linear * trend + noise * np.eye(count), check_finite=False)
        except LinAlgError:
            return Fit(theta, SINGULAR_LOSS, np.zeros_like(theta), signal=1.0)
        inverse = cho_solve((triangle, is_lower), np.eye(count), check_finite=False)
        weights = cho_solve((triangle, is_lower), outputs, check_finite=False)
        signal = max(np.vdot(outputs, weights) / outputs.size, 1e-30)

        misfit = outputs.size * np.log(signal) / 2
        complexity = width * np.log(np.diag(triangle)).sum()
        loss = misfit + complexity + PRIOR * (mapping**2).sum()

        by_kernel = (width * inverse - weights @ weights.T / signal) / 2
        pull = by_kernel * slope
        by_mapped = (pull + linear * by_kernel) @ mapped - pull.sum(axis=1)[:, None] * mapped
        by_mapping = 2 * self.inputs.T @ by_mapped + 2 * PRIOR * mapping
        by_trend = linear * np.vdot(by_kernel, trend)
        by_noise = noise * np.trace(by_kernel)
        gradient = np.r_[by_trend, by_noise, (self.free * by_mapping).ravel()]
        return Fit(theta, loss / outputs.size, gradient / outputs.size, signal)

    def _descend(self, start: np.ndarray) -> Fit:
        def loss_and_gradient(theta: np.ndarray) -> tuple[float, np.ndarray]:
            fit = self.at(theta)
            return fit.loss, fit.gradient

        bounds = LOG_BOUNDS + [(None, None)] * self.free.size
        found = minimize(loss_and_gradient, start, method="L-BFGS-B", jac=True, bounds=bounds, options=SEARCH)
        return self.at(found.x)._replace(loss=found.fun)

    def maximise(self) -> Fit:
        """Start from the best point of a grid, and from the best that is nearly free of noise.

        From a poor start the search ends by calling everything noise.
        """
        identity = np.eye(len(self.free)).ravel()
        grid = [np.r_[START_TREND, noise, scale * identity] for noise in START_NOISES for scale in START_SCALES]
        losses = np.array([self.at(theta).loss for theta in grid])
        is_quiet = np.repeat(START_NOISES, len(START_SCALES)) < max(START_NOISES)
        starts = {losses.argmin(), np.where(is_quiet, losses, np.inf).argmin()}
        fits = [self._descend(grid[start]) for start in sorted(starts)]
        return min(fits, key=lambda fit: fit.loss)
