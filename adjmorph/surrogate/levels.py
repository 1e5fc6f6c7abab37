"""The parts of a recipe that find the levels which mean something to an output: its datum, and its bounds."""

from dataclasses import dataclass

import numpy as np

from adjmorph.alignment.inputs import varies
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.training_data import FieldSamples

AT_BOUND = 1e-3  # of a range: a value that is this near to an extreme is at it
AWAY = 0.1  # of the family's range: one that is this far has left it
FEWEST_TIES = 3  # runs in which a scalar is at its bound


@dataclass(frozen=True)
class Datum:
    """Fields are aligned and `Normalised` about their datum, and not about zero, so that an offset changes nothing.

    The datum is the level that the samples have in common as they swell and shrink, such as the ambient pressure.
    """

    def of(self, samples: FieldSamples) -> dict[str, np.ndarray]:
        return {name: samples.data.datums[name] for name in samples.fields}


def _floor(values: SpreadArray, extremes: np.ndarray) -> np.ndarray:
    """For each component. `extremes` are each sample's least and greatest values, as it has them on its own mesh."""
    low, high = extremes[:, 0].min(axis=0), extremes[:, 1].max(axis=0)
    leaves_it = values.by_sample().max(lambda own: own) > low + AWAY * (high - low)
    ranges = values.part_of(extremes[:, 1] - extremes[:, 0])[:, None]
    presses = ((values.held < low + AT_BOUND * ranges) & (ranges > 0) & leaves_it).any(axis=1)
    reaches = extremes[:, 0] < low + AT_BOUND * (extremes[:, 1] - extremes[:, 0])
    return np.where((values.like(presses).gather() & reaches).mean(axis=0) > 1 / 2, low, -np.inf)


def _scalar_floor(values: np.ndarray, parameters: np.ndarray) -> float:
    """A full grid of inputs repeats values too: many, or those at one level of a parameter, such as zero incidence."""
    order = np.argsort(values)
    ordered = values[order]
    ties = np.searchsorted(ordered, ordered + AT_BOUND * np.ptp(values), side="right") - np.arange(len(values))
    piles_up = ties[0] >= max(FEWEST_TIES, 2 * ties[ties[0] :].max(initial=0))
    is_one_level = (varies(parameters) & ~varies(parameters[order[: ties[0]]])).any()
    return ordered[0] if piles_up and not is_one_level else -np.inf


@dataclass(frozen=True)
class Bounds:
    """Predictions keep to a bound that the training values press against, as a volume fraction's do against 0 and 1.

    A field presses against its extreme if most samples reach it, at places where others are far from it. A scalar
    does if it is there in several runs, and twice as often as at any other value.
    """

    def of_field(self, samples: FieldSamples, name: str) -> np.ndarray:
        """The lower and the upper bound of each component; infinite where there is none."""
        own = samples.members.map(lambda member: member.sample.values[name])
        extremes = np.array(own.map(lambda values: [values.min(axis=0), values.max(axis=0)]).gather())
        values = samples.unaligned[name]
        return np.array([_floor(values, extremes), -_floor(values.like(-values.held), -extremes[:, ::-1])])

    def of_scalar(self, values: np.ndarray, parameters: np.ndarray) -> tuple[float, float]:
        return float(_scalar_floor(values, parameters)), -float(_scalar_floor(-values, parameters))
