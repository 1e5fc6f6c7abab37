"""A scalar output, such as a lift, as a function of the inputs. It needs no morphing."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.accuracy import BAND, COVERAGE
from adjmorph.surrogate.holding_out import Split
from adjmorph.surrogate.inputs import Inputs, InputTable
from adjmorph.surrogate.regression import Learner, Regression

FOLDS = 8
GAIN = 0.9  # another number of shape modes must lower the error to this share, or the likelier one stays


@dataclass(frozen=True)
class ScalarValidation:
    """How a scalar fared on the training samples, each predicted by a regression that had not seen its run.

    Attributes
    ----------
    error
        The root mean square error, over the scalar's standard deviation.
    shape_modes
        The number that were chosen as inputs.
    samples, true, predicted, std
        For each sample: its name, its value, and the prediction with its standard deviation.
    held_out_runs
        As in `Validation`.
    """

    name: str
    error: float
    shape_modes: int
    samples: tuple[str, ...]
    true: tuple[float, ...]
    predicted: tuple[float, ...]
    std: tuple[float, ...]
    held_out_runs: int


class Estimates(NamedTuple):
    """Predicted values, and the standard deviation of each."""

    values: np.ndarray
    deviations: np.ndarray


class _Regressed(NamedTuple):
    """The `regression` is of the values less their `mean`."""

    mean: float
    regression: Regression

    @classmethod
    def fit(cls, rows: np.ndarray, values: np.ndarray, learner: Learner) -> "_Regressed":
        return cls(float(values.mean()), learner.fit(rows, (values - values.mean())[:, None]))

    def values(self, rows: np.ndarray) -> np.ndarray:
        return self.mean + self.regression.mean(rows)[:, 0]

    def deviations(self, rows: np.ndarray) -> np.ndarray:
        return np.sqrt(self.regression.variance(rows)[:, 0])


def _held_out(rows: np.ndarray, values: np.ndarray, split: Split, regressor: BaseEstimator | None) -> Estimates:
    found = Estimates(np.empty(len(values)), np.empty(len(values)))
    for fold in split.folds:
        regressed = _Regressed.fit(rows[~fold], values[~fold], Learner(regressor, split.labels[~fold]))
        found.values[fold] = regressed.values(rows[fold])
        found.deviations[fold] = regressed.deviations(rows[fold])
    return found


@dataclass(frozen=True)
class ScalarModel:
    """The `widening` of the regression's deviations makes the 95% band cover 95% of the held-out errors."""

    inputs: Inputs
    regressed: _Regressed
    widening: float
    validation: ScalarValidation

    @classmethod
    def fit(
        cls,
        name: str,
        values: np.ndarray,
        table: InputTable,
        *,
        samples: Sequence[str],
        shape_counts: Sequence[int],
        split: Split,
        regressor: BaseEstimator | None,
    ) -> "ScalarModel":
        """With the best of the `shape_counts`, of which the first is the likeliest."""
        trials = {count: _held_out(table.rows(count), values, split, regressor) for count in shape_counts}
        errors = {count: np.sqrt(np.mean((found.values - values) ** 2)) for count, found in trials.items()}
        best = min(errors, key=lambda count: errors[count] * (GAIN if count == shape_counts[0] else 1))
        found = trials[best]
        ratios = np.abs(found.values - values) / (found.deviations + 1e-300)
        widening = float(np.quantile(ratios, COVERAGE, method="weibull")) / BAND
        validation = ScalarValidation(
            name=name,
            error=float(errors[best] / values.std()),
            shape_modes=best,
            samples=tuple(samples),
            true=tuple(values.tolist()),
            predicted=tuple(found.values.tolist()),
            std=tuple((widening * found.deviations).tolist()),
            held_out_runs=split.runs,
        )
        regressed = _Regressed.fit(table.rows(best), values, Learner(regressor, split.labels))
        return cls(table.inputs(best), regressed, widening, validation)

    @property
    def spread(self) -> float:
        """The standard deviation of the training values."""
        return float(np.std(self.validation.true))

    def values(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """For rows of parameters and of shapes."""
        return self.regressed.values(self.inputs(parameters, shapes))

    def deviations(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        return self.widening * self.regressed.deviations(self.inputs(parameters, shapes))

    def state(self) -> Stored:
        return {
            "inputs": vars(self.inputs),
            "mean": self.regressed.mean,
            "regression": self.regressed.regression.state(),
            "widening": self.widening,
            "validation": asdict(self.validation),
        }

    @classmethod
    def restore(cls, state: Stored) -> "ScalarModel":
        record = state["validation"]
        by_sample = {key: tuple(record[key]) for key in ("samples", "true", "predicted", "std")}
        return cls(
            inputs=Inputs(**state["inputs"]),
            regressed=_Regressed(state["mean"], Regression.restore(state["regression"])),
            widening=state["widening"],
            validation=ScalarValidation(**record | by_sample),
        )
