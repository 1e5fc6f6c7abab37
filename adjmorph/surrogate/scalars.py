"""A scalar output, such as a lift, as a function of the inputs. It needs no morphing."""

from dataclasses import asdict, dataclass

import numpy as np

from adjmorph.alignment.inputs import Inputs
from adjmorph.regression.columns import Regression
from adjmorph.regression.peak import PeakRegression
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.records import ScalarValidation

UNBOUNDED = (-np.inf, np.inf)
PLAIN_CALIBRATION = (1.0, 0.0)


@dataclass(frozen=True)
class ScalarModel:
    """The `regression` is of the training values less their `mean`; `spread` is their standard deviation.

    Its values keep within the `bounds`. Their variance is the regression's and the square of the `spread`, each times
    its weight in the `calibration`.
    """

    inputs: Inputs
    mean: float
    spread: float
    regression: Regression | PeakRegression
    bounds: tuple[float, float] = UNBOUNDED
    calibration: tuple[float, float] = PLAIN_CALIBRATION
    validation: ScalarValidation | None = None

    def values(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """For rows of parameters and of shapes."""
        return (self.mean + self.regression.mean(self.inputs(parameters, shapes))[:, 0]).clip(*self.bounds)

    def derivatives(self, parameters: np.ndarray, shape: np.ndarray, order: int) -> np.ndarray:
        """With respect to the inputs, for one case."""
        is_free = self.values(parameters[None], shape[None]).item() not in self.bounds
        return is_free * self.regression.derivatives(self.inputs(parameters, shape), order)[0]

    def variances(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """The regression's own."""
        return self.regression.variance(self.inputs(parameters, shapes))[:, 0]

    def deviations(self, parameters: np.ndarray, shapes: np.ndarray, variances: np.ndarray | None = None) -> np.ndarray:
        """From the regression's `variances`, which have the cases on their last axis."""
        of_regression, of_spread = self.calibration
        variances = self.variances(parameters, shapes) if variances is None else variances
        calibrated = np.sqrt(of_regression * variances + of_spread * self.spread**2)
        return np.hypot(calibrated, self.inputs.ignorance(parameters, shapes) * (abs(self.mean) + self.spread))

    def state(self) -> Stored:
        validation = asdict(self.validation) if self.validation else None
        return vars(self) | {
            "inputs": vars(self.inputs),
            "regression": self.regression.state(),
            "validation": validation,
        }

    @classmethod
    def restore(cls, state: Stored) -> "ScalarModel":
        kind = PeakRegression if isinstance(state["regression"], dict) else Regression
        parts: Stored = {"inputs": Inputs(**state["inputs"]), "regression": kind.restore(state["regression"])}
        parts |= {key: tuple(state[key]) for key in ("bounds", "calibration")}
        if record := state["validation"]:
            by_sample = {key: tuple(record[key]) for key in ("samples", "true", "predicted", "std")}
            parts["validation"] = ScalarValidation(**record | by_sample)
        return cls(**state | parts)
