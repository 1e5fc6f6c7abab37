"""Putting a whole model together: each group of fields, each scalar, and what it takes to predict with no mesh."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from adjmorph import __version__
from adjmorph.data.blank import blank_state, with_moved_points
from adjmorph.data.messages import give_notice
from adjmorph.errors import InputError
from adjmorph.mesh.motions import Motion
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.align_step import AlignStep
from adjmorph.surrogate.design_space import DesignSpace
from adjmorph.surrogate.diagnostics import Diagnostics, Trained
from adjmorph.surrogate.input_fields import InputFields
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.predictor import PLAIN_WEIGHTS
from adjmorph.surrogate.scalars import PLAIN_CALIBRATION, ScalarModel
from adjmorph.surrogate.training_data import FieldSamples, Group, TrainingData


class Single(Protocol):
    """A `Recipe`, as against a combination of them."""

    @property
    def alignment(self) -> object: ...
    @property
    def scalar(self) -> object: ...
    @property
    def input_fields(self) -> InputFields | None: ...
    @property
    def steps(self) -> tuple[AlignStep, ...]: ...
    def check_for(self, data: TrainingData, fields: Sequence[str]) -> None: ...
    def fit_fields(self, samples: FieldSamples) -> Trained: ...
    def fit_scalar(self, data: TrainingData, name: str, used: np.ndarray) -> ScalarModel: ...


class Weighted(NamedTuple):
    share: float
    recipe: Single


class Blend(NamedTuple):
    """What predicts one group of fields, or one scalar: the `members` that are averaged, and their calibration."""

    members: list[Weighted]
    error_bars: Mapping[str, Sequence[float]]

    def _weights(self, output: str, plain: Sequence[float]) -> np.ndarray:
        weights = self.error_bars.get(output, plain)
        if len(weights) != len(plain):
            raise InputError(f"the error_bars of {output!r} must have {len(plain)} weights, not {len(weights)}")
        return np.array(weights, float)

    def warn_of_missing_calibration(self, outputs: Group) -> None:
        for name in outputs:
            if self.error_bars and name not in self.error_bars:
                notice = f"the recipe's error_bars are for {', '.join(self.error_bars)}, so its own are not calibrated"
                give_notice(name, [notice], depth=3)

    def check_for(self, data: TrainingData, fields: Group) -> None:
        for _, recipe in self.members:
            recipe.check_for(data, fields)

    def fit_fields(self, samples: FieldSamples) -> tuple[Mixture, dict[str, Diagnostics]]:
        """The diagnostics are those of the first member."""
        plain = [*PLAIN_WEIGHTS, 1.0] if len(self.members) > 1 else PLAIN_WEIGHTS
        calibration = {name: self._weights(name, plain) for name in samples.fields}
        predictors = []
        for number, (_, recipe) in enumerate(self.members):
            with samples.data.progress.part(1 / (len(self.members) - number)):
                trained = recipe.fit_fields(samples)
            predictors.append(trained.predictor)
            if number == 0:
                patterns = {name: trained.error_patterns(name) for name in samples.fields}
                diagnostics = {name: trained.diagnostics(name) for name in samples.fields}
        return Mixture(predictors, [share for share, _ in self.members], calibration, patterns), diagnostics

    def scalar_recipe(self, name: str) -> Single:
        (_, recipe), *others = self.members
        if others:
            raise InputError(f"an Average is for fields; give the scalar {name!r} a Recipe, through PerOutput")
        return recipe

    def fit_scalar(self, data: TrainingData, name: str) -> ScalarModel:
        calibration = tuple(self._weights(name, plain=PLAIN_CALIBRATION).tolist())
        model = self.scalar_recipe(name).fit_scalar(data, name, used=np.ones(len(data.names), bool))
        return replace(model, calibration=calibration)


def _blank(data: TrainingData) -> Stored:
    """The mesh of the sample that is nearest to the mean shape, in the reference domain's place."""
    family = data.family
    motions = family.members.map(lambda member: member.sample.motion or Motion.none(len(family.axes))).gather()
    is_mirrored = [np.linalg.det(motion.rotation) < 0 for motion in motions]  # and so would be inside out
    nearest = int(np.lexsort([np.linalg.norm(family.shapes - family.shapes.mean(axis=0), axis=1), is_mirrored])[0])

    def blank() -> Stored:
        snapshot = data.snapshots[data.screened.order[nearest]]
        if family.geometry.placing:
            points = snapshot.points.astype(float)[:, list(family.axes)]
            snapshot = with_moved_points(snapshot, motions[nearest](points) - points, family.axes)
        return blank_state(snapshot, family.geometry.keeps)

    return family.members.share.once(blank)


def assemble(
    data: TrainingData, blend_for: Callable[[Group], Blend], recipe: Stored
) -> tuple[Model, dict[str, Diagnostics]]:
    """The model of all the outputs of the `data`, which keeps this description of its `recipe`."""
    for group in data.groups:
        blend_for(group).check_for(data, group)
    scalars = data.for_each_scalar(lambda name: blend_for((name,)).fit_scalar(data, name))
    mixtures = []
    diagnostics: dict[str, Diagnostics] = {}
    for number, group in enumerate(data.groups):
        with data.progress.part(1 / (len(data.groups) - number)):
            mixture, of_group = blend_for(group).fit_fields(data.samples(group))
        mixtures.append(mixture)
        diagnostics |= of_group

    family = data.family
    # Only a coordinate that the model sees can be free: a search would use another to gain area at no cost.
    seen = [*(mixture.lead.inputs for mixture in mixtures), *(scalar.inputs for scalar in scalars.values())]
    most_free = max(len(inputs.shape_modes) for inputs in seen)
    once = family.members.share.once
    model = Model(
        axes=family.axes,
        geometry=family.geometry,
        fine=data.composer.fine if data.groups else family.geometry.central,
        mixtures=mixtures,
        bases=data.bases,
        on_cells=family.on_cells,
        cut_from=family.cut_from,
        scalars=scalars,
        stored_variables=once(
            lambda: DesignSpace.fit(data.table, data.names, data.runs, family.categories, most_free)
        ).listing(data.as_given),
        stored_blank=_blank(data),
        columns=family.members.fetch(0, lambda member: list(member.sample.parameters)),
        made_by=__version__,
        recipe=recipe,
        left_out=dict(data.screened.left_out),
        kept=list(data.screened.kept),
    )
    return model, diagnostics
