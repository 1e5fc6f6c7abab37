"""A sample's norm, regressed apart from its pattern, which then need not vary with it."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from sklearn.base import BaseEstimator

from adjmorph.regression.columns import Regression, Sites, regress
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import SpreadArray

KNEE = 0.25  # of the least training value: below it the logarithm goes on as its tangent, so any input is allowed
FAINTEST = 1e-6  # of the largest norm: a sample of zeros must not take the logarithm to minus infinity
FAR_OUT = 3  # interquartile ranges beyond a quartile: Tukey's outer fence...
LEAST_FENCE = 10  # ...but at least this factor, since a few samples' quartiles may be close by chance
STRAIGHTER = 0.95  # of the misfit: a smaller gain is chance, and a power law extrapolates better
LARGEST_LOG = 50  # keeps a wild extrapolation finite

Level: TypeAlias = np.ndarray | float  # for each component of a field, or for all


def normalised(values: SpreadArray, datum: Level, weights: np.ndarray) -> tuple[np.ndarray, SpreadArray]:
    """The size of each sample's nodal values less the `datum`, and those values over it.

    A size is an L² norm. One that lies far from all others is drawn in, or it would throw the regression off.
    """
    signals = values.held - datum
    norms = values.like(np.sqrt(np.einsum("snc,snc,n->s", signals, signals, weights / weights.sum()))).gather()
    logarithms = np.log(np.maximum(norms, FAINTEST * norms.max() + 1e-300))
    lower, upper = np.quantile(logarithms, [0.25, 0.75])
    fence = max(FAR_OUT * (upper - lower), np.log(LEAST_FENCE))
    sizes = np.exp(logarithms.clip(lower - fence, upper + fence))
    return sizes, values.like(signals / values.part_of(sizes)[:, None, None])


def _logarithms(inputs: np.ndarray, zeros: np.ndarray, least: np.ndarray) -> np.ndarray:
    ratios = (inputs - zeros) / least
    logarithms = np.log(np.maximum(ratios, KNEE)) + np.minimum(ratios - KNEE, 0) / KNEE
    return np.where(np.isnan(zeros), inputs, logarithms)


def _power_laws(inputs: np.ndarray, zeros: np.ndarray, log_norms: np.ndarray) -> np.ndarray:
    """The `zeros` of only those inputs whose logarithm straightens the dependence. That of an angle would bend it."""
    least = inputs.min(axis=0) - zeros

    def misfit(chosen: np.ndarray) -> float:
        terms = np.column_stack([np.ones(len(inputs)), _logarithms(inputs, chosen, least)])
        coefficients, *_ = np.linalg.lstsq(terms, log_norms)
        return float(np.linalg.norm(terms @ coefficients - log_norms))

    for index in np.flatnonzero(~np.isnan(zeros)):
        without = np.where(np.arange(len(zeros)) == index, np.nan, zeros)
        if misfit(without) < STRAIGHTER * misfit(zeros):
            zeros = without
    return zeros


@dataclass(frozen=True)
class Amplitude:
    """Norms tend to follow power laws, which are straight lines between logarithms and so extrapolate well.

    Hence the norm is taken as its logarithm, and so is each input that has a finite value in `zeros`. `least` is
    how far above that it stayed in training. `centre` and `scale` standardise the result.
    """

    zeros: np.ndarray
    least: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    mean: float
    regression: Regression

    @classmethod
    def fit(cls, regressor: BaseEstimator, sites: Sites, zeros: np.ndarray, norms: np.ndarray) -> "Amplitude":
        inputs = sites.inputs
        log_norms = np.log(norms)
        zeros = _power_laws(inputs, zeros, log_norms)
        least = inputs.min(axis=0) - zeros
        log_inputs = _logarithms(inputs, zeros, least)
        centre = log_inputs.mean(axis=0)
        scale = log_inputs.std(axis=0) + 1e-12
        mean = float(log_norms.mean())
        regression = regress(
            regressor, sites._replace(inputs=(log_inputs - centre) / scale), (log_norms - mean)[:, None]
        )
        return cls(zeros=zeros, least=least, centre=centre, scale=scale, mean=mean, regression=regression)

    def _rows(self, inputs: np.ndarray) -> np.ndarray:
        return (_logarithms(np.atleast_2d(inputs), self.zeros, self.least) - self.centre) / self.scale

    def _norms(self, column: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(column[:, 0], -LARGEST_LOG, LARGEST_LOG) + self.mean)

    def predict(self, inputs: np.ndarray) -> float:
        return self._norms(self.regression.mean(self._rows(inputs))).item()

    def relative_slopes(self, inputs: np.ndarray) -> np.ndarray:
        """The gradient of the norm's logarithm."""
        (row,) = self._rows(inputs)
        if abs(self.regression.mean(row[None]).item()) > LARGEST_LOG:
            return np.zeros(len(inputs))
        of_logarithms = np.where(np.isnan(self.zeros), 1, 1 / np.maximum(inputs - self.zeros, KNEE * self.least))
        return self.regression.derivatives(row)[0] * of_logarithms / self.scale

    def left_out(self, runs: np.ndarray) -> np.ndarray:
        """Each training sample's norm, as the other `runs` predict it."""
        return self._norms(self.regression.left_out(runs))

    def estimates(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows of inputs: the norms, and their variances over their squares."""
        rows = self._rows(inputs)
        return self._norms(self.regression.mean(rows)), self.regression.variance(rows)[:, 0]

    def state(self) -> Stored:
        return vars(self) | {"regression": self.regression.state()}

    @classmethod
    def restore(cls, state: Stored) -> "Amplitude":
        return cls(**state | {"regression": Regression.restore(state["regression"])})
