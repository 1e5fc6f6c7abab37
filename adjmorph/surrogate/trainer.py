"""Fitting a `Predictor` with given choices, on some of a family's samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adjmorph.geometry.member import Member
from adjmorph.mesh.recovery import interpolate_sharply
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.optimise.journal import FinishedStage
from adjmorph.optimise.schedule import StageResult
from adjmorph.runtime.spread import SpreadArray
from adjmorph.runtime.threads import each
from adjmorph.surrogate.aligner import Aligner
from adjmorph.surrogate.amplitude import amplitudes
from adjmorph.surrogate.choices import Choices
from adjmorph.surrogate.doubts import find_strays
from adjmorph.surrogate.expansion import Expansion, principal
from adjmorph.surrogate.field_model import FieldModel
from adjmorph.surrogate.gaussian_process import relevance
from adjmorph.surrogate.morphing_model import MorphingModel
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.regions import node_masses
from adjmorph.surrogate.regression import Learner
from adjmorph.surrogate.workshop import Workshop

MORPHING_TOLERANCE = 1e-6  # of the morphings' variance: modes that hold less are left out
REGRESSION_SHARE = 0.8  # of the work that is left for a candidate, for the progress line


def _whole(morphed: SimplexMesh, member: Member) -> np.ndarray:
    """φ_geo of these nodes."""
    return locate_nodes(member.locator, morphed).location.interpolate(member.sample.mesh.points)


@dataclass(frozen=True)
class Trained:
    """A predictor, with the morphings and the pulled-back fields that it was fitted on."""

    predictor: Predictor
    morphings: SpreadArray
    pulled: dict[str, SpreadArray]
    stages: tuple[StageResult, ...]


class Trainer:
    """Fits on the samples marked in `used`, by default all, and keeps each part for the next candidate."""

    def __init__(self, workshop: Workshop, fields: Sequence[str], used: np.ndarray | None = None) -> None:
        self.workshop = workshop
        self.fields = fields
        self.used = np.ones(len(workshop.family.members), bool) if used is None else used
        self.members = workshop.family.members.select(self.used)
        self._relevances: dict[tuple[int, bool], np.ndarray] = {}

    @cached_property
    def unaligned(self) -> dict[str, SpreadArray]:
        return self._pull_back(None)

    def without(self, held_out: np.ndarray) -> "Trainer":
        """For a trainer on the whole family: one on the other samples."""
        other = Trainer(self.workshop, self.fields, used=~held_out)
        is_kept = other.used[self.members.share.rows]
        other.unaligned = {name: other.members.array(values.held[is_kept]) for name, values in self.unaligned.items()}
        return other

    @cached_property
    def _aligner(self) -> Aligner:
        return Aligner(self.workshop, self.fields, self.used)

    def _rows(self, choices: Choices) -> np.ndarray:
        return self.workshop.table.rows(choices.shape_modes)[self.used]

    def _pull_back(self, morphings: SpreadArray | None) -> dict[str, SpreadArray]:
        """The fields at the fine nodes, each read once from its own mesh through the whole morphing."""
        composer = self.workshop.composer
        members = self.members.held
        widths = self.workshop.family.widths
        pulled = {name: np.empty((len(members), len(composer.fine.points), widths[name])) for name in self.fields}

        def pull(row: int) -> None:
            nodes = None if morphings is None else morphings.held[row]
            found = composer.locate(members[row].locator, nodes).location
            for name, values in pulled.items():
                values[row] = interpolate_sharply(found, members[row].sample.values[name])

        each(pull, range(len(members)))
        return {name: self.members.array(values) for name, values in pulled.items()}

    def _relevance_to(self, values: SpreadArray, choices: Choices) -> np.ndarray:
        weights = self.workshop.composer.fine.node_weights()
        if choices.normalise:
            norms = amplitudes(values.held, weights)
            values = values.like(values.held / (norms[:, None, None] + 1e-300))
        _, width = values.row_shape
        pod = principal(values.flat(), np.repeat(weights, width))
        coordinates = pod.vectors * np.sqrt(pod.values / pod.values.sum())
        return values.share.once(lambda: relevance(self._rows(choices), coordinates))

    def _relevance(self, choices: Choices) -> np.ndarray:
        """How much each input matters to the unaligned fields."""
        key = choices.shape_modes, choices.normalise
        if key not in self._relevances:
            by_field = [self._relevance_to(values, choices) for values in self.unaligned.values()]
            self._relevances[key] = np.max(by_field, axis=0)
        return self._relevances[key]

    def _inputs(self, choices: Choices) -> np.ndarray:
        """Those of every sample, used or not, times their relevance."""
        return self.workshop.table.rows(choices.shape_modes) * self._relevance(choices)

    def strays(self, choices: Choices) -> tuple[str, ...]:
        """The names of the samples whose unaligned fields the others do not predict. No morphing can hide these."""
        names = self.members.map(lambda member: member.sample.name).gather()
        composer = self.workshop.composer
        masses = node_masses(composer.fine, composer.layers)
        found = [find_strays(self._inputs(choices)[self.used], values, masses) for values in self.unaligned.values()]
        return tuple(dict.fromkeys(names[number] for numbers in found for number in numbers))

    def _morphing_model(self, choices: Choices, nodes: np.ndarray, learner: Learner) -> MorphingModel:
        coarse = self.workshop.composer.coarse
        weights = self._relevance(choices)
        pairs = zip(self.members.held, nodes, strict=True)
        rows = [_whole(coarse.moved(own), member) if choices.whole else own - coarse.points for member, own in pairs]
        expansion = Expansion.fit(
            self._rows(choices) * weights,
            self.members.array(np.reshape(rows, nodes.shape)).flat(),
            np.repeat(coarse.node_weights(), coarse.space),
            count=choices.morphing_modes,
            learner=learner,
            tolerance=MORPHING_TOLERANCE,
        )
        return MorphingModel(coarse, expansion, weights, is_whole=choices.whole)

    def _predicted_morphings(self, choices: Choices, model: MorphingModel | None) -> SpreadArray:
        points = self.workshop.composer.coarse.points
        rows = self.workshop.table.rows(choices.shape_modes)

        def predict(member: Member) -> np.ndarray:
            if model is None:
                return points
            return model.predict(rows[member.number], member.locator.mesh, member.sample.mesh).nodes

        nodes = self.members.map(predict, threaded=True).held
        return self.members.array(np.reshape(nodes, (len(nodes), *points.shape)))

    def _field_model(self, choices: Choices, values: SpreadArray, learner: Learner) -> FieldModel:
        workshop = self.workshop
        inputs = workshop.table.inputs(choices.shape_modes)
        return FieldModel.fit(
            self._rows(choices),
            values,
            workshop.composer.fine,
            layers=workshop.composer.layers,
            relevance=self._relevance(choices),
            modes=choices.field_modes,
            zeros=inputs.zeros() if choices.normalise else None,
            regions=choices.regions,
            learner=learner,
        )

    def fit(self, choices: Choices, after: Choices | None = None, quick: bool = False) -> Trained:
        """Its alignment may go on from that of the candidate that it comes `after`. `quick` is as in `Committee`."""
        stages = self._aligner.align(choices, self._inputs(choices), after) if choices.align else []
        return self._fit(choices, stages, quick)

    def refit(self, choices: Choices, model: MorphingModel | None, stages: tuple[StageResult, ...]) -> Trained:
        """The winner of a search on fewer samples, whose `stages` led to this `model` of the morphings."""
        if model is None or self.workshop.starts_afresh:
            return self.fit(choices)
        predicted = self._predicted_morphings(choices, model).held
        trained = self._fit(choices, self._aligner.finish(choices, self._inputs(choices), predicted))
        return replace(trained, stages=stages + trained.stages)

    def _fit(self, choices: Choices, stages: Sequence[FinishedStage], quick: bool = False) -> Trained:
        learner = Learner(self.workshop.request.regressor, self.workshop.runs[self.used], quick)
        with self.workshop.family.progress.phase("regression", share=REGRESSION_SHARE):
            morphing_model = self._morphing_model(choices, stages[-1].nodes, learner) if stages else None
            # The fields are pulled back through the morphings as predicted, not as optimised: their regression then
            # makes up for what the morphings' regression misses.
            morphings = self._predicted_morphings(choices, morphing_model)
            pulled = self._pull_back(morphings) if stages else self.unaligned
            fields = {name: self._field_model(choices, values, learner) for name, values in pulled.items()}
        predictor = Predictor(self.workshop.table.inputs(choices.shape_modes), morphing_model, fields)
        return Trained(predictor, morphings, pulled, stages=tuple(stage.result for stage in stages))


def as_fitted(choices: Choices, predictor: Predictor) -> Choices:
    """The choices with the mode counts that were reached, which the data may cap."""
    choices = replace(choices, field_modes=max(model.modes for model in predictor.fields.values()))
    if predictor.morphing is None:
        return choices
    return replace(choices, morphing_modes=len(predictor.morphing.expansion.modes))
