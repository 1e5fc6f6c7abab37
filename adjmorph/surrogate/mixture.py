"""The average of several predictors of the same fields. Their errors differ, and so partly cancel."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from adjmorph.geometry.morphing import Mapped
from adjmorph.mesh.tiling import Covering
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.accuracy import Estimates, deviation, magnitude
from adjmorph.surrogate.predictor import Placement, Predictor, Uncertain


@dataclass(frozen=True)
class Mixture:
    """The `shares` sum to one. `calibration` weighs each field's sources of variance.

    `patterns` are each field's errors in samples that are left out, on the central mesh: which nodes err together.
    """

    predictors: Sequence[Predictor]
    shares: Sequence[float]
    calibration: dict[str, np.ndarray] = field(default_factory=dict)
    patterns: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def lead(self) -> Predictor:
        """The first."""
        return self.predictors[0]

    def place(self, fine: Covering, mapped: Mapped, parameters: np.ndarray) -> list[Placement]:
        return [predictor.place(fine, mapped, parameters) for predictor in self.predictors]

    def _average(self, by_predictor: Sequence[np.ndarray]) -> np.ndarray:
        return np.tensordot(self.shares, by_predictor, 1)

    def values(self, name: str, at: Sequence[Placement], modes: int | None = None) -> np.ndarray:
        pairs = zip(self.predictors, at, strict=True)
        return self._average([predictor.values(name, placement, modes) for predictor, placement in pairs])

    def uncertain_values(self, name: str, at: Sequence[Placement]) -> Uncertain:
        """With the predictors' disagreement as a further source of variance."""
        pairs = zip(self.predictors, at, strict=True)
        parts = [predictor.uncertain_values(name, placement) for predictor, placement in pairs]
        values = self._average([part.values for part in parts])
        terms = self._average([part.terms for part in parts])
        if len(parts) == 1:
            return Uncertain(values, terms)
        disagreement = self._average([(part.values - values) ** 2 for part in parts])
        return Uncertain(values, np.concatenate([terms, [disagreement]]))

    def estimates(self, name: str, at: Sequence[Placement]) -> Estimates:
        values, terms = self.uncertain_values(name, at)
        calibrated = deviation(self.calibration[name], terms, values)
        return Estimates(values, np.hypot(calibrated, at[0].ignorance * magnitude(values)))

    def state(self) -> Stored:
        return {
            "predictors": [predictor.state() for predictor in self.predictors],
            "shares": list(self.shares),
            "calibration": list(self.calibration.items()),
            "patterns": list(self.patterns.items()),
        }

    @classmethod
    def restore(cls, state: Stored) -> "Mixture":
        predictors = [Predictor.restore(one) for one in state["predictors"]]
        return cls(predictors, state["shares"], dict(state["calibration"]), dict(state["patterns"]))
