"""The default regressor: Gaussian processes that are each tuned to some of the outputs, and all predict all.

A few dozen values of one POD coordinate tell little of a whole map of the inputs, and the other coordinates often
depend on the same combinations. Each output therefore listens most to the processes that predict it best.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from adjmorph.runtime.archive import Stored
from adjmorph.runtime.spread import Share, Spread
from adjmorph.surrogate.gaussian_process import FULL_MAP_INPUTS, GaussianProcess

# Each run of outputs has one process of its own, and one set of weights. The later ones are too noisy for one each.
RUN_STARTS = (0, 1, 2, 4, 8, 16, 32)
LEADING = (4, 12)  # so many of the first outputs also tune a process together
DIAGONAL = (1, 4)  # and so many, one with only a length scale for each input
OPTIMISM = 2  # Akaike's: by so much a hyperparameter, over the values that tuned it, flatters the log of their error


class _Tuning(NamedTuple):
    """The outputs from `start` to `stop` choose a process's hyperparameters."""

    start: int
    stop: int
    diagonal: bool

    def optimism(self, run: slice, samples: int, inputs: int) -> float:
        """Only a map's product with its transpose matters, which is symmetric. Two variances come on top."""
        entries = inputs if self.diagonal else inputs * (inputs + 1) / 2
        has_seen = self.start < run.stop and run.start < self.stop
        return has_seen * OPTIMISM * (entries + 2) / (samples * (self.stop - self.start))


def _runs(width: int) -> list[slice]:
    starts = [start for start in RUN_STARTS if start < width]
    return [slice(start, stop) for start, stop in pairwise([*starts, width])]


def _tunings(width: int, inputs: int) -> list[_Tuning]:
    has_full_map = 1 < inputs <= FULL_MAP_INPUTS
    own = [_Tuning(run.start, min(run.stop, 2 * run.start + 1), not has_full_map) for run in _runs(width)]
    shared = [_Tuning(0, min(count, width), not has_full_map) for count in LEADING]
    diagonal = [_Tuning(0, min(count, width), diagonal=True) for count in DIAGONAL]
    return list(dict.fromkeys([*own, *shared, *diagonal]))


@dataclass(frozen=True)
class Committee:
    """`weights` and `scales`, which multiply the variances, have a row for each member and a column for each output."""

    members: Sequence[GaussianProcess]
    weights: np.ndarray
    scales: np.ndarray

    @classmethod
    def fit(cls, inputs: np.ndarray, outputs: np.ndarray, among: Share | None = None) -> "Committee":
        """A member's weight is inverse to its squared error in leaving one sample out. The ranks share the tuning."""
        tunings = _tunings(outputs.shape[1], inputs.shape[1])

        def tune(tuning: _Tuning) -> GaussianProcess:
            return GaussianProcess.fit(
                inputs, outputs, columns=slice(tuning.start, tuning.stop), diagonal=tuning.diagonal
            )

        members = (among.deal(tunings) if among else Spread.of(tunings)).map(tune).gather()
        errors = np.array([(member.left_out_errors() ** 2).sum(axis=0) for member in members])
        scales = np.array([member.best_scales() for member in members])
        weights = np.empty_like(errors)
        for run in _runs(outputs.shape[1]):
            optimisms = [tuning.optimism(run, *inputs.shape) for tuning in tunings]
            weights[:, run] = softmax(-np.log(errors[:, run].sum(axis=1) + 1e-300) - optimisms)[:, None]
            scales[:, run] = scales[:, run].mean(axis=1, keepdims=True)
        return cls(members, weights, scales)

    def _means(self, inputs: np.ndarray) -> np.ndarray:
        return np.array([member.mean(inputs) for member in self.members])

    def _average(self, by_member: np.ndarray) -> np.ndarray:
        return np.einsum("mo,mro->ro", self.weights, by_member)

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return self._average(self._means(inputs))

    def left_out_errors(self) -> np.ndarray:
        """As `GaussianProcess.left_out_errors`."""
        return self._average(np.array([member.left_out_errors() for member in self.members]))

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        """The members' own, and their disagreement."""
        means = self._means(inputs)
        own = np.array([member.variance(inputs) for member in self.members]) * self.scales[:, None]
        return self._average(own + (means - self._average(means)) ** 2)

    def state(self) -> Stored:
        """The members have the same inputs and outputs, which are kept once."""
        first = self.members[0]
        return {
            "inputs": first.inputs,
            "outputs": first.outputs,
            "members": [(member.mapping, member.variances, member.smooth) for member in self.members],
            "weights": self.weights,
            "scales": self.scales,
        }

    @classmethod
    def restore(cls, state: Stored) -> "Committee":
        members = [GaussianProcess(state["inputs"], state["outputs"], *tuned) for tuned in state["members"]]
        return cls(members, state["weights"], state["scales"])
