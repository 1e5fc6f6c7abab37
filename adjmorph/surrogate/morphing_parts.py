"""The parts of a recipe that regress the optimal morphings: a `PODRegressor`, by itself or as a `WholeMorphing`."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from adjmorph.errors import InputError
from adjmorph.geometry.member import Member
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.regression.pod_regressor import PODRegressor
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.morphing_model import MorphingModel
from adjmorph.surrogate.training_data import FieldSamples


@dataclass(frozen=True)
class WholeMorphing:
    """The `regressor` gets φ_geo∘φ_opt, and not φ_opt alone.

    A feature that keeps its place in space, while the shape changes under it, is simpler so. Any noise in the
    match of the boundaries drops out too. In a periodic domain, the samples must have one pitch.
    """

    regressor: PODRegressor


MorphingPart: TypeAlias = PODRegressor | WholeMorphing


def regressor_of(part: MorphingPart) -> PODRegressor:
    regressor = part.regressor if isinstance(part, WholeMorphing) else part
    if not isinstance(regressor, PODRegressor):
        raise InputError(f"the morphings are regressed by a PODRegressor, not by {regressor!r}")
    return regressor


def _in_samples(morphings: np.ndarray, samples: FieldSamples) -> np.ndarray:
    """φ_geo∘φ_opt at the coarse nodes, for the samples of this rank."""
    coarse = samples.data.composer.coarse
    on_sides = samples.data.family.geometry.tiling.or_on_sides(coarse)

    def in_sample(member: Member, nodes: np.ndarray) -> np.ndarray:
        member = member.unrolled
        at = locate_nodes(member.locator, coarse.moved(nodes), on_sides).location
        return at.interpolate(member.sample.mesh.points)

    return np.reshape(list(map(in_sample, samples.members.held, morphings)), morphings.shape)


def fit_morphing(
    part: MorphingPart, morphings: SpreadArray, samples: FieldSamples, rows: np.ndarray, relevance: np.ndarray
) -> MorphingModel:
    """From φ_opt at the coarse nodes. The `rows` are the whole family's inputs."""
    coarse = samples.data.composer.coarse
    is_whole = isinstance(part, WholeMorphing)
    values = _in_samples(morphings.held, samples) if is_whole else morphings.held - coarse.points
    sites = samples.sites(rows * relevance)
    expansion = regressor_of(part).expand(sites, morphings.like(values), coarse.node_weights())
    return MorphingModel(coarse, expansion, relevance, is_whole)


def predict_morphings(model: MorphingModel, samples: FieldSamples, rows: np.ndarray) -> SpreadArray:
    def predict(member: Member) -> np.ndarray:
        return model.predict(rows[member.number], member.locator.mesh, member.sample.mesh, member.tiling).nodes

    nodes = samples.members.map(predict, threaded=True).held
    return samples.members.array(np.reshape(nodes, (len(nodes), *model.coarse.points.shape)))
