"""What a `Recipe` shares with a combination of recipes: its `fit`, its text, and its file."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from adjmorph.alignment.reference import Reference
from adjmorph.alignment.result import Alignment
from adjmorph.data.messages import about
from adjmorph.data.samples import name_list
from adjmorph.data.screening import Screening
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphError, InputError, detail_of
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.runtime.description import describe_recipe, rebuild_recipe
from adjmorph.runtime.files import PathLike, write_text
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.spread import Communicator, leads
from adjmorph.surrogate.assembly import Blend, Weighted, assemble
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.recipe_text import file_text, parse_recipe, shown_text
from adjmorph.surrogate.training_data import Group, TrainingData

LARGEST_FILE = 2**26  # bytes: room for a mesh of one's own


def _are_weights(weights: object) -> bool:
    if not isinstance(weights, list | tuple | np.ndarray):
        return False
    return all(isinstance(one, int | float) and 0 <= one < np.inf for one in weights)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaseRecipe(ABC):
    reference: ReferenceSettings | None = None
    error_bars: Mapping[str, Sequence[float]] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.reference, ReferenceSettings | None):
            raise InputError(f"reference must be ReferenceSettings, not {self.reference!r}")
        bars = {} if self.error_bars is None else self.error_bars
        if not (isinstance(bars, Mapping) and all(map(_are_weights, bars.values()))):
            raise InputError("error_bars must give a list of weights for each output, and no negative one")

    @abstractmethod
    def members(self, outputs: Sequence[str]) -> list[Weighted]:
        """The recipes whose predictions of these outputs are averaged."""

    def inner(self) -> list["BaseRecipe"]:
        """The recipes that it combines."""
        return []

    def for_outputs(self, outputs: Sequence[str]) -> "BaseRecipe":
        """The part of it that is for one group of fields, or for one scalar."""
        return self

    def groups(self, fields: Sequence[str]) -> list[Group]:
        """Which of these fields share a morphing."""
        return [tuple(fields)] if fields else []

    def common_reference(self) -> ReferenceSettings | None:
        """The one that it, or any recipe within it, names."""
        named = [one for one in (self.reference, *(inner.common_reference() for inner in self.inner())) if one]
        if any(one != named[0] for one in named):
            raise InputError("recipes that are combined must have the same ReferenceSettings")
        return named[0] if named else None

    def joined_alignment(self, groups: Sequence[Group]) -> Reference | None:
        """The reference domain of the `Alignment` that it holds, if any."""
        alignments = [recipe.alignment for group in groups for _, recipe in self.members(group)]
        references = [one.details.reference for one in alignments if isinstance(one, Alignment)]
        if len({(id(one.geometry), one.coarse.points.tobytes()) for one in references}) > 1:
            raise InputError("alignments that are combined must be of one result of to_reference")
        return references[0] if references else None

    def input_fields_for(self, groups: Sequence[Group], scalars: Sequence[str]) -> list[str]:
        members = [one for outputs in [*groups, *zip(scalars)] for _, one in self.members(outputs)]
        return [name for one in members if one.input_fields for name in name_list(one.input_fields.names)]

    def check_environment(self, groups: Sequence[Group]) -> None:
        if any(recipe.steps for group in groups for _, recipe in self.members(group)):
            require_firedrake("a recipe that aligns")

    def blend_for(self, outputs: Sequence[str]) -> Blend:
        return Blend(self.members(outputs), self.for_outputs(outputs).error_bars or {})

    def with_reference(self, reference: ReferenceSettings | None) -> Self:
        """In place of any that it, or a recipe within it, has."""
        return replace(self, reference=reference)

    def as_fitted(self, data: TrainingData) -> Self:
        """With the settings of the `data`'s reference domain, unless these are the defaults."""
        settings = data.family.settings
        return self.with_reference(None if settings == ReferenceSettings() else settings)

    def fit_data(self, data: TrainingData) -> Surrogate:
        """The model of all the outputs of the `data`."""
        recipe = self.as_fitted(data)
        model, diagnostics = assemble(data, self.blend_for, describe_recipe(recipe))
        return Surrogate.of(model, data.progress.seconds, diagnostics, recipe)

    @keeping_float_state()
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
        """Fit these fields, with one morphing for all, and these scalars. No sample is held out.

        `keep` is as in `OMMGP.fit`, and the other arguments as in `align`.
        """
        groups, scalars = self.groups(name_list(fields)), name_list(scalars)
        self.check_environment(groups)
        for outputs in [*groups, *((name,) for name in scalars)] if leads(comm) else ():
            self.blend_for(outputs).warn_of_missing_calibration(outputs)
        line = Progress(progress and leads(comm))
        with line.run("fitting"):
            data = TrainingData.read(
                snapshots,
                groups,
                scalars,
                reference=self.common_reference(),
                progress=line,
                comm=comm,
                screening=Screening(name_list(keep)),
                settings=(groups, describe_recipe(self)),
                folder=checkpoint,
                resume=resume,
                joined=self.joined_alignment(groups),
                input_fields=self.input_fields_for(groups, scalars),
            )
            return self.fit_data(data)

    def __repr__(self) -> str:
        return shown_text(describe_recipe(self))

    def save(self, path: PathLike) -> None:
        """Write it as text, much as it prints. One that holds code of your own is refused."""
        with about(path):
            text = file_text(describe_recipe(self))
        write_text(path, text)

    @staticmethod
    def load(path: PathLike) -> "BaseRecipe":
        """The recipe in a text file, which you may have edited. The file is parsed, and never run."""
        with about(path):
            if not Path(path).is_file():
                raise InputError("no such recipe file")
            if Path(path).stat().st_size > LARGEST_FILE:
                raise InputError("is too large for a recipe")
            try:
                recipe = rebuild_recipe(parse_recipe(Path(path).read_text(encoding="utf-8-sig")))
            except AdjmorphError:
                raise
            except Exception as error:
                raise InputError(f"is no recipe ({detail_of(error)})") from None
            if not isinstance(recipe, BaseRecipe):
                raise InputError("is no recipe: it must be one Recipe, Average or PerOutput")
            return recipe
