"""Comparing predictions with the samples' own values, as their files have them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.mesh.locate import Location, Locator
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.accuracy import BAND, Estimates, squared_error

STD = "_std"


def in_digits(value: float, digits: int = 3) -> str:
    """Rounded to so many, with an exponent only where that saves a row of zeros.

    Examples
    --------
    >>> in_digits(1534.2), in_digits(0.00021749), in_digits(2.1e9), in_digits(-3.14159e-7, 2), in_digits(0.0)
    ('1530', '0.000217', '2.1e9', '-3.1e-7', '0')
    """
    if value == 0 or 1e-5 <= abs(value) < 1e7:
        return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
    return np.format_float_scientific(float(f"{value:.{digits}g}"), trim="-", exp_digits=1).replace("+", "")


def per_cent(share: float, digits: int = 3) -> str:
    return in_digits(100 * share, digits) + "%"


@dataclass(frozen=True)
class Miss:
    """The largest `error`, in the output's own units; the `sample` that has it, and the `place`: x, y and z.

    `peak` is the largest true value in that sample. For a vector, both are lengths. A scalar has no place.
    """

    error: float
    peak: float
    sample: str
    place: tuple[float, ...] = ()

    def __str__(self) -> str:
        place = f" at ({', '.join(f'{x:.7g}' for x in self.place)})" if self.place else ""
        kind = "peak" if self.place else "value"
        return f"{in_digits(self.error)} in {self.sample}{place}, whose {kind} is {in_digits(self.peak, 4)}"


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
    relative_l2
        The L² norm of the error over that of the true values, for all samples together.
    largest
        The `Miss`.
    """

    rrmse: float
    worst: float
    coverage_95: float
    samples: dict[str, float]
    relative_l2: float = np.nan
    largest: Miss | None = None

    def state(self) -> Stored:
        return asdict(self) | {"samples": list(self.samples.items())}

    @classmethod
    def restore(cls, state: Stored) -> "Score":
        largest = Miss(**state["largest"] | {"place": tuple(state["largest"]["place"])})
        return cls(**state | {"samples": dict(state["samples"]), "largest": largest})


class Comparison(NamedTuple):
    """How one field or scalar of one sample was predicted. `norms` are those of the error and of the truth."""

    error: float
    coverage: float
    norms: tuple[float, float]
    largest: Miss


class Truth:
    """The `values` of a field as the `sample`'s file has them, on its nodes or its cells."""

    def __init__(self, sample: Sample, field: str) -> None:
        self._sample = sample
        self._field = field
        self._given = sample.given[field]
        self.values = self._given.values

    @cached_property
    def _elsewhere(self) -> Location:
        return Locator(self._sample.mesh).locate(self._given.elsewhere[:, list(self._sample.axes)])

    def read(self, nodal: np.ndarray) -> np.ndarray:
        """Values on the clean mesh's nodes, at the same places."""
        at_nodes = nodal[self._given.nodes]
        return (
            np.concatenate([at_nodes, self._elsewhere.interpolate(nodal)]) if len(self._given.elsewhere) else at_nodes
        )

    def of_prediction(self, predicted: Snapshot, name: str) -> np.ndarray:
        """A field of a snapshot with the same mesh, at the same places."""
        values = predicted.fields[name]
        if self._sample.on_cells[self._field]:
            values = (
                predicted.cell_fields[name] if name in predicted.cell_fields else predicted.grid.cells.means(values)
            )
        values = values.reshape(len(values), -1)[self._given.rows]
        if values.shape != self.values.shape:
            raise InputError(f"{self._sample.origin}: field {self._field!r} has other components than the model's")
        return values

    def compare(self, found: Estimates) -> Comparison:
        sample, truth = self._sample, self.values.astype(float)
        misses, sizes = np.linalg.norm(found.values - truth, axis=1), np.linalg.norm(truth, axis=1)
        weights = self.read(sample.mesh.node_weights()[:, None])[:, 0]
        place = sample.plane.copy()
        worst = self.read(sample.mesh.points)[misses.argmax()]
        place[list(sample.axes)] = sample.motion.inverse(worst) if sample.motion else worst
        return Comparison(
            error=squared_error(found.values, truth) ** 0.5,
            coverage=float(np.mean(abs(found.values - truth) <= BAND * found.deviations)),
            norms=(np.average(misses**2, weights=weights) ** 0.5, np.average(sizes**2, weights=weights) ** 0.5),
            largest=Miss(float(misses.max()), float(sizes.max()), sample.name, tuple(place.tolist())),
        )


def compare(predicted: Snapshot, true: Sample, field: str) -> Comparison:
    truth = Truth(true, field)
    return truth.compare(Estimates(*(truth.of_prediction(predicted, name) for name in (field, field + STD))))


def compare_scalar(sample: str, true: float, predicted: float, std: float, spread: float) -> Comparison:
    miss = abs(predicted - true)
    return Comparison(miss / spread, float(miss <= BAND * std), (miss, true), Miss(miss, true, sample))


def summarise(comparisons: Sequence[Comparison]) -> Score:
    if not comparisons:
        raise InputError("there are no samples to score")
    errors = [comparison.error for comparison in comparisons]
    of_errors, of_truths = np.linalg.norm([comparison.norms for comparison in comparisons], axis=0)
    return Score(
        rrmse=float(np.sqrt(np.mean(np.square(errors)))),
        worst=max(errors),
        coverage_95=float(np.mean([comparison.coverage for comparison in comparisons])),
        samples={comparison.largest.sample: comparison.error for comparison in comparisons},
        relative_l2=float(of_errors / (of_truths or 1.0)),
        largest=max((comparison.largest for comparison in comparisons), key=lambda miss: miss.error),
    )
