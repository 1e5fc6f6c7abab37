"""From a list of recipes to the best."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from adjmorph.data.samples import name_list
from adjmorph.data.screening import Screening
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator, leads
from adjmorph.selection.cross_validation import CrossValidation
from adjmorph.selection.held_out import Errors
from adjmorph.selection.scalar_validation import best_for_scalar, validate_scalar
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.training_data import Group, TrainingData


class _Tried(NamedTuple):
    recipe: BaseRecipe
    validation: CrossValidation
    errors: Errors


def _for_fields(recipes: Sequence[BaseRecipe], families: Sequence[TrainingData], fields: Group) -> BaseRecipe:
    """Each recipe comes with the family on its own reference domain. All hold out the same samples."""
    first = CrossValidation(families[0].samples(fields))
    validations = {families[0]: first}
    best = None
    for number, (whole, data) in enumerate(zip(recipes, families, strict=True)):
        recipe = whole.for_outputs(fields)
        recipe.blend_for(fields).check_for(data, fields)
        if data not in validations:
            validations[data] = CrossValidation(data.samples(fields), first.split)
        with data.progress.part(1 / (len(recipes) - number)):
            measured = validations[data].predictions(recipe).measure()
        data.progress.tell(f"RRMSE {measured.rrmse:.3g} with recipe {number + 1}")
        tried = _Tried(recipe, validations[data], measured.errors)
        if best is None:
            best = tried
        elif tried.errors.beats(best.errors):
            best.validation.forget(best.recipe)
            best = tried
        else:
            tried.validation.forget(recipe)
    assert best is not None
    calibrated, _ = best.validation.confirmation().calibrated(best.recipe)
    return calibrated.as_fitted(best.validation.data)


def _for_scalar(recipes: Sequence[BaseRecipe], families: Sequence[TrainingData], name: str) -> BaseRecipe:
    own = [recipe.for_outputs([name]).as_fitted(data) for recipe, data in zip(recipes, families, strict=True)]
    validated = [validate_scalar(data, name, recipe, k) for k, (recipe, data) in enumerate(zip(own, families))]
    return best_for_scalar(validated).calibrated(own)


@keeping_float_state()
def select(
    recipes: Sequence[BaseRecipe],
    snapshots: Sequence[Snapshot],
    fields: str | Sequence[str] = (),
    *,
    scalar: str | None = None,
    keep: str | Sequence[str] = (),
    comm: Communicator = None,
    progress: bool = False,
) -> BaseRecipe:
    """The recipe that best predicts samples that it has not seen, with error bars that are calibrated on those.

    It is for some `fields` together, or else for one `scalar`. Put the simplest first: a later recipe must be clearly
    better. With `progress`, each one's error is shown. `keep` is as in `OMMGP.fit`, and `comm` as in `align`.
    """
    if not (isinstance(recipes, Sequence) and recipes and all(isinstance(one, BaseRecipe) for one in recipes)):
        raise InputError("select needs a list of one or more recipes")
    names = tuple(name_list(fields))
    if bool(names) == (scalar is not None):
        raise InputError("select chooses for some fields, or else for one scalar")
    groups, scalars = ([names], []) if scalar is None else ([], [scalar])
    for recipe in recipes:
        recipe.check_environment(groups)
    line = Progress(progress and leads(comm))
    references = [recipe.common_reference() for recipe in recipes]
    with line.run("selecting"):
        read = partial(
            TrainingData.read,
            snapshots,
            groups,
            scalars,
            progress=line,
            comm=comm,
            screening=Screening(name_list(keep)),
            input_fields=[name for recipe in recipes for name in recipe.input_fields_for(groups, scalars)],
        )
        firsts = [references.index(reference) for reference in references]
        by_first = {first: read(reference=references[first]) for first in dict.fromkeys(firsts)}
        families = [by_first[first] for first in firsts]
        return _for_fields(recipes, families, names) if scalar is None else _for_scalar(recipes, families, scalar)
