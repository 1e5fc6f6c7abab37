"""When a run has converged. Its values are ``ceiling − I``, and so fall."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

CALM_STEPS = 3  # a run has converged when this many steps together gain too little


class Convergence(Protocol):
    @property
    def ceiling(self) -> float: ...

    def small_gain(self, values: Sequence[float]) -> float:
        """The most that a step gains in a run that has converged."""


@dataclass(frozen=True)
class NearCeiling:
    """For an I that can reach about `ceiling`: a step gains less than this share of what is left."""

    tolerance: float
    ceiling: float

    def small_gain(self, values: Sequence[float]) -> float:
        return self.tolerance * abs(values[-1])


@dataclass(frozen=True)
class FarFromStart:
    """For an I of which nothing is known, so that its first value stands for the `ceiling`.

    Near an optimum, gains go as squares of distances. So this asks for steps of `tolerance` times the way so far.
    """

    tolerance: float
    ceiling: float

    def small_gain(self, values: Sequence[float]) -> float:
        return self.tolerance**2 * abs(values[0] - values[-1])


def has_converged(convergence: Convergence, values: Sequence[float], rounding: float) -> bool:
    if len(values) <= CALM_STEPS:
        return False
    gain = abs(values[-1 - CALM_STEPS] - values[-1])
    return gain <= CALM_STEPS * max(convergence.small_gain(values), rounding)
