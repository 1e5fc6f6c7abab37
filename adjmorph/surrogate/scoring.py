"""Comparing predictions with the samples' own values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.surrogate.accuracy import BAND, squared_error
from adjmorph.surrogate.model import STD


@dataclass(frozen=True)
class Score:
    """One field's or one scalar's errors over some samples.

    Attributes
    ----------
    rrmse, worst
        The root mean square error over the nodes, relative to a sample's largest value: its root mean square over
        the samples, and its largest. A scalar's error is relative to its standard deviation in training.
    coverage_95
        The share of the values within 1.96 standard deviations of the prediction.
    samples
        Each sample's error, by name.
    """

    rrmse: float
    worst: float
    coverage_95: float
    samples: dict[str, float]


class Comparison(NamedTuple):
    """How one field or scalar of one sample was predicted."""

    sample: str
    error: float
    coverage: float


def compare(predicted: Snapshot, true: Snapshot, field: str) -> Comparison:
    """On the nodes or on the cells, wherever the sample has the field."""
    mean = predicted.fields[field]
    std = predicted.fields[field + STD]
    if field in true.fields:
        used = true.grid.used
        truth = true.fields[field][used]
        mean, std = mean[used], std[used]
    else:
        truth = true.cell_fields[field]
        mean, std = true.grid.cells.means(mean), true.grid.cells.means(std)
    if truth.shape != mean.shape:
        raise InputError(f"{true.origin}: field {field!r} has other components than the model's")
    is_covered = abs(mean - truth) <= BAND * std
    return Comparison(true.name, squared_error(mean, truth) ** 0.5, float(np.mean(is_covered)))


def compare_scalar(predicted: Snapshot, true: float, name: str, spread: float) -> Comparison:
    miss = abs(predicted.scalars[name] - true)
    return Comparison(predicted.name, miss / spread, float(miss <= BAND * predicted.scalars[name + STD]))


def summarise(comparisons: Sequence[Comparison]) -> Score:
    if not comparisons:
        raise InputError("there are no samples to score")
    errors = [comparison.error for comparison in comparisons]
    return Score(
        rrmse=float(np.sqrt(np.mean(np.square(errors)))),
        worst=max(errors),
        coverage_95=float(np.mean([comparison.coverage for comparison in comparisons])),
        samples={comparison.sample: comparison.error for comparison in comparisons},
    )
