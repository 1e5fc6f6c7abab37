"""Fitting error bars to the errors on held-out samples."""

import numpy as np
from scipy.optimize import minimize

from adjmorph.surrogate.accuracy import BAND, FLOOR

COVERAGE = 0.95
# As logarithms, beside the weight with which a term would explain the errors alone.
FIRST_WEIGHT = -1.0  # each term starts with about a third of it
WEIGHT_BOUNDS = (-9, 3)  # no term vanishes, since it may matter on other samples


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


def widening(errors: np.ndarray, deviations: np.ndarray) -> float:
    """The factor on a scalar's `deviations` with which the 95% band covers 95% of these errors."""
    return float(np.quantile(np.abs(errors) / (deviations + 1e-300), COVERAGE, method="weibull")) / BAND
