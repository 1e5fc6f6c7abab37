"""The parts of a recipe that regress a pulled-back field: a `PODRegressor` or a `NeuralField`, and those round them."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from adjmorph.alignment.inputs import Inputs
from adjmorph.errors import InputError
from adjmorph.geometry.compose import Composer
from adjmorph.regression.columns import Sites
from adjmorph.regression.expansion import Expansion
from adjmorph.regression.pod_regressor import PODRegressor
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.amplitude import Amplitude, Level, normalised
from adjmorph.surrogate.field_model import FieldModel, without_levels
from adjmorph.surrogate.neural_field import NeuralField
from adjmorph.surrogate.regions import Region, find_regions, node_masses
from adjmorph.surrogate.training_data import TrainingData

ROUNDING = 0.1  # of the POD's own error at each node, to which it adds at most half a per cent


@dataclass(frozen=True)
class ByRegion:
    """A copy of the `regressor` for each of some overlapping `regions`, since these often follow different inputs.

    The regions are smaller where the field varies. With `wall_layers`, thin cells at a wall get two more.
    """

    regressor: PODRegressor
    regions: int = 1
    wall_layers: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.regressor, PODRegressor):
            raise InputError(f"a field is regressed by a PODRegressor, not by {self.regressor!r}")
        self.regressor.check()
        if not (isinstance(self.regions, int | np.integer) and self.regions >= 1):
            raise InputError(f"regions must be a whole number from 1, not {self.regions!r}")

    def fit(self, values: SpreadArray, sites: Sites, relevance: np.ndarray, composer: Composer) -> FieldModel:
        layers = composer.layers if self.wall_layers else None
        masses = node_masses(composer.fine, layers)
        node_count, width = values.row_shape
        scaled = sites._replace(inputs=sites.inputs * relevance)

        def expand(region: Region) -> Expansion:
            is_whole = len(region.nodes) == node_count  # which needs no copy
            own = values if is_whole else values.like(values.held[:, region.nodes])
            # The regions' roundings are independent, so each may be coarser where its share is small.
            rounding = np.repeat(ROUNDING / np.sqrt(region.shares), width)
            return self.regressor.expand(scaled, own, masses[region.nodes] * region.shares, rounding)

        regions = find_regions(composer.fine, layers, values, self.regions)
        expansions = [expand(region) for region in regions]
        return FieldModel(regions, expansions, None, relevance, values.row_shape, network=None, **without_levels(width))


@dataclass(frozen=True)
class Normalised:
    """Regresses each sample's norm by itself, as a power law where that fits, and its `pattern` by this part."""

    pattern: PODRegressor | ByRegion | NeuralField

    def __post_init__(self) -> None:
        by_region(self.pattern)


FieldPart: TypeAlias = PODRegressor | ByRegion | NeuralField | Normalised


def without_network(part: FieldPart) -> FieldPart:
    """With its guide in place of any `NeuralField`."""
    if isinstance(part, Normalised) and isinstance(part.pattern, NeuralField):
        return Normalised(ByRegion(part.pattern.guide))
    return ByRegion(part.guide) if isinstance(part, NeuralField) else part


def by_region(part: FieldPart) -> ByRegion:
    """What reduces the pattern. A bare regressor has the whole domain as its one region."""
    if isinstance(part, Normalised):
        return by_region(part.pattern)
    if isinstance(part, NeuralField):
        return ByRegion(part.guide)
    return part if isinstance(part, ByRegion) else ByRegion(part, wall_layers=False)


def _fit_pattern(
    part: FieldPart, values: SpreadArray, sites: Sites, relevance: np.ndarray, data: TrainingData
) -> FieldModel:
    model = by_region(part).fit(values, sites, relevance, data.composer)
    if isinstance(part, NeuralField):
        network = part.train(sites.inputs * relevance, values, data.composer.fine, data.progress)
        # A process is sure of itself beside a sample, but a network errs there as it does elsewhere.
        expansions = [expansion.with_usual_errors(sites.runs) for expansion in model.expansions]
        return replace(model, expansions=expansions, network=network)
    return model


def fit_field(
    part: FieldPart,
    values: SpreadArray,
    datum: Level,
    *,
    sites: Sites,
    inputs: Inputs,
    relevance: np.ndarray,
    data: TrainingData,
) -> FieldModel:
    """From the pulled-back `values`, of shape (samples, nodes, components), and the `sites` that the `inputs` gave."""
    if not isinstance(part, Normalised):
        return _fit_pattern(part, values, sites, relevance, data)
    sizes, patterns = normalised(values, datum, data.composer.fine.node_weights())
    amplitude = Amplitude.fit(by_region(part).regressor.coordinate_regressor, sites, inputs.zeros(), sizes)
    model = _fit_pattern(part.pattern, patterns, sites, relevance, data)
    return replace(model, amplitude=amplitude, datum=model.datum + datum)
