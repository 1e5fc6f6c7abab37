"""The error measure, and error bars."""

from typing import NamedTuple

import numpy as np

BAND = 1.96  # standard deviations in the 95% band
FLOOR = 1e-7  # of a sample's largest value: no error bar is narrower than single precision


class Estimates(NamedTuple):
    """Predicted values, and the standard deviation of each."""

    values: np.ndarray
    deviations: np.ndarray


def magnitude(truth: np.ndarray) -> float:
    return float(np.abs(truth).max()) or 1.0


def squared_error(predicted: np.ndarray, truth: np.ndarray) -> float:
    """The mean square error over the nodes, relative to the largest true value. Its root mean is the RRMSE."""
    relative = (predicted - truth) / magnitude(truth)
    return float((relative**2).sum() / len(truth))


def deviation(weights: np.ndarray, terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The standard deviation that calibrated `weights` give to a prediction's variance terms."""
    return np.sqrt(np.tensordot(weights, terms, 1) + (FLOOR * magnitude(values)) ** 2)
