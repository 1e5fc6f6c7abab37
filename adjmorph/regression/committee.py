"""The default regressor: Gaussian processes that are each tuned to some of the outputs, and splines. All predict all.

A few dozen values of one POD coordinate tell little of a whole map of the inputs, and the other coordinates often
depend on the same combinations. Each output therefore listens most to the members that predict it best.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from adjmorph.regression.gaussian_process import FittedProcess
from adjmorph.regression.left_out import left_out_matrix
from adjmorph.regression.spline import CUBIC, Spline
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Share, Spread

PROCESSES = ("axes", "leading", "bands")
# Each band of outputs has one process of its own, and one set of weights. The later ones are too noisy for one each.
BAND_STARTS = (0, 1, 2, 4, 8, 16, 32, 64)
LEADING = (4, 12)  # so many of the first outputs also tune a process together
DIAGONAL = (1, 4)  # and so many, one with only a length scale for each input
FEW_INPUTS = 10  # with more, a band has only a length scale for each, and the leading outputs a map if samples allow
QUICK_STOP = 4  # a quick committee has only the processes that are tuned to no later output
OPTIMISM = 2  # Akaike's: by so much a hyperparameter, over the values that tuned it, flatters the log of their error
SHARPNESS = 2  # a member's weight goes as this power of one over its typical squared error
POOLED = 0.3  # so much of a member's loss on one band is that on all: on one alone, it may just have been lucky
LUCKY = 1e-3  # of the median squared error: no sample counts as predicted better than this
IDLE = 1e-6  # a member with less weight moves no prediction or error bar that one could see, and is not worth a solve
SAMPLES_PER_TERM = 1.5  # of a spline's linear trend: with fewer, leaving one out says nothing of it


class _Tuning(NamedTuple):
    """The outputs from `start` to `stop` choose a process's hyperparameters."""

    start: int
    stop: int
    diagonal: bool
    warps: bool = False

    def optimism(self, band: slice, samples: int, inputs: int) -> float:
        """Only a map's product with its transpose matters, which is symmetric. Two variances come on top."""
        entries = inputs if self.diagonal else inputs * (inputs + 1) / 2
        has_seen = self.start < band.stop and band.start < self.stop
        return has_seen * OPTIMISM * (entries + self.warps * inputs + 2) / (samples * (self.stop - self.start))


def _bands(width: int) -> list[slice]:
    starts = [start for start in BAND_STARTS if start < width]
    return [slice(start, stop) for start, stop in pairwise([*starts, width])]


def tunings(width: int, inputs: np.ndarray, kinds: Sequence[str], warps: Sequence[bool], quick: bool) -> list[_Tuning]:
    """The processes for so many outputs of these inputs. The other arguments are `Committee`'s."""
    samples, dimension = inputs.shape
    are_few = 1 < dimension <= FEW_INPUTS
    # Only a map's product with its transpose matters, and the samples must outnumber its entries.
    may_map = are_few or FEW_INPUTS < dimension <= np.sqrt(2 * samples)
    by_kind = {
        "axes": [_Tuning(0, min(count, width), diagonal=True) for count in reversed(DIAGONAL)],
        "leading": [_Tuning(0, min(count, width), not may_map) for count in LEADING],
        "bands": [_Tuning(band.start, min(band.stop, 2 * band.start + 1), not are_few) for band in _bands(width)],
    }
    straight = [tuning for kind in PROCESSES if kind in kinds for tuning in by_kind[kind]]
    warped = [tuning._replace(warps=True) for tuning in straight if True in warps]
    if quick:
        warped = warped[:1]
    if warped:
        last = QUICK_STOP if quick else max(LEADING)
        straight = [tuning for tuning in straight if tuning.stop <= last]
    return list(dict.fromkeys([*warped, *(straight if False in warps else ())]))


def _splines(guide: FittedProcess) -> list[Spline]:
    """Cubic ones, on the inputs as they are and as the `guide` sees them."""
    inputs, outputs = guide.inputs, guide.outputs
    count, width = inputs.shape
    if count < SAMPLES_PER_TERM * (width + 1):
        return []
    cubic = Spline(inputs, outputs, np.eye(width), CUBIC)
    guided = replace(cubic, mapping=guide.mapping / (np.abs(guide.mapping).max() + 1e-300), bends=guide.bends)
    return [cubic, guided]


def _log_typical(errors: np.ndarray) -> np.ndarray:
    """For each member, over the samples. Those at the edge of the inputs would decide a plain mean."""
    squares = (errors**2).sum(axis=2)
    return np.log(squares + LUCKY * np.median(squares) + 1e-300).mean(axis=1)


