"""A recipe that has been validated and calibrated, with the records of that; and the model that it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

from adjmorph.alignment.digest import digest, sample_digest
from adjmorph.optimise.predictability import Predictability
from adjmorph.optimise.schedule import default_schedule
from adjmorph.selection.cross_validation import CrossValidation
from adjmorph.selection.doubts import strays_of
from adjmorph.selection.scalar_validation import best_for_scalar, validate_scalar
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.combinations import for_all
from adjmorph.surrogate.diagnostics import WorstCase
from adjmorph.surrogate.field_parts import Normalised, by_region
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import Choices, ScalarValidation, Validation
from adjmorph.surrogate.training_data import Group, TrainingData

DIGEST_LENGTH = 16


class ValidatedFields(NamedTuple):
    """For one group of fields: the calibrated recipe, its record, and each field's worst sample."""

    recipe: BaseRecipe
    validation: Validation
    worst: dict[str, WorstCase]


@dataclass(frozen=True)
class Selected:
    """For all outputs. `validated_on` has a hash of each sample that the validations saw."""

    recipe: BaseRecipe
    validations: Sequence[Validation]
    scalar_validations: dict[str, ScalarValidation | None]
    validated_on: Sequence[str]
    worst: dict[str, WorstCase] = field(default_factory=dict)


def _digests(data: TrainingData) -> list[str]:
    samples = data.family.members.map(lambda member: member.sample)
    return samples.map(lambda sample: digest(sample_digest(sample), sample.scalars)[:DIGEST_LENGTH]).gather()


def recipes_of(recipe: BaseRecipe, fields: Group) -> list[Recipe]:
    return [cast(Recipe, member) for _, member in recipe.members(fields)]


def reached(choices: Choices, predictor: Predictor) -> Choices:
    """With the mode counts that the predictor has, which the data may cap."""
    choices = replace(choices, field_modes=max(model.modes for model in predictor.fields.values()))
    if predictor.morphing is None:
        return choices
    return replace(choices, morphing_modes=len(predictor.morphing.expansion.modes))


def in_brief(recipe: Recipe, predictor: Predictor) -> Choices:
    """Of its alignment, only the last step."""
    unaligned = Choices(
        align=False,
        shape_modes=len(predictor.inputs.shape_modes),
        normalise=isinstance(recipe.field, Normalised),
        field_modes=0,
        regions=by_region(recipe.field).regions,
    )
    if predictor.morphing is None:
        return reached(unaligned, predictor)
    step = recipe.steps[-1]
    aligned = replace(
        unaligned,
        align=True,
        modes=step.modes,
        penalty_weight=(step.settings.schedule or default_schedule())[-1].penalty_weight,
        centre=step.centre,
        smooth=step.smooth,
        edges=step.edges,
        whole=predictor.morphing.is_whole,
        predictive=isinstance(step.objective, Predictability),
        slide_profiles=step.settings.slide == "all",
    )
    return reached(aligned, predictor)


def record(
    validation: CrossValidation,
    recipe: BaseRecipe,
    choices: Sequence[Choices],
    trials: Sequence[tuple[Choices, float]],
    mmgp_error: float | None,
) -> ValidatedFields:
    """`choices` describe the recipe's members. `mmgp_error` is None if it is MMGP itself."""
    fields = validation.samples.fields
    error = validation.predictions(recipe).errors().rrmse
    calibrated, worst = validation.calibrated(recipe)
    _, *shares = (share for share, _ in recipe.members(fields))
    found = Validation(
        fields=fields,
        choices=choices[0],
        error=error,
        mmgp_error=error if mmgp_error is None else mmgp_error,
        trials=tuple(trials),
        held_out=validation.names,
        held_out_runs=validation.split.runs,
        mean_error=validation.mean_error(),
        partners=tuple(zip(choices[1:], shares, strict=True)),
    )
    return ValidatedFields(calibrated, found, worst)


def for_each_output(
    data: TrainingData,
    of_fields: Callable[[CrossValidation], ValidatedFields],
    of_scalar: Callable[[str], Sequence[BaseRecipe]],
) -> Selected:
    """From what validates a group of fields, and from what gives the recipes to try for a scalar."""
    candidates = {name: of_scalar(name) for name in data.scalars}
    scalars = data.for_each_scalar(
        lambda name: best_for_scalar([validate_scalar(data, name, one, k) for k, one in enumerate(candidates[name])])
    )
    fields = []
    for number, group in enumerate(data.groups):
        with data.progress.part(1 / (len(data.groups) - number)):
            fields.append(of_fields(CrossValidation(data.samples(group))))
    recipes = {one.validation.fields: one.recipe for one in fields}
    recipes |= {(name,): one.calibrated(candidates[name]) for name, one in scalars.items()}
    return Selected(
        recipe=for_all(recipes),
        validations=[one.validation for one in fields],
        scalar_validations={name: one.validation for name, one in scalars.items()},
        validated_on=_digests(data),
        worst={name: case for one in fields for name, case in one.worst.items()},
    )


def validate(data: TrainingData, recipe: BaseRecipe) -> Selected:
    """One recipe. Beside it goes its MMGP: the same parts, less the alignment."""

    def of_fields(validation: CrossValidation) -> ValidatedFields:
        fields = validation.samples.fields
        own = recipe.for_outputs(fields)
        members = recipes_of(own, fields)
        for member in members:
            member.check_for(data, fields)
        is_mmgp = all(member.alignment is None for member in members)
        tried = members if is_mmgp else [*members, replace(members[0], alignment=None)]
        predictions = [validation.predictions(one) for one in tried]
        trials = [(in_brief(one, found.lead), found.errors().rrmse) for one, found in zip(tried, predictions)]
        choices = [brief for brief, _ in trials[: len(members)]]
        return record(validation, own, choices, trials, mmgp_error=None if is_mmgp else trials[-1][1])

    return for_each_output(data, of_fields, lambda name: [recipe.for_outputs([name])])


def kept_from(model: Model, data: TrainingData, recipe: BaseRecipe) -> Selected | None:
    """The validation of this model of the `recipe`, unless the data is too unlike what that has seen."""
    seen, present = set(model.validated_on), set(_digests(data))
    if not (seen <= present and 2 * len(seen) >= len(present)):
        return None
    scalars = {name: scalar.validation for name, scalar in model.scalars.items()}
    return Selected(recipe, model.validations, scalars, model.validated_on)


def fit_selected(data: TrainingData, selected: Selected) -> Surrogate:
    """The model that its recipe gives, with its records."""
    fitted = selected.recipe.fit_data(data)
    model = fitted.model_
    validations = []
    for validation, mixture in zip(selected.validations, model.mixtures, strict=True):
        lead, *partners = mixture.predictors
        strays = strays_of(data.samples(validation.fields), recipes_of(selected.recipe, validation.fields)[0])
        shared = tuple((reached(choices, one), share) for (choices, share), one in zip(validation.partners, partners))
        validations.append(
            replace(validation, choices=reached(validation.choices, lead), partners=shared, strays=strays)
        )
    scalars = {name: replace(one, validation=selected.scalar_validations[name]) for name, one in model.scalars.items()}
    model = replace(model, validations=tuple(validations), scalars=scalars, validated_on=selected.validated_on)
    diagnostics = {name: replace(one, worst=selected.worst.get(name)) for name, one in fitted.diagnostics_.items()}
    return Surrogate.of(model, fitted.seconds_, diagnostics, fitted.recipe_)
