"""A recipe that has been validated and calibrated, with the records of that; and the model that it gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from adjmorph.alignment.digest import digest, sample_digest
from adjmorph.geometry.member import Member
from adjmorph.selection.cross_validation import CrossValidation
from adjmorph.selection.doubts import strays_of
from adjmorph.selection.expectation import HeldOut, expected_of_fields, expected_of_scalar, held_out_of
from adjmorph.selection.scalar_validation import best_for_scalar, validate_scalar
from adjmorph.selection.summary import in_brief, reached
from adjmorph.selection.twins import twins_of
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.combinations import for_all
from adjmorph.surrogate.diagnostics import WorstCase
from adjmorph.surrogate.field_parts import without_network
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import Choices, ScalarValidation, Validation
from adjmorph.surrogate.scalars import ScalarModel
from adjmorph.surrogate.training_data import FieldSamples, Group, TrainingData

DIGEST_LENGTH = 16


class Finalist(NamedTuple):
    """A recipe, the `choices` that describe its members, and the `final` one, for which it is validated."""

    recipe: BaseRecipe
    choices: Sequence[Choices]
    final: BaseRecipe


class Evidence(NamedTuple):
    """What the held-out runs have shown of a recipe; and, unless it is that, of its `mmgp`."""

    held_out: HeldOut
    mmgp: tuple[BaseRecipe, HeldOut] | None = None


class ValidatedFields(NamedTuple):
    """For one group of fields: the calibrated recipe, its records, and each field's worst sample."""

    recipe: BaseRecipe
    validation: Validation
    evidence: Evidence
    worst: dict[str, WorstCase]


@dataclass(frozen=True)
class Selected:
    """For all outputs. `validated_on` has a hash of each sample that the validations saw.

    Where there is `evidence`, by the outputs, their errors are still to be carried over to the final model.
    """

    recipe: BaseRecipe
    validations: Sequence[Validation]
    scalar_validations: dict[str, ScalarValidation | None]
    validated_on: Sequence[str]
    evidence: dict[Group, Evidence] = field(default_factory=dict)
    worst: dict[str, WorstCase] = field(default_factory=dict)


def _digests(data: TrainingData) -> list[str]:
    """With each sample's run, and whether that is held out with others: a validation depends on both."""
    has_company = np.bincount(data.runs)[data.runs] > 1

    def digest_of(member: Member) -> str:
        sample = member.sample
        return digest(sample_digest(sample), sample.scalars, sample.run, bool(has_company[member.number]))

    return [whole[:DIGEST_LENGTH] for whole in data.family.members.map(digest_of).gather()]


def recipes_of(recipe: BaseRecipe, fields: Group) -> list[Recipe]:
    return [cast(Recipe, member) for _, member in recipe.members(fields)]


def record(
    validation: CrossValidation, chosen: Finalist, mmgp: BaseRecipe, trials: Sequence[tuple[Choices, float]]
) -> ValidatedFields:
    fields = validation.samples.fields
    recipe, choices, final = chosen
    held_out = held_out_of(validation, recipe)
    of_mmgp = held_out if mmgp is recipe else held_out_of(validation, mmgp)
    calibrated, by_field = validation.calibrated(recipe)
    _, *shares = (share for share, _ in recipe.members(fields))
    found = Validation(
        fields=fields,
        choices=choices[0],
        error=held_out.errors.overall,
        mmgp_error=of_mmgp.errors.overall,
        trials=tuple(trials),
        held_out=validation.names,
        held_out_runs=validation.split.runs,
        mean_error=validation.mean_error(),
        partners=tuple(zip(choices[1:], shares, strict=True)),
        scores={name: one.score for name, one in by_field.items()},
        cleaning_error=validation.cleaning_error(),
        twins=twins_of(validation.samples, validation.predictions(recipe)),
    )
    evidence = Evidence(held_out, None if mmgp is recipe else (mmgp, of_mmgp))
    worst = {name: one.worst for name, one in by_field.items()}
    return ValidatedFields(replace(final, error_bars=calibrated.error_bars), found, evidence, worst)


