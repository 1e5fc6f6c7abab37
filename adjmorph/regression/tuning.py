"""The search for a Gaussian process's kernel and hyperparameters."""

from typing import NamedTuple

import numpy as np

from adjmorph.regression.descent import descend
from adjmorph.regression.posterior import VARIANCES, Fit, Posterior, fit_at
from adjmorph.runtime.threads import plain

BLOCK = 128  # samples, since the cost of a likelihood grows with their cube...
NEIGHBOURS = 16  # ...and more samples are cut into blocks of so many for each input, if that is fewer
LOG_BOUNDS = [(-12, 8), (-22, 5)]  # of the trend's and the noise's variance: wide, but short of a singular kernel
BEND_BOUNDS = (-7, 7)
# The grid of starts: a weak trend; noise from dominant to none; length scales from long to short.
START_TREND = -3
START_NOISES = (-1, -5, -11)
START_SCALES = (0.15, 0.4, 1, 3)


class Tuned(NamedTuple):
    """As in `FittedProcess`."""

    mapping: np.ndarray
    variances: np.ndarray
    smooth: bool
    bends: np.ndarray | None

    @classmethod
    def of(cls, posterior: Posterior, fit: Fit) -> "Tuned":
        logarithms, bends, entries = np.split(fit.theta, [VARIANCES, VARIANCES + posterior.bends])
        mapping = np.zeros([posterior.inputs.shape[1]] * 2)
        mapping[*posterior.free.T] = entries
        variances = fit.signal * np.exp([0, *logarithms])
        return cls(mapping, variances, posterior.smooth, bends if posterior.bends else None)


def _blocks(inputs: np.ndarray, rows: np.ndarray, most: int) -> list[np.ndarray]:
    """These `rows`, halved across their widest input until each part has at `most` so many."""
    if len(rows) <= most:
        return [rows]
    own = inputs[rows]
    halves = np.array_split(rows[np.argsort(own[:, own.std(axis=0).argmax()], kind="stable")], 2)
    return [block for half in halves for block in _blocks(inputs, half, most)]


def posterior_of(inputs: np.ndarray, outputs: np.ndarray, *, diagonal: bool, warps: bool) -> Posterior:
    """For a Matérn kernel."""
    count, width = inputs.shape
    blocks = _blocks(inputs, np.arange(count), most=BLOCK if count <= BLOCK else min(BLOCK, NEIGHBOURS * width))
    if len(blocks) > 1:  # one more spans them all, and tells the longest scales
        blocks.append(np.concatenate(blocks)[:: len(blocks)])
    order = np.concatenate(blocks)
    return Posterior(
        inputs=plain(inputs[order]),
        low=inputs.min(axis=0),
        span=np.ptp(inputs, axis=0) + 1e-300,
        outputs=plain(outputs[order]),
        smooth=False,
        free=plain(np.argwhere(np.eye(width) if diagonal else np.ones((width, width))), int),
        bends=width * bool(warps),
        cuts=np.cumsum([0, *map(len, blocks)]),
    )


def bounds_of(posterior: Posterior) -> np.ndarray:
    return np.array([*LOG_BOUNDS, *[BEND_BOUNDS] * posterior.bends, *[(-np.inf, np.inf)] * len(posterior.free)], float)


def _starts(posterior: Posterior) -> np.ndarray:
    """The best point of a grid, and the best that is nearly free of noise.

    From a poor start the search ends by calling everything noise.
    """
    identity = [0] * posterior.bends + [row == column for row, column in posterior.free.tolist()]
    grid = np.array(
        [[START_TREND, noise, *np.multiply(scale, identity)] for noise in START_NOISES for scale in START_SCALES], float
    )
    losses = np.array([fit_at(posterior, theta).loss for theta in grid])
    is_quiet = grid[:, 1] < max(START_NOISES)
    return grid[sorted({losses.argmin(), np.where(is_quiet, losses, np.inf).argmin()})]


def tune(inputs: np.ndarray, outputs: np.ndarray, *, diagonal: bool, warps: bool) -> Tuned:
    """The likelier of a Matérn kernel and a squared exponential, which starts from the first one's peak."""
    rough = posterior_of(inputs, outputs, diagonal=diagonal, warps=warps)
    smooth, bounds = rough._replace(smooth=True), bounds_of(rough)
    matern = min((descend(rough, start, bounds) for start in _starts(rough)), key=lambda fit: fit.loss)
    gaussian = descend(smooth, matern.theta, bounds)
    return Tuned.of(smooth, gaussian) if gaussian.loss < matern.loss else Tuned.of(rough, matern)
