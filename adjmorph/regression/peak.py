"""A scalar as a function of the largest of some nodal values, which are each regressed on the inputs.

A peak jumps from one hot spot to another, and so has kinks in the inputs. The value at each spot has none.
"""

from dataclasses import dataclass
from functools import cached_property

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

    def _nodal_values(self, inputs: np.ndarray) -> np.ndarray:
        return self.nodal.mean + self.nodal.regression.mean(inputs) @ self.nodal.modes

    def _peaks(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows of inputs: a column of the peaks, and the node of each."""
        values = self._nodal_values(inputs)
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

    def _slopes(self, peaks: np.ndarray) -> np.ndarray:
        return (self.link.mean(peaks + STEP) - self.link.mean(peaks - STEP)) / (2 * STEP)

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        peaks, nodes = self._peaks(inputs)
        of_modes = (self.nodal.regression.variance(inputs) * self.nodal.modes[:, nodes].T ** 2).sum(axis=1)
        return self.link.variance(peaks) + self._slopes(peaks) ** 2 * (of_modes + self.nodal.truncation[nodes])[:, None]

    @cached_property
    def side(self) -> int:
        """1 if the scalar rises with the peak, and −1 if it falls."""
        low, high = self.link.mean(np.array([[-1.0], [1.0]])).ravel()
        return 1 if high >= low else -1

    def rivals(self, inputs: np.ndarray, variances: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each node: how far it would be from the `mean` if it alone counted; and, if asked, its variance."""
        values = self._nodal_values(inputs)
        peaks = values.max(axis=1, keepdims=True)
        slopes = self.side * np.abs(self._slopes(peaks))
        if not variances:
            return slopes * (values - peaks), np.zeros_like(values)
        of_nodes = self.nodal.regression.variance(inputs) @ self.nodal.modes**2 + self.nodal.truncation
        return slopes * (values - peaks), self.link.variance(peaks) + slopes**2 * of_nodes

    def state(self) -> Stored:
        return {"nodal": self.nodal.state(), "link": self.link.state()}

    @classmethod
    def restore(cls, state: Stored) -> "PeakRegression":
        return cls(Expansion.restore(state["nodal"]), Regression.restore(state["link"]))
