"""Derivatives by a complex step: for an analytic f, the imaginary part of f(x + iεẋ) is ε f′(x) ẋ.

Nothing is subtracted, so the result is exact to rounding. A formula for an adjoint thus gives its own tangent, which
is the Hessian action.
"""

from collections.abc import Sequence

import numpy as np

from adjmorph.functional.tape import Operation

STEP = 1e-40  # its square vanishes beside any value, and is still far from underflow


def stepped(value: np.ndarray, dot: np.ndarray | None) -> np.ndarray:
    return value + (0j if dot is None else 1j * STEP * dot)


def slope(result: np.ndarray) -> np.ndarray:
    return np.imag(result) / STEP


class Analytic(Operation[Sequence[np.ndarray]]):
    """A Block on arrays whose `value` and `pull` are analytic formulas, which also take complex arrays."""

    def value(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        raise NotImplementedError

    def pull(self, inputs: Sequence[np.ndarray], bar: np.ndarray, index: int) -> np.ndarray:
        """The adjoint of one input, as a new array."""
        raise NotImplementedError

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[np.ndarray, Sequence[np.ndarray]]:
        return self.value(inputs), inputs

    def tangent(self, state: Sequence[np.ndarray], dots: Sequence[np.ndarray | None]) -> np.ndarray:
        return slope(self.value(list(map(stepped, state, dots))))

    def adjoint(self, state: Sequence[np.ndarray], bar: np.ndarray, wanted: set[int]) -> list[np.ndarray | None]:
        return [self.pull(state, bar, index) if index in wanted else None for index in range(len(state))]

    def second(
        self,
        state: Sequence[np.ndarray],
        dots: Sequence[np.ndarray | None],
        bar: np.ndarray,
        bar_dot: np.ndarray,
        wanted: set[int],
    ) -> list[np.ndarray | None]:
        bars = self.adjoint(list(map(stepped, state, dots)), stepped(bar, bar_dot), wanted)
        return [None if part is None else slope(part) for part in bars]


class SumBlock(Analytic):
    """Of two arrays of one shape."""

    def value(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return inputs[0] + inputs[1]

    def pull(self, inputs: Sequence[np.ndarray], bar: np.ndarray, index: int) -> np.ndarray:
        return bar.copy()
