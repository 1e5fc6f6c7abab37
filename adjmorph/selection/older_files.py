"""What a fit's checkpoints and models meant in the formats that knew no recipes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator

from adjmorph.alignment.digest import digest
from adjmorph.alignment.settings import AlignSettings
from adjmorph.optimise.predictability import Predictability
from adjmorph.optimise.schedule import Stage
from adjmorph.selection.effort import Effort
from adjmorph.selection.request import Request
from adjmorph.surrogate.aligner import AlignTask
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.combinations import Average, for_all
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import Choices, Validation
from adjmorph.surrogate.training_data import Group, TrainingData

FIRST_WITH_RECIPES = 3  # the format of checkpoints
FINAL_ITERATIONS = 20  # in format 2: of all samples, from the morphings that the winner predicted


def _keys(task: AlignTask, way: object) -> Iterator[str]:
    """A key named the last step's settings, and the `way` to it. Whether profiles were to slide may not show now."""
    step = task.steps[-1]
    is_predictive = isinstance(step.objective, Predictability)
    target = replace(task.target, objective=None) if is_predictive else task.target
    shape_modes = getattr(task.inputs_from[0], "modes", None)
    for slides in [["slide_profiles"], []] if step.settings.slide == "all" else [[]]:
        switches = ["predictive"] * is_predictive + slides
        yield digest(target, task.used, step.smooth, shape_modes, way, *switches)[:16]


def _former_keys(task: AlignTask) -> Iterator[str]:
    schedules = [step.settings.schedule or () for step in task.steps]
    last = schedules[-1][-1]
    if task.used.all():
        yield from _keys(task, ("predicted", Stage(last.penalty_weight, iterations=FINAL_ITERATIONS, relative=True)))
    if len(schedules) > 1:
        before = replace(task, steps=task.steps[:-1])
        for origin in _keys(before, schedules[-2][-1].penalty_weight):
            yield from _keys(task, (origin, last))
    yield from _keys(task, schedules)


def resume_older(data: TrainingData, request: Request) -> Request:
    """Let the `data`'s alignments use those that an older checkpoint has, and ask for the candidates that it had."""
    version = data.checkpoint.version
    if version >= FIRST_WITH_RECIPES:
        return request
    data.aligner.former_keys = _former_keys
    request = replace(request, effort=Effort(most_aligned=None, refines=True, completes=False))
    if version == 2:
        return request
    # Its candidates were for few modes, each from the identity, and single samples were held out.
    data.runs = np.arange(len(data.runs))
    return replace(request, fixed={"edges": False, **request.fixed}, afresh=True)


def former_recipe(model: Model, regressor: BaseEstimator | None) -> BaseRecipe:
    """The nearest to the choices of a model that has none. It does not repeat that model exactly."""
    request = Request({}, regressor, AlignSettings(), objective=None)

    def single(choices: Choices) -> Recipe:
        choices = replace(
            choices, field_modes=max(choices.field_modes, 1), morphing_modes=max(choices.morphing_modes, 1)
        )
        steps = request.all_steps(choices) if choices.align else ()
        return request.recipe(choices, request.final_steps(choices, steps))

    def of_fields(validation: Validation) -> BaseRecipe:
        if not validation.partners:
            return single(validation.choices)
        partners, shares = zip(*validation.partners, strict=True)
        return Average([single(choices) for choices in (validation.choices, *partners)], [1 - sum(shares), *shares])

    recipes: dict[Group, BaseRecipe] = {validation.fields: of_fields(validation) for validation in model.validations}
    recipes |= {(name,): request.scalar_recipe(len(one.inputs.shape_modes)) for name, one in model.scalars.items()}
    return for_all(recipes)
