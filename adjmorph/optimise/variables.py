"""The optimisers' unknowns y, in which the metric is the Euclidean one, and the samples' offsets that they give.

The metric is averaged over the samples and the domain, by a `scale`, so that y carries no units.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from adjmorph.control.chart import Chart
from adjmorph.runtime.spread import Share, SpreadArray


class Variables(Protocol):
    """How the rows of y stand to the samples. `width` is the number of offsets that a sample has."""

    def origin(self, width: int) -> np.ndarray:
        """y = 0."""

    def offsets(self, chart: Chart, y: np.ndarray, width: int) -> np.ndarray:
        """The offsets of this rank's samples."""

    def gradient(self, by_sample: np.ndarray) -> np.ndarray:
        """A gradient with respect to y, from those with respect to this rank's samples' own variables."""

    def total(self, by_row: np.ndarray) -> float:
        """The sum, over all ranks, of one number for each row of y."""

    def gather(self, rows: np.ndarray) -> np.ndarray:
        """The rows of all ranks."""

    def part_of(self, whole: np.ndarray) -> np.ndarray:
        """The inverse of `gather`."""


@dataclass(frozen=True)
class Independent:
    """Each row of y is one sample of this rank."""

    share: Share
    scale: float

    def origin(self, width: int) -> np.ndarray:
        return np.zeros((self.share.rows.stop - self.share.rows.start, width))

    def offsets(self, chart: Chart, y: np.ndarray, width: int) -> np.ndarray:
        return chart.offsets(self.scale * y)

    def gradient(self, by_sample: np.ndarray) -> np.ndarray:
        return by_sample

    def total(self, by_row: np.ndarray) -> float:
        return float(SpreadArray(by_row, self.share).sum())

    def gather(self, rows: np.ndarray) -> np.ndarray:
        return SpreadArray(rows, self.share).gather()

    def part_of(self, whole: np.ndarray) -> np.ndarray:
        return whole[self.share.rows]


@dataclass(frozen=True)
class Coupled:
    """The samples' variables are the rows of R Y, for a `coupling` R. y is Y as one row, the same on every rank."""

    coupling: SpreadArray
    scale: float

    def origin(self, width: int) -> np.ndarray:
        return np.zeros((1, self.coupling.held.shape[1] * width))

    def offsets(self, chart: Chart, y: np.ndarray, width: int) -> np.ndarray:
        factor = chart.samples[0].factor  # which all samples share
        return self.scale * self.coupling.held @ factor.colour(y.reshape(-1, width))

    def gradient(self, by_sample: np.ndarray) -> np.ndarray:
        return self.coupling.share.total(self.coupling.held.T @ by_sample).reshape(1, -1)

    def total(self, by_row: np.ndarray) -> float:
        return float(by_row.sum())

    def gather(self, rows: np.ndarray) -> np.ndarray:
        return rows

    def part_of(self, whole: np.ndarray) -> np.ndarray:
        return whole
