"""Fitting error bars to the errors on held-out samples."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaincinv, stdtrit

from adjmorph.surrogate.accuracy import BAND, FLOOR

COVERAGE = 0.95
CONFIDENCE = 0.9  # with which a scalar's band has that coverage
# As logarithms, beside the weight with which a term would explain the errors alone.
FIRST_WEIGHT = -1.0  # each term starts with about a third of it
WEIGHT_BOUNDS = (-9, 3)  # no term vanishes, since it may matter on other samples
LEVELS = (np.arange(200) + 0.5) / 200  # at which a distribution is sampled


class Misses(NamedTuple):
    """The `errors` of one sample of this `run`, and their sources of variance as rows; relative to its size."""

    run: int
    errors: np.ndarray
    terms: np.ndarray


def _proportions(errors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """They maximise a Laplace likelihood, which heavy tails sway less than a Gaussian one."""
    sizes = terms.mean(axis=1)
    alone = np.divide((errors**2).mean(), sizes, np.zeros(len(sizes)), where=sizes > 0)

    def loss(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        weights = alone * np.exp(logarithms)
        variance = weights @ terms + FLOOR**2
        ratio = errors / np.sqrt(variance)
        value = (ratio + np.log(variance / FLOOR**2) / 2).mean()
        gradient = weights * (terms @ ((1 - ratio) / variance)) / (2 * len(errors))
        return value, gradient

    found = minimize(loss, np.full(len(sizes), FIRST_WEIGHT), jac=True, bounds=[WEIGHT_BOUNDS] * len(sizes))
    return alone * np.exp(found.x)


def _reach_of_field(by_run: Sequence[np.ndarray]) -> float:
    """The ratio of error to error bar within which 95% of a new run's values are to be expected.

    The errors of one run rise and fall together, so a few runs are a few observations, however many nodes they have.
    The logarithm of a new run's mean ratio follows Student's distribution about theirs.
    """
    seen = float(np.quantile(np.concatenate(by_run), COVERAGE))
    by_run = [ratios for ratios in by_run if ratios.any()]
    count = len(by_run)
    if count < 2:
        return seen
    logarithms = np.log([ratios.mean() for ratios in by_run])
    within = np.quantile(np.concatenate([ratios / ratios.mean() for ratios in by_run]), LEVELS)
    between = logarithms.mean() + logarithms.std(ddof=1) * np.sqrt(1 + 1 / count) * stdtrit(count - 1, LEVELS)
    return max(seen, float(np.quantile(np.outer(within, np.exp(between.clip(max=100))), COVERAGE)))


def _reach_of_scalar(by_run: Sequence[np.ndarray]) -> float:
    """Likewise. A run has too few values to tell their spread, so they are taken as Laplace's.

    Their scale is the upper end of its confidence interval, since a few dozen seldom show how heavy their tails are.
    """
    seen = np.quantile(np.concatenate(by_run), COVERAGE, method="weibull")
    scale = sum(ratios.mean() for ratios in by_run) / gammaincinv(len(by_run), 1 - CONFIDENCE)
    return float(max(seen, -np.log(1 - COVERAGE) * scale))


def calibrate(misses: Sequence[Misses], reach: Callable[[Sequence[np.ndarray]], float] = _reach_of_field) -> np.ndarray:
    """Weights for the sources of variance, with which the 95% band covers 95% of the values of new runs."""
    errors, terms = np.abs(np.hstack([miss.errors for miss in misses])), np.hstack([miss.terms for miss in misses])
    if not terms.any() or not errors.any():
        return np.ones(len(terms))
    weights = _proportions(errors, terms)
    ratios = errors / np.sqrt(weights @ terms + FLOOR**2)
    runs = np.concatenate([np.full(len(miss.errors), miss.run) for miss in misses])
    return weights * (reach([ratios[runs == run] for run in np.unique(runs)]) / BAND) ** 2


def calibrate_scalar(runs: np.ndarray, errors: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The weights of the regression's variance, and of the scalar's own. All is relative to its spread."""
    rows = zip(runs, errors, variances, strict=True)
    misses = [Misses(run, np.array([error]), np.array([[variance], [1.0]])) for run, error, variance in rows]
    return calibrate(misses, _reach_of_scalar)
