"""Regression from the inputs to POD coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from sklearn.base import BaseEstimator

from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Share, Spread
from adjmorph.surrogate.committee import Committee
from adjmorph.surrogate.custom_regressor import CustomRegressor
from adjmorph.surrogate.gaussian_process import GaussianProcess


class Regressor(Protocol):
    """A fitted map from rows of inputs to rows of one or more outputs."""

    @property
    def outputs(self) -> np.ndarray:
        """Those that it was fitted to."""

    def mean(self, inputs: np.ndarray) -> np.ndarray: ...

    def variance(self, inputs: np.ndarray) -> np.ndarray: ...

    def state(self) -> Stored:
        """What a model file holds of it."""


def _restore(state: Stored) -> Regressor:
    if "processes" in state:
        return Committee.restore(state)
    return CustomRegressor.restore(state) if "regressor" in state else GaussianProcess(**state)


@dataclass(frozen=True)
class Regression:
    """Regressors for consecutive columns of the outputs."""

    parts: Sequence[Regressor]

    @property
    def outputs(self) -> np.ndarray:
        """Those that it was fitted to; one empty row if there are none."""
        return _side_by_side([part.outputs for part in self.parts], 1)

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return _side_by_side([part.mean(inputs) for part in self.parts], len(inputs))

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        return _side_by_side([part.variance(inputs) for part in self.parts], len(inputs))

    def state(self) -> Stored:
        return [part.state() for part in self.parts]

    @classmethod
    def restore(cls, state: Stored) -> "Regression":
        return cls([_restore(part) for part in state])


class Learner(NamedTuple):
    """How regressions are fitted: by a user's `regressor`, or else by a `Committee`, which explains the others."""

    regressor: BaseEstimator | None
    runs: np.ndarray
    quick: bool = False

    def fit(self, inputs: np.ndarray, outputs: np.ndarray, among: Share | None = None) -> Regression:
        """The ranks of `among` share the work."""
        if self.regressor is None and outputs.size:
            return Regression([Committee.fit(inputs, outputs, self.runs, among, self.quick)])
        columns = list(outputs.T[:, :, None])
        tasks = among.deal(columns) if among else Spread.of(columns)
        return Regression(tasks.map(lambda column: CustomRegressor.fit(self.regressor, inputs, column)).gather())


def _side_by_side(columns: list[np.ndarray], rows: int) -> np.ndarray:
    return np.hstack(columns) if columns else np.empty((rows, 0))
