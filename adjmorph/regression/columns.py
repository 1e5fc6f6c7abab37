"""A fitted regression from the inputs to some columns of outputs, and the ways to come by one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted, validate_data

from adjmorph.errors import InputError
from adjmorph.regression.committee import FittedCommittee
from adjmorph.regression.custom_regressor import CustomRegressor
from adjmorph.regression.gaussian_process import FittedProcess
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Share, Spread


class Fitted(Protocol):
    """A map from rows of inputs to rows of one or more outputs."""

    @property
    def outputs(self) -> np.ndarray:
        """Those that it was fitted to."""

    def mean(self, inputs: np.ndarray) -> np.ndarray: ...

    def derivatives(self, row: np.ndarray, order: int) -> np.ndarray:
        """Those of the mean, of `order` 1 or 2, at one `row` of inputs. The first axis is that of the outputs."""

    def variance(self, inputs: np.ndarray) -> np.ndarray: ...

    def left_out_errors(self, runs: np.ndarray) -> np.ndarray:
        """For each sample and output, what the samples of the other `runs` would miss it by."""

    def state(self) -> Stored:
        """What a model file holds of it."""


def _restore(state: Stored) -> Fitted:
    if "processes" in state:
        return FittedCommittee.restore(state)
    return CustomRegressor.restore(state) if "regressor" in state else FittedProcess(**state)


def _side_by_side(columns: list[np.ndarray], rows: int) -> np.ndarray:
    return np.hstack(columns) if columns else np.empty((rows, 0))


@dataclass(frozen=True)
class Regression:
    """Its `parts` give consecutive columns of the outputs."""

    parts: Sequence[Fitted]

    @property
    def outputs(self) -> np.ndarray:
        """Those that it was fitted to; one empty row if there are none."""
        return _side_by_side([part.outputs for part in self.parts], 1)

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return _side_by_side([part.mean(inputs) for part in self.parts], len(inputs))

    def derivatives(self, row: np.ndarray, order: int = 1) -> np.ndarray:
        none = np.empty((0, *[len(row)] * order))
        return np.concatenate([none, *(part.derivatives(row, order) for part in self.parts)])

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        return _side_by_side([part.variance(inputs) for part in self.parts], len(inputs))

    def left_out(self, runs: np.ndarray) -> np.ndarray:
        """The outputs of each sample, as the samples of the other `runs` predict them."""
        return _side_by_side([part.outputs - part.left_out_errors(runs) for part in self.parts], len(runs))

    def state(self) -> Stored:
        return [part.state() for part in self.parts]

    @classmethod
    def restore(cls, state: Stored) -> "Regression":
        return cls([_restore(part) for part in state])


class Sites(NamedTuple):
    """The samples' `inputs`, of about the size one, and the labels of their `runs`. The ranks `among` share a fit."""

    inputs: np.ndarray
    runs: np.ndarray
    among: Share | None = None

    @classmethod
    def of(cls, inputs: np.ndarray, groups: ArrayLike | None = None) -> "Sites":
        """Without `groups`, each sample is a run of its own."""
        runs = np.arange(len(inputs)) if groups is None else np.asarray(groups)
        if runs.shape != (len(inputs),):
            raise InputError(f"expected a group for each of the {len(inputs)} samples")
        return cls(inputs, runs)

    def by_column(self, fit: Callable[[np.ndarray], Fitted], outputs: np.ndarray, threaded: bool) -> Regression:
        columns = list(outputs.T[:, :, None])
        tasks = self.among.deal(columns) if self.among else Spread.of(columns)
        return Regression(tasks.map(fit, threaded).gather())


class KernelRegressor(RegressorMixin, BaseEstimator, ABC):
    """What our own regressors share. A model holds their fitted state, where it fits any other again after loading."""

    @abstractmethod
    def regress(self, sites: Sites, outputs: np.ndarray) -> Regression:
        """For `outputs` that have the mean zero, and all about one size."""

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """`y` has one column or several, the most important first. Samples of one of the `groups` count as one run."""
        inputs, outputs = validate_data(self, X, y, multi_output=True, y_numeric=True, ensure_min_samples=2)
        self.output_shape_ = outputs.shape[1:]
        self.input_scaler_, self.output_scaler_ = StandardScaler(), StandardScaler()
        sites = Sites.of(self.input_scaler_.fit_transform(inputs.astype(float)), groups)
        columns = outputs.reshape(len(outputs), -1).astype(float)
        self.regression_ = self.regress(sites, self.output_scaler_.fit_transform(columns))
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        check_is_fitted(self)
        inputs = self.input_scaler_.transform(validate_data(self, X, reset=False).astype(float))
        shape = len(inputs), *self.output_shape_
        mean = self.output_scaler_.inverse_transform(self.regression_.mean(inputs)).reshape(shape)
        if not return_std:
            return mean
        return mean, (self.output_scaler_.scale_ * np.sqrt(self.regression_.variance(inputs))).reshape(shape)

    def __sklearn_tags__(self) -> Stored:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def check_regressor(regressor: object) -> None:
    # Asked of its class, since some that wrap another have `predict` only once they are fitted.
    if not all(hasattr(type(regressor), name) for name in ("fit", "predict", "get_params")):
        raise InputError(f"regressor must be a scikit-learn regressor, not {regressor!r}")


def regress(regressor: BaseEstimator, sites: Sites, outputs: np.ndarray) -> Regression:
    """With any scikit-learn regressor. One that is not ours is cloned for each of the `outputs`."""
    if isinstance(regressor, KernelRegressor) and outputs.size:
        return regressor.regress(sites, outputs)
    return sites.by_column(lambda column: CustomRegressor.fit(regressor, sites.inputs, column), outputs, False)
