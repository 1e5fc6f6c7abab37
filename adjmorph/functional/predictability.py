"""The share of a family's energy that a linear regression across its samples predicts: J_A = 1 − tr(A C Aᵀ) / tr C.

Row i of A gives, from all pulled-back samples, what the regression misses sample i by.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyadjoint import AdjFloat

from adjmorph.errors import InputError
from adjmorph.functional.correlation import Correlation
from adjmorph.functional.gram import Gram, LowRank
from adjmorph.functional.tape import Operation


class Missed(NamedTuple):
    """tr C, and the share of it that is missed."""

    energy: float
    share: float


class PredictabilityBlock(Operation[Missed]):
    """∂J/∂C = ((1 − J) I − AᵀA) / tr C."""

    def __init__(self, misses: np.ndarray) -> None:
        super().__init__()
        self._form = misses.T @ misses

    def forward(self, inputs: Sequence[Gram]) -> tuple[float, Missed]:
        (gram,) = inputs
        gram.check()
        share = float(np.vdot(self._form, gram.dense) / gram.trace)
        return 1 - share, Missed(gram.trace, share)

    def tangent(self, state: Missed, dots: Sequence[np.ndarray]) -> float:
        (matrix_dot,) = dots
        return float(state.share * np.trace(matrix_dot) - np.vdot(self._form, matrix_dot)) / state.energy

    def adjoint(self, state: Missed, bar: float, wanted: set[int]) -> list[LowRank]:
        scale = float(bar) / state.energy
        return [LowRank(shift=scale * state.share, left=-scale * self._form, right=np.eye(len(self._form)))]

    def second(
        self, state: Missed, dots: Sequence[np.ndarray | None], bar: float, bar_dot: float, wanted: set[int]
    ) -> list[LowRank]:
        (matrix_dot,) = dots
        if matrix_dot is None:
            return self.adjoint(state, bar_dot, wanted)
        scale = float(bar) / state.energy
        (of_scale,) = self.adjoint(state, float(bar_dot) - scale * np.trace(matrix_dot), wanted)
        shift = of_scale.shift - scale * self.tangent(state, [matrix_dot])
        return [LowRank(shift, of_scale.left, of_scale.right)]


def predictability(correlation: Correlation, misses: np.ndarray) -> AdjFloat:
    """Tape J_A, for the matrix A of `misses`."""
    if len(misses) != len(correlation):
        raise InputError(f"there are {len(correlation)} samples but {len(misses)} rows of inputs")
    return PredictabilityBlock(misses).apply([correlation], AdjFloat)
