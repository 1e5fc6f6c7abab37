"""``fit --recipe``: what its value names, and which other options go with it."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from adjmorph.cli.arguments import fit_defaults
from adjmorph.errors import InputError
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import Choices

# The recipes that have a name, each with the options that it takes.
NAMED = {"paper": ("modes", "shape_modes", "morphing_modes", "field_modes"), "mmgp": ("shape_modes", "field_modes")}
OF_THE_SEARCH = (
    *(choice.name for choice in fields(Choices)),
    *("effort", "input_field", "more_regions", "optimiser", "penalty", "schedule", "min_jacobian", "slide", "hold"),
)


def _given(options: Namespace, names: tuple[str, ...]) -> list[str]:
    defaults = fit_defaults()
    return [name for name in names if getattr(options, name) != defaults[name]]


def refuse_others(options: Namespace) -> None:
    for name in _given(options, OF_THE_SEARCH):
        if name not in NAMED.get(options.recipe, ()):
            flag = name.replace("_", "-")
            raise InputError(f"a recipe is fitted as it is, so --{flag} cannot be given with --recipe {options.recipe}")


def named_or_written(options: Namespace) -> BaseRecipe:
    if options.recipe not in NAMED:
        if not Path(options.recipe).is_file():
            raise InputError(f"{options.recipe}: is no file, nor one of the recipes {' and '.join(NAMED)}")
        return Recipe.load(options.recipe)
    counts = {name: getattr(options, name) for name in _given(options, NAMED[options.recipe])}
    return getattr(Recipe, options.recipe)(**counts)
