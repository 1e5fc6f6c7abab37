"""A scalar as a function of the largest of some nodal values, which are each regressed on the inputs.

A peak jumps from one hot spot to another, and so has kinks in the inputs. The value at each spot has none.
"""

from dataclasses import dataclass

import numpy as np

from adjmorph.regression.columns import Regression
from adjmorph.regression.expansion import Expansion
from adjmorph.runtime.schema import Stored

STEP = 1e-4  # of the peaks' spread: gives the link's slope to far better than an error bar needs


@dataclass(frozen=True)
class PeakRegression:
    """It serves as a `Regression` of one output. The `link` gives that from the largest of the `nodal` values."""

    nodal: Expansion
    link: Regression

    def _peaks(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows of inputs: a column of the peaks, and the node of each."""
        values = self.nodal.mean + self.nodal.regression.mean(inputs) @ self.nodal.modes
        return values.max(axis=1, keepdims=True), values.argmax(axis=1)

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        peaks, _ = self._peaks(inputs)
        return self.link.mean(peaks)

    def derivatives(self, row: np.ndarray, order: int = 1) -> np.ndarray:
        """Where two nodes share the peak, those of the first."""
        (peak,), (node,) = self._peaks(row[None])

        def of_peak(order: int) -> np.ndarray:
            return np.tensordot(self.nodal.modes[:, node], self.nodal.regression.derivatives(row, order), 1)

        through_slope = self.link.derivatives(peak).item() * of_peak(order)
        if order == 1:
            return through_slope[None]
        return through_slope + self.link.derivatives(peak, 2) * np.outer(of_peak(1), of_peak(1))

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        peaks, nodes = self._peaks(inputs)
        of_modes = (self.nodal.regression.variance(inputs) * self.nodal.modes[:, nodes].T ** 2).sum(axis=1)
        slopes = (self.link.mean(peaks + STEP) - self.link.mean(peaks - STEP)) / (2 * STEP)
        return self.link.variance(peaks) + slopes**2 * (of_modes + self.nodal.truncation[nodes])[:, None]

    def state(self) -> Stored:
        return {"nodal": self.nodal.state(), "link": self.link.state()}

    @classmethod
    def restore(cls, state: Stored) -> "PeakRegression":
        return cls(Expansion.restore(state["nodal"]), Regression.restore(state["link"]))
