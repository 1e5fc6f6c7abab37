"""Fitting a given recipe as `OMMGP` does: with a validation, and so with calibrated error bars."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from adjmorph.data.screening import ALL, Screening
from adjmorph.data.snapshot import Snapshot
from adjmorph.runtime.description import describe_recipe
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator
from adjmorph.selection.doubts import warn_of_doubts
from adjmorph.selection.selected import Selected, fit_selected, kept_from, validate
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.by_topology import ByTopology
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.training_data import Group, TrainingData

CHOOSING_SHARE = 0.7  # of the work that is left of a fit, for the progress line

Outputs = Callable[[BaseRecipe], tuple[Sequence[Group], Sequence[str]]]  # a recipe's groups of fields, and scalars


class Reading(NamedTuple):
    """The arguments of `TrainingData.read` that no recipe decides."""

    snapshots: Sequence[Snapshot]
    progress: Progress
    comm: Communicator
    folder: PathLike | None
    resume: bool
    screening: Screening

    @property
    def read(self) -> Callable[..., TrainingData]:
        keywords = self._asdict()
        return partial(TrainingData.read, keywords.pop("snapshots"), **keywords)


def finish(data: TrainingData, selected: Selected) -> Surrogate:
    fitted = fit_selected(data, selected)
    return Surrogate.of(fitted.model_, fitted.seconds_, fitted.diagnostics_, selected.recipe.as_fitted(data))


def _by_topology(recipe: ByTopology, reading: Reading, outputs: Outputs, earlier: Model | None) -> Surrogate:
    def fit(name: str, own: list[Snapshot]) -> Surrogate:
        of_own = reading._replace(snapshots=own, folder=None, resume=False, screening=Screening([ALL]))
        return follow(recipe.recipes[name], of_own, outputs, earlier.by_topology.get(name) if earlier else None)

    return recipe.completed(follow(recipe.otherwise, reading, outputs, earlier), reading.snapshots, fit)


def follow(recipe: BaseRecipe, reading: Reading, outputs: Outputs, earlier: Model | None = None) -> Surrogate:
    """Fit this recipe. It is validated first, unless the validation of an `earlier` model of it still holds."""
    if isinstance(recipe, ByTopology):
        return _by_topology(recipe, reading, outputs, earlier)
    line = reading.progress
    groups, scalars = outputs(recipe)
    recipe.check_environment(groups)
    with line.run("fitting"):
        settings = groups, describe_recipe(recipe)
        reference, input_fields = recipe.common_reference(), recipe.input_fields_for(groups, scalars)
        data = reading.read(groups, scalars, reference=reference, settings=settings, input_fields=input_fields)
        selected = kept_from(earlier, data, recipe) if earlier else None
        if selected is None:
            with line.part(CHOOSING_SHARE):
                selected = validate(data, recipe)
        fitted = finish(data, selected)
    warn_of_doubts(fitted.model_, data.family.members.share.comm)
    return fitted