@dataclass(frozen=True)
class FittedCommittee:
    """`weights` have a column for each output, and a row for each process and then each spline.

    `scales` multiply the processes' variances.
    """

    processes: Sequence[FittedProcess]
    splines: Sequence[Spline]
    weights: np.ndarray
    scales: np.ndarray

    @classmethod
    def fit(
        cls,
        inputs: np.ndarray,
        outputs: np.ndarray,
        runs: np.ndarray,
        tunings: Sequence[_Tuning],
        has_splines: bool,
        among: Share | None = None,
    ) -> "FittedCommittee":
        """Members are weighed by their errors in leaving out each of the `runs`. The ranks share the tuning."""

        def tune(tuning: _Tuning) -> FittedProcess:
            columns = slice(tuning.start, tuning.stop)
            return FittedProcess.fit(inputs, outputs, columns=columns, diagonal=tuning.diagonal, warps=tuning.warps)

        processes = (among.deal(tunings) if among else Spread.of(tunings)).map(tune, threaded=True).gather()
        splines = _splines(processes[0]) if has_splines else []
        errors = _left_out([*processes, *splines], runs)
        scales = np.array([process.best_scales() for process in processes])
        weights = np.empty((len(errors), outputs.shape[1]))
        bands = _bands(outputs.shape[1])
        losses = np.array([_log_typical(errors[:, :, band]) for band in bands])
        losses[:, : len(tunings)] += [[tuning.optimism(band, *inputs.shape) for tuning in tunings] for band in bands]
        for band, own in zip(bands, losses, strict=True):
            pooled = (1 - POOLED) * own + POOLED * losses.mean(axis=0)
            weights[:, band] = softmax(-SHARPNESS * pooled)[:, None]
            scales[:, band] = scales[:, band].mean(axis=1, keepdims=True)
        return cls.of_the_active(processes, splines, weights, scales)

    @classmethod
    def of_the_active(
        cls, processes: Sequence[FittedProcess], splines: Sequence[Spline], weights: np.ndarray, scales: np.ndarray
    ) -> "FittedCommittee":
        """Without the idle members. A process counts beside the other processes, since these alone give a variance."""
        of_processes, of_splines = np.split(weights, [len(processes)])
        is_active_process = (of_processes >= IDLE * of_processes.max(axis=0)).any(axis=1)
        is_active_spline = (of_splines >= IDLE).any(axis=1)
        if is_active_process.all() and is_active_spline.all():
            return cls(processes, splines, weights, scales)
        kept = weights[np.r_[is_active_process, is_active_spline]]
        return cls(
            processes=list(compress(processes, is_active_process)),
            splines=list(compress(splines, is_active_spline)),
            weights=kept / kept.sum(axis=0),
            scales=scales[is_active_process],
        )

    @property
    def outputs(self) -> np.ndarray:
        return self._members[0].outputs

    @property
    def _members(self) -> list[FittedProcess | Spline]:
        return [*self.processes, *self.splines]

    def _means(self, inputs: np.ndarray) -> np.ndarray:
        return np.array([member.mean(inputs) for member in self._members])

    def _average(self, by_member: np.ndarray) -> np.ndarray:
        return np.einsum("mo,mro->ro", self.weights, by_member)

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return self._average(self._means(inputs))

    def derivatives(self, row: np.ndarray, order: int) -> np.ndarray:
        return np.einsum("mo,mo...->o...", self.weights, [member.derivatives(row, order) for member in self._members])

    def left_out_errors(self, runs: np.ndarray) -> np.ndarray:
        return self._average(_left_out(self._members, runs))

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        """The processes' own, and the disagreement of all."""
        means = self._means(inputs)
        own = np.array([process.variance(inputs) for process in self.processes]) * self.scales[:, None]
        shares = self.weights[: len(own)] + 1e-300
        disagreement = self._average((means - self._average(means)) ** 2)
        return np.einsum("mo,mro->ro", shares / shares.sum(axis=0), own) + disagreement

    def state(self) -> Stored:
        """The members have the same inputs and outputs, which are kept once."""
        first = self.processes[0]
        return {
            "inputs": first.inputs,
            "outputs": first.outputs,
            "processes": [(one.mapping, one.variances, one.smooth, one.bends) for one in self.processes],
            "splines": [(one.mapping, one.power, one.bends, one.coefficients) for one in self.splines],
            "weights": self.weights,
            "scales": self.scales,
        }

    @classmethod
    def restore(cls, state: Stored) -> "FittedCommittee":
        samples = state["inputs"], state["outputs"]
        processes = [FittedProcess(*samples, *tuned) for tuned in state["processes"]]
        splines = [Spline(*samples, *tuned) for tuned in state["splines"]]
        return cls.of_the_active(processes, splines, state["weights"], state["scales"])


def _left_out(members: Sequence[FittedProcess | Spline], runs: np.ndarray) -> np.ndarray:
    outputs = members[0].outputs
    return np.array([left_out_matrix(member.precision(), runs) @ outputs for member in members])
