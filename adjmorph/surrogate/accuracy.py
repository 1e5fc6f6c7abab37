"""The error measure, and calibrating error bars against errors."""

import numpy as np
from scipy.optimize import minimize

BAND = 1.96  # standard deviations in the 95% band
COVERAGE = 0.95
FLOOR = 1e-7  # of a sample's largest value: no error bar is narrower than single precision
# As logarithms, beside the weight with which a term would explain the errors alone.
FIRST_WEIGHT = -1.0  # each term starts with about a third of it
WEIGHT_BOUNDS = (-9, 3)  # no term vanishes, since it may matter on other samples


def magnitude(truth: np.ndarray) -> float:
    return float(np.abs(truth).max()) or 1.0


def squared_error(predicted: np.ndarray, truth: np.ndarray) -> float:
    """The mean square error over the nodes, relative to the largest true value. Its root mean is the RRMSE."""
    relative = (predicted - truth) / magnitude(truth)
    return float((relative**2).sum() / len(truth))


def deviation(weights: np.ndarray, terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The standard deviation that calibrated `weights` give to a prediction's variance terms."""
    return np.sqrt(np.tensordot(weights, terms, 1) + (FLOOR * magnitude(values)) ** 2)


def calibrate(errors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Weights for the variance terms, from validation errors; both relative to each sample's magnitude.

    Their proportions maximise a Laplace likelihood, which heavy tails sway less than a Gaussian one. Their scale
    then makes the 95% band cover 95% of the errors.
    """
    errors = np.abs(errors)
    sizes = terms.mean(axis=1)
    if not sizes.any() or not errors.any():
        return np.ones(len(terms))
    alone = np.divide((errors**2).mean(), sizes, np.zeros(len(sizes)), where=sizes > 0)

    def loss(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        weights = alone * np.exp(logarithms)
        variance = weights @ terms + FLOOR**2
        ratio = errors / np.sqrt(variance)
        value = (ratio + np.log(variance) / 2).mean()
        gradient = weights * (terms @ ((1 - ratio) / variance)) / (2 * len(errors))
        return value, gradient

    found = minimize(loss, np.full(len(sizes), FIRST_WEIGHT), jac=True, bounds=[WEIGHT_BOUNDS] * len(sizes))
    weights = alone * np.exp(found.x)
    ratios = errors / np.sqrt(weights @ terms + FLOOR**2)
    return weights * (np.quantile(ratios, COVERAGE) / BAND) ** 2
