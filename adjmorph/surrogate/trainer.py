"""Fitting a `Predictor` with given choices, on some of a family's samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from adjmorph.alignment.digest import digest
from adjmorph.alignment.family_optimiser import FamilyOptimiser
from adjmorph.alignment.target import Target
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.family import Member, ReferenceFamily
from adjmorph.mesh.recovery import interpolate_sharply
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.optimise.journal import FinishedStage
from adjmorph.optimise.schedule import Stage, StageResult
from adjmorph.runtime.spread import SpreadArray
from adjmorph.runtime.threads import each
from adjmorph.surrogate.amplitude import amplitudes
from adjmorph.surrogate.choices import Choices
from adjmorph.surrogate.expansion import Expansion, principal
from adjmorph.surrogate.field_model import FieldModel
from adjmorph.surrogate.gaussian_process import relevance
from adjmorph.surrogate.inputs import InputTable
from adjmorph.surrogate.morphing_model import MorphingModel
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.request import Request

# The default schedule's filters with fewer iterations, since a search runs them for every candidate.
FILTERED = (
    Stage(penalty_weight=5.0, filter_length=0.2, iterations=25, tolerance=3e-3, relative=True),
    Stage(penalty_weight=5.0, filter_length=0.05, iterations=15, tolerance=1e-2, relative=True),
    Stage(penalty_weight=3.0, filter_length=0.015, iterations=15, tolerance=1e-2, relative=True),
)
PENALTY_WEIGHTS = (3.0, 1.0, 0.3)  # of the unfiltered stages, as in the default schedule
UNFILTERED_ITERATIONS = 30
KERNEL_LENGTH = 4.0  # in standard deviations of the inputs: over their range, morphings are nearly polynomial
FAINT_FEATURE = 1e-6  # of the kernel's largest eigenvalue: the optimiser would not move along a weaker direction
MAX_FEATURES = 40  # each costs as much to solve for as a sample
MORPHING_TOLERANCE = 1e-6  # of the morphings' variance: modes that hold less are left out


def smooth_features(inputs: np.ndarray) -> np.ndarray:
    """R, such that R Rᵀ is a squared-exponential kernel on the inputs, less its constant part.

    Without that part the mean morphing stays the identity: all samples cannot shrink a troublesome region together.
    """
    kernel = np.exp(-cdist(inputs, inputs, "sqeuclidean") / (2 * KERNEL_LENGTH**2))
    centred = kernel - kernel.mean(axis=0) - kernel.mean(axis=1)[:, None] + kernel.mean()
    values, vectors = np.linalg.eigh(centred)
    largest = values[-1]
    kept = np.flatnonzero(values >= FAINT_FEATURE * largest)[-MAX_FEATURES:]
    return vectors[:, kept] * np.sqrt(values[kept].clip(0) / max(largest, 1e-300))


def _legs(last_weight: float) -> list[list[Stage]]:
    """The schedule down to this c₁, cut wherever a run to a higher c₁ would end, so that runs can share legs."""
    weights = [*(weight for weight in PENALTY_WEIGHTS if weight > last_weight), last_weight]
    first, *later = (Stage(weight, iterations=UNFILTERED_ITERATIONS, relative=True) for weight in weights)
    return [[*FILTERED, first], *([stage] for stage in later)]


def _whole(morphed: SimplexMesh, member: Member) -> np.ndarray:
    """φ_geo of these nodes."""
    return locate_nodes(member.locator, morphed).location.interpolate(member.sample.mesh.points)


@dataclass(frozen=True)
class Workshop:
    """What all the trainers of one fit share. There is no `optimiser` if the fit must not align."""

    family: ReferenceFamily
    table: InputTable
    composer: Composer
    optimiser: FamilyOptimiser | None
    request: Request


@dataclass(frozen=True)
class Trained:
    """A predictor, with the morphings and the pulled-back fields that it was fitted on."""

    predictor: Predictor
    morphings: SpreadArray
    pulled: dict[str, SpreadArray]
    stages: tuple[StageResult, ...]


class Trainer:
    """Fits on the samples marked in `used`, and keeps each part for the next candidate that needs it."""

    def __init__(self, workshop: Workshop, fields: Sequence[str], used: np.ndarray) -> None:
        self.workshop = workshop
        self.fields = fields
        self.used = used
        self.members = workshop.family.members.select(used)
        self._cases = [(member, workshop.family.mapped(member)) for member in self.members.held]
        self.unaligned = self._pull_back(None)
        self._relevances: dict[tuple[int, bool], np.ndarray] = {}
        self._legs: dict[str, list[FinishedStage]] = {}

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

    def _coupling(self, choices: Choices) -> np.ndarray | None:
        if not choices.smooth:
            return None
        workshop = self.workshop
        inputs = workshop.table.rows(choices.shape_modes) * self._relevance(choices)
        central = workshop.family.central_number if workshop.composer.layers else None

        def features() -> np.ndarray:
            if central is None:
                return smooth_features(inputs[self.used])
            # The fine mesh has the central sample's thin cells, which serve only where that sample's wake lies.
            *others, still = smooth_features(np.vstack([inputs[self.used], inputs[central]]))
            return np.array(others) - still

        share = self.members.share
        return share.once(features)[share.rows]

    def _target(self, choices: Choices) -> Target:
        request = self.workshop.request
        # A researcher's objective sees the fields as they are, unless they ask otherwise.
        may_rescale = request.objective is None or "normalise" in request.fixed
        return Target(
            weights=dict.fromkeys(self.fields, 1.0),
            modes=min(choices.modes, len(self.members)),
            centre=choices.centre,
            normalise=choices.normalise and may_rescale,
            objective=request.objective,
            edges=choices.edges,
        )

    def _align(self, choices: Choices) -> list[FinishedStage]:
        optimiser = self.workshop.optimiser
        assert optimiser is not None
        schedule = optimiser.settings.schedule
        legs = [list(schedule)] if schedule else _legs(choices.penalty_weight)
        coupling = self._coupling(choices)
        target = self._target(choices)
        stages: list[FinishedStage] = []
        for count, leg in enumerate(legs, 1):
            # This names the leg's files in a checkpoint.
            key = digest(target, self.used, choices.smooth, choices.shape_modes, legs[:count])[:16]
            if key not in self._legs:
                start = stages[-1].nodes if stages else None
                self._legs[key] = optimiser.run(key, self.members, target, leg, start=start, coupling=coupling)
            stages += self._legs[key]
        return stages

    def _morphing_model(self, choices: Choices, nodes: np.ndarray) -> MorphingModel:
        coarse = self.workshop.composer.coarse
        weights = self._relevance(choices)
        pairs = zip(self.members.held, nodes, strict=True)
        rows = [_whole(coarse.moved(own), member) if choices.whole else own - coarse.points for member, own in pairs]
        expansion = Expansion.fit(
            self._rows(choices) * weights,
            self.members.array(np.reshape(rows, nodes.shape)).flat(),
            np.repeat(coarse.node_weights(), coarse.space),
            count=choices.morphing_modes,
            regressor=self.workshop.request.regressor,
            tolerance=MORPHING_TOLERANCE,
        )
        return MorphingModel(coarse, expansion, weights, is_whole=choices.whole)

    def _predicted_morphings(self, choices: Choices, model: MorphingModel | None) -> SpreadArray:
        points = self.workshop.composer.coarse.points
        rows = self.workshop.table.rows(choices.shape_modes)
        nodes = [
            model.predict(rows[member.number], mapped).nodes if model else points for member, mapped in self._cases
        ]
        return self.members.array(np.reshape(nodes, (len(nodes), *points.shape)))

    def _field_model(self, choices: Choices, values: SpreadArray) -> FieldModel:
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
            regions=workshop.request.regions,
            regressor=workshop.request.regressor,
        )

    def fit(self, choices: Choices) -> Trained:
        stages = self._align(choices) if choices.align else []
        with self.workshop.family.progress.phase("regression"):
            morphing_model = self._morphing_model(choices, stages[-1].nodes) if stages else None
            # The fields are pulled back through the morphings as predicted, not as optimised: their regression then
            # makes up for what the morphings' regression misses.
            morphings = self._predicted_morphings(choices, morphing_model)
            pulled = self._pull_back(morphings) if stages else self.unaligned
            fields = {name: self._field_model(choices, values) for name, values in pulled.items()}
        predictor = Predictor(self.workshop.table.inputs(choices.shape_modes), morphing_model, fields)
        return Trained(predictor, morphings, pulled, stages=tuple(stage.result for stage in stages))


def as_fitted(choices: Choices, predictor: Predictor) -> Choices:
    """The choices with the mode counts that were reached, which the data may cap."""
    choices = replace(choices, field_modes=max(model.modes for model in predictor.fields.values()))
    if predictor.morphing is None:
        return choices
    return replace(choices, morphing_modes=len(predictor.morphing.expansion.modes))
