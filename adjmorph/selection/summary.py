"""A fitted recipe in brief, as the `Choices` that a fit prints and records."""

from dataclasses import replace

from adjmorph.optimise.predictability import Predictability
from adjmorph.optimise.schedule import default_schedule
from adjmorph.surrogate.field_parts import Normalised, by_region
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import Choices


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
        network=any(model.network for model in predictor.fields.values()),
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
