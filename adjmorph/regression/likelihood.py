"""The search for a Gaussian process's hyperparameters.

They are held as one vector `theta`: the logarithms of the variances of the trend and of the noise, beside the
signal's; the bends that warp the inputs, if these are learnt; and the free entries of the matrix that then maps them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from adjmorph.regression.evidence import evidence
from adjmorph.regression.warping import Warping
from adjmorph.runtime.threads import plain

PRIOR = 0.7  # the precision of the map's entries, which keeps d² of them from overfitting a few dozen samples
BEND_PRIOR = 0.1  # that of the bends: a range of two decades needs a bend of 4.6
LOG_BOUNDS = [(-12, 8), (-22, 5)]  # of the trend's and the noise's variance: wide, but short of a singular kernel
BEND_BOUNDS = (-7, 7)
SINGULAR_LOSS = 1e3  # far above any true loss, so that the search backs away
# The grid of starts: a weak trend; noise from dominant to none; length scales from long to short.
START_TREND = -3
START_NOISES = (-1, -5, -11)
START_SCALES = (0.15, 0.4, 1, 3)
SEARCH = {"maxiter": 50, "ftol": 1e-4}  # the posterior is flat near its peak, so a rough maximum serves


class Fit(NamedTuple):
    """The negative log posterior per value, its gradient, and the signal variance that is best for this `theta`."""

    theta: np.ndarray
    loss: float
    gradient: np.ndarray
    signal: float


class Hyperparameters(NamedTuple):
    """The `ratios` are those of the trend's and the noise's variance to the signal's."""

    ratios: np.ndarray
    bends: np.ndarray
    mapping: np.ndarray


@dataclass(frozen=True)
class Likelihood:
    """For a squared exponential if `smooth`, else a Matérn 5/2. `free` marks the entries of the map that may vary."""

    inputs: np.ndarray
    outputs: np.ndarray
    smooth: bool
    free: np.ndarray
    warps: bool = False

    @property
    def _bend_count(self) -> int:
        return len(self.free) if self.warps else 0

    @cached_property
    def _warping(self) -> Warping:
        return Warping(self.inputs, known=self.inputs)

    def unpack(self, theta: np.ndarray) -> Hyperparameters:
        first_entry = 2 + self._bend_count
        mapping = np.zeros(self.free.shape)
        mapping[self.free] = theta[first_entry:]
        return Hyperparameters(np.exp(theta[:2]), theta[2:first_entry], mapping)

    def at(self, theta: np.ndarray) -> Fit:
        (trend, noise), bends, mapping = self.unpack(theta)
        warped = self._warping(bends) if self.warps else None
        inputs = warped.values if warped else self.inputs
        try:
            found = evidence(inputs @ mapping, plain(self.outputs), trend, noise, self.smooth)
        except np.linalg.LinAlgError:
            return Fit(theta, SINGULAR_LOSS, np.zeros_like(theta), signal=1.0)
        loss = found.loss + PRIOR * np.vdot(mapping, mapping) + BEND_PRIOR * np.vdot(bends, bends)
        by_mapping = inputs.T @ found.by_points + 2 * PRIOR * mapping
        by_bends = 2 * BEND_PRIOR * bends
        if warped:
            by_bends += np.einsum("si,si->i", found.by_points @ mapping.T, warped.by_bends)
        gradient = np.concatenate([[found.by_trend, found.by_noise], by_bends, by_mapping[self.free]])
        return Fit(theta, loss / self.outputs.size, gradient / self.outputs.size, found.signal)

    def descend(self, start: np.ndarray) -> Fit:
        def loss_and_gradient(theta: np.ndarray) -> tuple[float, np.ndarray]:
            fit = self.at(theta)
            return fit.loss, fit.gradient

        bounds = [*LOG_BOUNDS, *[BEND_BOUNDS] * self._bend_count, *[(None, None)] * int(self.free.sum())]
        found = minimize(loss_and_gradient, start, method="L-BFGS-B", jac=True, bounds=bounds, options=SEARCH)
        return self.at(found.x)._replace(loss=found.fun)

    def maximise(self) -> Fit:
        """Start from the best point of a grid, and from the best that is nearly free of noise.

        From a poor start the search ends by calling everything noise.
        """
        identity = np.r_[np.zeros(self._bend_count), np.eye(len(self.free))[self.free]]
        grid = [np.r_[START_TREND, noise, scale * identity] for noise in START_NOISES for scale in START_SCALES]
        losses = np.array([self.at(theta).loss for theta in grid])
        is_quiet = np.repeat(START_NOISES, len(START_SCALES)) < max(START_NOISES)
        starts = {losses.argmin(), np.where(is_quiet, losses, np.inf).argmin()}
        fits = [self.descend(grid[start]) for start in sorted(starts)]
        return min(fits, key=lambda fit: fit.loss)
