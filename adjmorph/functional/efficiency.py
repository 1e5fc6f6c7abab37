"""The POD efficiency J_r = (λ₁ + … + λ_r) / tr C."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyadjoint import AdjFloat

from adjmorph.errors import InputError
from adjmorph.functional.correlation import Correlation
from adjmorph.functional.gram import TIED, Gram, LowRank
from adjmorph.functional.tape import Operation


class Leading(NamedTuple):
    """C, its first r eigenvectors Z, and J_r."""

    gram: Gram
    vectors: np.ndarray
    efficiency: float


class EfficiencyBlock(Operation[Leading]):
    """∂J/∂C = (Z Zᵀ − J I) / tr C.

    Where λ_r = λ_{r+1}, J has a kink. The derivatives are then those of the branch that the eigensolver picked.
    """

    def __init__(self, modes: int) -> None:
        super().__init__()
        self.modes = modes

    def forward(self, inputs: Sequence[Gram]) -> tuple[float, Leading]:
        (gram,) = inputs
        gram.check()
        leading = gram.leading(self.modes)
        efficiency = float(leading.values.sum() / gram.trace)
        return efficiency, Leading(gram, leading.vectors, efficiency)

    def tangent(self, state: Leading, dots: Sequence[np.ndarray]) -> float:
        (matrix_dot,) = dots
        leading_dot = np.vdot(state.vectors, matrix_dot @ state.vectors)
        return float(leading_dot - state.efficiency * np.trace(matrix_dot)) / state.gram.trace

    def adjoint(self, state: Leading, bar: float, wanted: set[int]) -> list[LowRank]:
        scale = float(bar) / state.gram.trace
        return [LowRank(shift=-scale * state.efficiency, left=scale * state.vectors, right=state.vectors)]

    def _turn(self, state: Leading, matrix_dot: np.ndarray) -> np.ndarray:
        """The tangent of Z, less its part within Z's own span, which leaves Z Zᵀ as it is."""
        values, vectors = np.linalg.eigh(state.gram.dense)
        rest = vectors[:, : -self.modes]
        leading_values = np.einsum("ik,ik->k", state.vectors, state.gram.dense @ state.vectors)
        gaps = leading_values - values[: -self.modes, None]
        mixing = rest.T @ matrix_dot @ state.vectors
        return rest @ np.divide(mixing, gaps, np.zeros_like(gaps), where=gaps > TIED * values[-1])

    def second(
        self, state: Leading, dots: Sequence[np.ndarray | None], bar: float, bar_dot: float, wanted: set[int]
    ) -> list[LowRank]:
        (matrix_dot,) = dots
        if matrix_dot is None:
            return self.adjoint(state, bar_dot, wanted)
        turn = self._turn(state, matrix_dot)
        scale = float(bar) / state.gram.trace
        of_numerator = LowRank(
            shift=-scale * self.tangent(state, [matrix_dot]),
            left=scale * np.hstack([turn, state.vectors]),
            right=np.hstack([state.vectors, turn]),
        )
        (of_scale,) = self.adjoint(state, float(bar_dot) - scale * np.trace(matrix_dot), wanted)
        return [of_numerator + of_scale]


def pod_efficiency(correlation: Correlation, modes: int = 1) -> AdjFloat:
    """Tape J_r, the share of the family's energy in its first r = `modes` POD modes."""
    if not 1 <= modes <= len(correlation):
        raise InputError(f"modes must be between 1 and the {len(correlation)} samples, not {modes}")
    return EfficiencyBlock(modes).apply([correlation], AdjFloat)