def for_each_output(
    data: TrainingData,
    of_fields: Callable[[CrossValidation], ValidatedFields],
    candidates: Mapping[str, Sequence[BaseRecipe]],
) -> Selected:
    """From what validates a group of fields, and from the `candidates` for each scalar."""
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
        evidence={one.validation.fields: one.evidence for one in fields}
        | {(name,): Evidence(one.held_out) for name, one in scalars.items()},
        worst={name: case for one in fields for name, case in one.worst.items()},
    )


def validate(data: TrainingData, recipe: BaseRecipe) -> Selected:
    """One recipe. Beside it goes its MMGP: the same parts, less the alignment and any network."""

    def of_fields(first: CrossValidation) -> ValidatedFields:
        validation = first.confirmation()
        fields = validation.samples.fields
        own = recipe.for_outputs(fields)
        members = recipes_of(own, fields)
        own.blend_for(fields).check_for(data, fields)
        is_mmgp = all(member.alignment is None and without_network(member.field) is member.field for member in members)
        mmgp = replace(members[0], alignment=None, field=without_network(members[0].field))
        tried = members if is_mmgp else [*members, mmgp]
        predictions = [validation.predictions(one) for one in tried]
        trials = [(in_brief(one, found.lead), found.measure().rrmse) for one, found in zip(tried, predictions)]
        choices = [brief for brief, _ in trials[: len(members)]]
        return record(validation, Finalist(own, choices, own), own if is_mmgp else mmgp, trials)

    return for_each_output(data, of_fields, {name: [recipe.for_outputs([name])] for name in data.scalars})


def kept_from(model: Model, data: TrainingData, recipe: BaseRecipe) -> Selected | None:
    """The validation of this model of the `recipe`, unless the data is too unlike what that has seen."""
    seen, present = set(model.validated_on), set(_digests(data))
    if not (seen <= present and 2 * len(seen) >= len(present)):
        return None
    scalars = {name: scalar.validation for name, scalar in model.scalars.items()}
    return Selected(recipe, model.validations, scalars, model.validated_on)


def _carried_over(validation: Validation, evidence: Evidence, samples: FieldSamples, model: Model) -> Validation:
    error = mmgp_error = expected_of_fields(
        evidence.held_out, model.mixture_of(samples.fields[0]), samples, model.training_variables
    )
    if evidence.mmgp:
        recipe, held_out = evidence.mmgp
        shares, members = zip(*recipe.members(samples.fields), strict=True)
        final = Mixture([member.fit_fields(samples).predictor for member in members], shares)
        mmgp_error = expected_of_fields(held_out, final, samples, model.training_variables)
    return replace(validation, error=error, mmgp_error=mmgp_error)


def _with_validation(name: str, data: TrainingData, selected: Selected, model: Model) -> ScalarModel:
    scalar, validation = model.scalars[name], selected.scalar_validations[name]
    if validation and (evidence := selected.evidence.get((name,))):
        misses = scalar.values(data.table.parameters, data.table.shapes) - data.scalars[name]
        validation = replace(
            validation, error=expected_of_scalar(evidence.held_out, scalar, misses, model.training_variables)
        )
    return replace(scalar, validation=validation)


def fit_selected(data: TrainingData, selected: Selected) -> Surrogate:
    """The model that its recipe gives, with its records."""
    fitted = selected.recipe.fit_data(data)
    model = fitted.model_
    validations = []
    for validation, mixture in zip(selected.validations, model.mixtures, strict=True):
        lead, *partners = mixture.predictors
        samples = data.samples(validation.fields)
        if evidence := selected.evidence.get(validation.fields):
            validation = _carried_over(validation, evidence, samples, model)
        strays = strays_of(samples, recipes_of(selected.recipe, validation.fields)[0])
        shared = tuple((reached(choices, one), share) for (choices, share), one in zip(validation.partners, partners))
        validations.append(
            replace(validation, choices=reached(validation.choices, lead), partners=shared, strays=strays)
        )
    scalars = {name: _with_validation(name, data, selected, model) for name in model.scalars}
    model = replace(model, validations=tuple(validations), scalars=scalars, validated_on=selected.validated_on)
    diagnostics = {name: replace(one, worst=selected.worst.get(name)) for name, one in fitted.diagnostics_.items()}
    return Surrogate.of(model, fitted.seconds_, diagnostics, selected.recipe)
