"""The posterior of a Gaussian process's hyperparameters and its gradient, as a compiled kernel.

They are held as one vector `theta`: the logarithms of the variances of the trend and of the noise, beside the
signal's; the bends that warp the inputs, if these are learnt; and the free entries of the matrix that then maps them.
"""

from typing import NamedTuple

import numpy as np

from adjmorph.regression.evidence import evidence
from adjmorph.regression.warping import bent
from adjmorph.runtime.threads import kernel

PRIOR = 0.7  # the precision of the map's entries, which keeps d² of them from overfitting a few dozen samples
BEND_PRIOR = 0.1  # that of the bends: a range of two decades needs a bend of 4.6
VARIANCES = 2  # the first entries of `theta`


class Posterior(NamedTuple):
    """For a squared exponential if `smooth`, else a Matérn 5/2. `free` lists the entries of the map that may vary.

    `bends` is the number of these: one for each input, or none. The inputs begin at `low`, and have this `span`.
    The samples between two `cuts` are one block, and the blocks are taken as independent.
    """

    inputs: np.ndarray
    low: np.ndarray
    span: np.ndarray
    outputs: np.ndarray
    smooth: bool
    free: np.ndarray
    bends: int
    cuts: np.ndarray


class Fit(NamedTuple):
    """The negative log posterior per value, its gradient, and the signal variance that is best for this `theta`."""

    theta: np.ndarray
    loss: float
    gradient: np.ndarray
    signal: float


@kernel
def fit_at(posterior: Posterior, theta: np.ndarray) -> Fit:
    count, width = posterior.inputs.shape
    first_entry = VARIANCES + posterior.bends
    warped, by_bend = posterior.inputs.copy(), np.zeros((count, width))
    for axis in range(posterior.bends):
        low, span = posterior.low[axis], posterior.span[axis]
        for sample in range(count):
            share, slope = bent((warped[sample, axis] - low) / span, theta[VARIANCES + axis])
            warped[sample, axis] = low + span * share
            by_bend[sample, axis] = span * slope
    points = np.zeros((count, width))
    for number, (row, column) in enumerate(posterior.free):
        for sample in range(count):
            points[sample, column] += warped[sample, row] * theta[first_entry + number]

    loss, signal, gradient, by_points = 0.0, 0.0, np.zeros(len(theta)), np.zeros((count, width))
    trend, noise = np.exp(theta[0]), np.exp(theta[1])
    for start, stop in zip(posterior.cuts[:-1], posterior.cuts[1:]):
        found = evidence(points[start:stop], posterior.outputs[start:stop], trend, noise, posterior.smooth)
        loss += found.loss
        signal += found.signal * (stop - start) / count
        gradient[0] += found.by_trend
        gradient[1] += found.by_noise
        for sample in range(start, stop):
            for axis in range(width):
                by_points[sample, axis] = found.by_points[sample - start, axis]
    for place in range(VARIANCES, len(theta)):
        precision = BEND_PRIOR if place < first_entry else PRIOR
        loss += precision * theta[place] ** 2
        gradient[place] = 2 * precision * theta[place]
    for number, (row, column) in enumerate(posterior.free):
        for sample in range(count):
            pull = by_points[sample, column]
            gradient[first_entry + number] += pull * warped[sample, row]
            if posterior.bends:
                gradient[VARIANCES + row] += pull * theta[first_entry + number] * by_bend[sample, row]
    for place in range(len(theta)):
        gradient[place] /= posterior.outputs.size
    return Fit(theta, loss / posterior.outputs.size, gradient, signal)
