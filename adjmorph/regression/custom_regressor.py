"""A user's scikit-learn regressor in place of ours."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags

from adjmorph.errors import InputError, ModelError, detail_of
from adjmorph.mesh.differences import differences
from adjmorph.runtime.description import describe, rebuild
from adjmorph.runtime.schema import Stored


def seeded(regressor: BaseEstimator) -> BaseEstimator:
    """A clone with every unset seed at zero, so that refitting gives the same model."""
    copy = clone(regressor)
    unset = [name for name, value in copy.get_params().items() if name.endswith("random_state") and value is None]
    copy.set_params(**dict.fromkeys(unset, 0))
    return copy


@contextmanager
def blaming(estimator: BaseEstimator) -> Iterator[None]:
    """scikit-learn checks an estimator's settings only when it is fitted."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{type(estimator).__name__} cannot be fitted: {detail_of(error)}") from error


class CustomRegressor:
    """One clone of a regressor for one output, which it sees with a root mean square of one."""

    def __init__(self, regressor: BaseEstimator, inputs: np.ndarray, outputs: np.ndarray) -> None:
        self.regressor = seeded(regressor)
        self.inputs = inputs
        self.outputs = outputs
        self._scale = float(np.sqrt((outputs**2).mean())) or 1.0

    @classmethod
    def fit(cls, regressor: BaseEstimator, inputs: np.ndarray, outputs: np.ndarray) -> "CustomRegressor":
        """Fitted now, where a restored one waits for its first use."""
        made = cls(regressor, inputs, outputs)
        with blaming(regressor):
            made._fitted = made._fit()
        return made

    def _fit(self) -> BaseEstimator:
        wants_column = (
            isinstance(self.regressor, BaseEstimator) and not get_tags(self.regressor).target_tags.single_output
        )
        outputs = self.outputs if wants_column else self.outputs[:, 0]
        fitted = clone(self.regressor).fit(self.inputs, outputs / self._scale)
        if not np.isfinite(fitted.predict(self.inputs[:1])).all():  # some settings are checked only now, too
            raise InputError("the regressor predicts no finite number for its own training samples")
        return fitted

    @cached_property
    def _fitted(self) -> BaseEstimator:
        try:
            return self._fit()
        except Exception as error:
            cause = detail_of(error)
            raise ModelError(f"its regressor is damaged, or not for this release of scikit-learn ({cause})") from None

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return self._scale * np.reshape(self._fitted.predict(inputs), (-1, 1))

    def derivatives(self, row: np.ndarray, order: int) -> np.ndarray:
        if order > 1:
            raise InputError("a regressor of your own has no second derivative: its first is a finite difference")
        return differences(self.mean, row).T

    def _deviations(self, inputs: np.ndarray) -> np.ndarray:
        _, deviations = self._fitted.predict(inputs, return_std=True)
        return np.reshape(deviations, (len(inputs), 1))

    @cached_property
    def _has_deviations(self) -> bool:
        """A regressor that wraps another takes any keyword, and each kind fails in a way of its own."""
        self._fitted  # noqa: B018 (a failure to fit is another matter)
        try:
            self._deviations(np.repeat(self.inputs[:1], 3, axis=0))  # with two, a plain answer would pass for a pair
        except Exception:
            return False
        return True

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        """The regressor's own, if it has one; else the output's, which the calibration then scales."""
        return (self._scale * (self._deviations(inputs) if self._has_deviations else np.ones((len(inputs), 1)))) ** 2

    def left_out_errors(self, runs: np.ndarray) -> np.ndarray:
        """Finding them would take a fit for each run. They are at worst about the outputs themselves."""
        return self.outputs

    def state(self) -> Stored:
        return {"regressor": describe(self.regressor), "inputs": self.inputs, "outputs": self.outputs}

    @classmethod
    def restore(cls, state: Stored) -> "CustomRegressor":
        return cls(rebuild(state["regressor"]), state["inputs"], state["outputs"])
