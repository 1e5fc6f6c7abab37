"""Regression from the inputs to POD coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from sklearn.base import BaseEstimator

from adjmorph.runtime.archive import Stored
from adjmorph.runtime.spread import Share, Spread
from adjmorph.surrogate.custom_regressor import CustomRegressor
from adjmorph.surrogate.gaussian_process import GaussianProcess

# Each run of coordinates shares one process. The later ones are alike, and too noisy to tune one each.
RUN_STARTS = (0, 1, 2, 4, 8, 16, 32)


class Regressor(Protocol):
    """A fitted map from rows of inputs to rows of one or more outputs."""

    def mean(self, inputs: np.ndarray) -> np.ndarray: ...

    def variance(self, inputs: np.ndarray) -> np.ndarray: ...

    def state(self) -> Stored:
        """What a model file holds of it."""


def _restore(state: Stored) -> Regressor:
    return CustomRegressor.restore(state) if "regressor" in state else GaussianProcess(**state)


@dataclass(frozen=True)
class Regression:
    """Regressors for consecutive columns of the outputs."""

    parts: Sequence[Regressor]

    @classmethod
    def fit(
        cls, inputs: np.ndarray, outputs: np.ndarray, regressor: BaseEstimator | None, among: Share | None = None
    ) -> "Regression":
        """`regressor` is None for the default. The ranks of `among` share the work."""
        width = outputs.shape[1]
        starts = [start for start in RUN_STARTS if start < width] if regressor is None else range(width)
        runs = [slice(start, end) for start, end in pairwise([*starts, width])]

        def fit_run(columns: slice) -> Regressor:
            if regressor is None:
                return GaussianProcess.fit(inputs, outputs[:, columns], leading=columns.start + 1)
            return CustomRegressor.fit(regressor, inputs, outputs[:, columns])

        tasks = among.deal(runs) if among else Spread.of(runs)
        return cls(tasks.map(fit_run).gather())

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return _side_by_side([part.mean(inputs) for part in self.parts], len(inputs))

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        return _side_by_side([part.variance(inputs) for part in self.parts], len(inputs))

    def state(self) -> Stored:
        return [part.state() for part in self.parts]

    @classmethod
    def restore(cls, state: Stored) -> "Regression":
        return cls([_restore(part) for part in state])


def _side_by_side(columns: list[np.ndarray], rows: int) -> np.ndarray:
    return np.hstack(columns) if columns else np.empty((rows, 0))
