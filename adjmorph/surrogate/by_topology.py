"""A recipe for samples of different topologies, of which some have a reference domain of their own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from adjmorph.data.screening import ALL
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.runtime.description import describe_recipe
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.spread import Communicator
from adjmorph.surrogate.assembly import Weighted
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model


def grouped(snapshots: Sequence[Snapshot], model: Model) -> dict[str, list[Snapshot]]:
    """Those that the `model` was fitted on, by their topologies."""
    groups: dict[str, list[Snapshot]] = {}
    for snapshot in snapshots:
        if snapshot.name not in model.left_out:
            groups.setdefault(model.topology_of(snapshot), []).append(snapshot)
    return dict(sorted(groups.items()))


@dataclass(frozen=True, eq=False, repr=False)
class ByTopology(BaseRecipe):
    """`recipes` has one for the samples of each of some topologies, such as ``"2 holes"``.

    The recipe for all others, `otherwise`, is fitted on all samples, and takes the input field ``"(clearance)"``.
    It is fitted, printed and saved as a `Recipe` is.
    """

    recipes: Mapping[str, BaseRecipe]
    otherwise: BaseRecipe

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.recipes, Mapping) and all(isinstance(one, BaseRecipe) for one in self.inner())):
            raise InputError("ByTopology takes a dict from topologies to their recipes, and a recipe for all others")
        if self.reference or self.error_bars:
            raise InputError("give reference and error_bars to the recipes within a ByTopology")

    def inner(self) -> list[BaseRecipe]:
        return [*self.recipes.values(), self.otherwise]

    def with_reference(self, reference: ReferenceSettings | None) -> Self:
        recipes = {name: recipe.with_reference(reference) for name, recipe in self.recipes.items()}
        return replace(self, reference=None, recipes=recipes, otherwise=self.otherwise.with_reference(reference))

    def members(self, outputs: Sequence[str]) -> list[Weighted]:
        raise InputError("ByTopology cannot be a part of another recipe, nor be selected from")

    def joined(self, general: Surrogate, own: Mapping[str, Surrogate]) -> Surrogate:
        models = {name: one.model_ for name, one in own.items()}
        model = replace(general.model_, by_topology=models, recipe=describe_recipe(self))
        return Surrogate.of(model, general.seconds_, general.diagnostics_, self)

    def completed(
        self, general: Surrogate, snapshots: Sequence[Snapshot], fit: Callable[[str, list[Snapshot]], Surrogate]
    ) -> Surrogate:
        """The `general` model, with what `fit` gives for each of its topologies and the samples of that."""
        groups = grouped(snapshots, general.model_)
        for name in self.recipes.keys() - groups.keys():
            raise InputError(
                f"the recipe is for samples with {name}, and there are none (they have {'; '.join(groups)})"
            )
        return self.joined(general, {name: fit(name, groups[name]) for name in self.recipes})

    def fit(
        self,
        snapshots: Sequence[Snapshot],
        fields: str | Sequence[str] = (),
        *,
        scalars: str | Sequence[str] = (),
        keep: str | Sequence[str] = (),
        comm: Communicator = None,
        checkpoint: PathLike | None = None,
        resume: bool = False,
        progress: bool = False,
    ) -> Surrogate:
        """As `Recipe.fit`. Only the fit of all samples has a checkpoint."""
        general = self.otherwise.fit(
            snapshots,
            fields,
            scalars=scalars,
            keep=keep,
            comm=comm,
            checkpoint=checkpoint,
            resume=resume,
            progress=progress,
        )

        def fit(name: str, own: list[Snapshot]) -> Surrogate:
            return self.recipes[name].fit(own, fields, scalars=scalars, keep=ALL, comm=comm, progress=progress)

        return self.completed(general, snapshots, fit)
