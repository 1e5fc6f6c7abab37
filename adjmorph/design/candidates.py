"""An output that may be an extreme, with all that could be that extreme.

A peak jumps from one hot spot to another, and so has kinks. The value at each spot has none, and its own error bar.
"""

from typing import NamedTuple

import numpy as np


class Candidates(NamedTuple):
    """One row a design. With a `side` of 1 the output is the most of its row, with −1 the least; with 0 it has one."""

    values: np.ndarray
    deviations: np.ndarray
    side: int = 0

    @classmethod
    def single(cls, values: np.ndarray, deviations: np.ndarray | None = None) -> "Candidates":
        return cls(values[:, None], (np.zeros_like(values) if deviations is None else deviations)[:, None])

    @classmethod
    def stacked(cls, parts: "list[Candidates]") -> "Candidates":
        values, deviations, sides = zip(*parts, strict=True)
        return cls(np.vstack(values), np.vstack(deviations), sides[0])

    def _of_winners(self, array: np.ndarray) -> np.ndarray:
        return array[np.arange(len(array)), (self.side * self.values).argmax(axis=1)]

    @property
    def value(self) -> np.ndarray:
        return self._of_winners(self.values)

    @property
    def deviation(self) -> np.ndarray:
        return self._of_winners(self.deviations)
