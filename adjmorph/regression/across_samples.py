"""Matrices across a family's samples that steer its alignment, from inputs of about the size one."""

import numpy as np
from scipy.spatial.distance import cdist

from adjmorph.regression.left_out import left_out_matrix

# Lengths are in standard deviations of the inputs.
MORPHING_LENGTH = 4.0  # over the inputs' range, morphings are nearly polynomial
FAINT_FEATURE = 1e-6  # of the kernel's largest eigenvalue: the optimiser would not move along a weaker direction
MAX_FEATURES = 40  # each costs as much to solve for as a sample
FIELD_LENGTH = 6.0  # stiffer than the regression that follows, so that the morphings take on what it would miss
FIELD_NOISE = 1e-3
STIFF_LENGTH = 12.0
STIFF_NOISE = 1e-2
LINEAR_NOISE = 0.01  # keeps a linear regression defined where the samples are fewer than the inputs
CONSTANT = 100.0  # the variance of a regression's constant: so large that the mean field is never missed


def smooth_features(inputs: np.ndarray) -> np.ndarray:
    """R, such that R Rᵀ is a squared-exponential kernel on the inputs, less its constant part.

    Without that part the mean morphing stays the identity: all samples cannot shrink a troublesome region together.
    """
    kernel = np.exp(-cdist(inputs, inputs, "sqeuclidean") / (2 * MORPHING_LENGTH**2))
    centred = kernel - kernel.mean(axis=0) - kernel.mean(axis=1)[:, None] + kernel.mean()
    values, vectors = np.linalg.eigh(centred)
    largest = values[-1]
    kept = np.flatnonzero(values >= FAINT_FEATURE * largest)[-MAX_FEATURES:]
    return vectors[:, kept] * np.sqrt(values[kept].clip(0) / max(largest, 1e-300))


def _precision(kernel: np.ndarray, noise: float) -> np.ndarray:
    return np.linalg.inv(kernel + CONSTANT + noise * np.eye(len(kernel)))


def linear_misses(inputs: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """A, the matrix from the samples to what a linear regression misses them by. It is too stiff to need the `runs`."""
    return LINEAR_NOISE * _precision(inputs @ inputs.T, LINEAR_NOISE)


def _matern_misses(inputs: np.ndarray, runs: np.ndarray, length: float, noise: float) -> np.ndarray:
    distances = np.sqrt(5) * cdist(inputs, inputs) / length
    kernel = (1 + distances + distances**2 / 3) * np.exp(-distances)
    return left_out_matrix(_precision(kernel, noise), runs)


def smooth_misses(inputs: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """As `linear_misses`, for a Matérn 5/2 process on the other `runs`."""
    return _matern_misses(inputs, runs, length=FIELD_LENGTH, noise=FIELD_NOISE)


def stiff_misses(inputs: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """As `smooth_misses`, for morphings that are free of each other. They could cancel those misses with noise."""
    return _matern_misses(inputs, runs, length=STIFF_LENGTH, noise=STIFF_NOISE)
