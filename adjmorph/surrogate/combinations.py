"""Recipes that are made of others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adjmorph.data.samples import name_list
from adjmorph.errors import InputError
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.surrogate.assembly import Weighted
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.training_data import Group


def _check_recipes(recipes: Sequence[object]) -> None:
    if not recipes or not all(isinstance(recipe, BaseRecipe) for recipe in recipes):
        raise InputError("expected one or more recipes")


@dataclass(frozen=True, eq=False, repr=False)
class Average(BaseRecipe):
    """The mean of several `recipes`' predictions of the same fields. Their errors differ, and so partly cancel.

    The `shares` sum to one, and are by default equal. It is fitted, printed and saved as a `Recipe` is. Only its own
    `error_bars` count.
    """

    recipes: Sequence[BaseRecipe]
    shares: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_recipes(self.recipes)
        shares = np.asarray(self._shares, float)
        if shares.shape != (len(self.recipes),) or not (shares > 0).all() or not np.isclose(shares.sum(), 1):
            raise InputError("an Average needs a positive share for each recipe, and they must sum to one")

    @property
    def _shares(self) -> Sequence[float]:
        return [1 / len(self.recipes)] * len(self.recipes) if self.shares is None else self.shares

    def inner(self) -> list[BaseRecipe]:
        return list(self.recipes)

    def with_reference(self, reference: ReferenceSettings | None) -> Self:
        return replace(self, reference=reference, recipes=[recipe.with_reference(None) for recipe in self.recipes])

    def members(self, outputs: Sequence[str]) -> list[Weighted]:
        pairs = zip(self._shares, self.recipes, strict=True)
        return [Weighted(float(share) * own, one) for share, recipe in pairs for own, one in recipe.members(outputs)]


@dataclass(frozen=True, eq=False, repr=False)
class PerOutput(BaseRecipe):
    """`recipes` has one under the name of each field and scalar, or under a tuple of fields that share a morphing.

    It is fitted, printed and saved as a `Recipe` is.
    """

    recipes: Mapping[str | Group, BaseRecipe]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.recipes, Mapping):
            raise InputError("PerOutput takes a dict from the outputs' names to their recipes")
        _check_recipes(self.inner())
        names = [name for key in self.recipes for name in name_list(key)]
        if len(set(names)) < len(names):
            raise InputError("PerOutput names an output twice")

    def inner(self) -> list[BaseRecipe]:
        return list(self.recipes.values())

    def with_reference(self, reference: ReferenceSettings | None) -> Self:
        recipes = {key: recipe.with_reference(None) for key, recipe in self.recipes.items()}
        return replace(self, reference=reference, recipes=recipes)

    def _key(self, output: str) -> str | Group:
        for key in self.recipes:
            if output in name_list(key):
                return key
        known = ", ".join(name for key in self.recipes for name in name_list(key))
        raise InputError(f"the recipe is not for {output!r} (its outputs: {known})")

    def groups(self, fields: Sequence[str]) -> list[Group]:
        keys = [self._key(field) for field in fields]
        return [tuple(field for field, own in zip(fields, keys) if own == key) for key in dict.fromkeys(keys)]

    def for_outputs(self, outputs: Sequence[str]) -> BaseRecipe:
        key, *others = {self._key(output) for output in outputs}
        if others:
            raise InputError(f"{', '.join(outputs)} have different recipes, and so cannot share a morphing")
        recipe = self.recipes[key].for_outputs(outputs)
        return (
            replace(recipe, error_bars={**(recipe.error_bars or {}), **self.error_bars}) if self.error_bars else recipe
        )

    def members(self, outputs: Sequence[str]) -> list[Weighted]:
        return self.for_outputs(outputs).members(outputs)


def for_all(recipes: Mapping[Group, BaseRecipe]) -> BaseRecipe:
    """One recipe, from that of each group of fields and of each scalar."""
    if len(recipes) == 1:
        (recipe,) = recipes.values()
        return recipe
    return PerOutput({outputs[0] if len(outputs) == 1 else outputs: recipe for outputs, recipe in recipes.items()})
