"""What a `Recipe` shares with a combination of recipes: fitting a whole model, printing, and its file."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from adjmorph import __version__
from adjmorph.alignment.reference import Reference
from adjmorph.alignment.result import Alignment
from adjmorph.data.blank import blank_state
from adjmorph.data.messages import about
from adjmorph.data.samples import name_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphError, InputError, detail_of
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.runtime.description import describe_recipe, rebuild
from adjmorph.runtime.files import PathLike, write_text
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.spread import Communicator, leads
from adjmorph.surrogate.align_step import AlignStep
from adjmorph.surrogate.design_space import DesignSpace
from adjmorph.surrogate.diagnostics import Diagnostics, Trained
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.predictor import PLAIN_WEIGHTS
from adjmorph.surrogate.recipe_text import file_text, parse_recipe, shown_text
from adjmorph.surrogate.scalars import ScalarModel
from adjmorph.surrogate.training_data import FieldSamples, Group, TrainingData

LARGEST_FILE = 2**26  # bytes: room for a mesh of one's own


class Single(Protocol):
    """A `Recipe`."""

    @property
    def alignment(self) -> object: ...
    @property
    def steps(self) -> tuple[AlignStep, ...]: ...
    def check_for(self, data: TrainingData, fields: Sequence[str]) -> None: ...
    def fit_fields(self, samples: FieldSamples) -> Trained: ...
    def fit_scalar(self, data: TrainingData, name: str, used: np.ndarray | slice = ...) -> ScalarModel: ...


class Weighted(NamedTuple):
    share: float
    recipe: Single


def _are_weights(weights: object) -> bool:
    is_list = isinstance(weights, list | tuple | np.ndarray)
    return is_list and all(isinstance(one, int | float) and 0 <= one < np.inf for one in weights)  # type: ignore[attr-defined]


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

    def check_environment(self, groups: Sequence[Group]) -> None:
        if any(recipe.steps for group in groups for _, recipe in self.members(group)):
            require_firedrake("a recipe that aligns")

    def _weights(self, output: str, plain: Sequence[float]) -> np.ndarray:
        weights = (self.error_bars or {}).get(output, plain)
        if len(weights) != len(plain):
            raise InputError(f"the error_bars of {output!r} must have {len(plain)} weights, not {len(weights)}")
        return np.array(weights, float)

    def _mixture(self, samples: FieldSamples, diagnostics: dict[str, Diagnostics]) -> Mixture:
        members = self.members(samples.fields)
        plain = [*PLAIN_WEIGHTS, 1.0] if len(members) > 1 else PLAIN_WEIGHTS
        calibration = {name: self._weights(name, plain) for name in samples.fields}
        predictors = []
        patterns: dict[str, np.ndarray] = {}
        for number, (_, recipe) in enumerate(members):
            with samples.data.progress.part(1 / (len(members) - number)):
                trained = recipe.fit_fields(samples)
            predictors.append(trained.predictor)
            if number == 0:
                patterns = {name: trained.error_patterns(name) for name in samples.fields}
                diagnostics |= {name: Diagnostics(trained.excerpt(name)) for name in samples.fields}
        return Mixture(predictors, [share for share, _ in members], calibration, patterns)

    def scalar_recipe(self, name: str) -> Single:
        (_, recipe), *others = self.members([name])
        if others:
            raise InputError(f"an Average is for fields; give the scalar {name!r} a Recipe, through PerOutput")
        return recipe

    def _scalar(self, data: TrainingData, name: str) -> ScalarModel:
        (widening,) = self._weights(name, plain=[1.0]).tolist()
        return replace(self.scalar_recipe(name).fit_scalar(data, name), widening=widening)

    def fit_data(self, data: TrainingData) -> Surrogate:
        """The model of all the outputs of the `data`."""
        family, progress = data.family, data.progress
        for group in data.groups:
            for _, member in self.members(group):
                member.check_for(data, group)
        scalars = data.for_each_scalar(lambda name: self.for_outputs([name])._scalar(data, name))  # noqa: SLF001
        mixtures = []
        diagnostics: dict[str, Diagnostics] = {}
        for number, group in enumerate(data.groups):
            with progress.part(1 / (len(data.groups) - number)):
                mixtures.append(self.for_outputs(group)._mixture(data.samples(group), diagnostics))  # noqa: SLF001

        # Only a coordinate that the model sees can be free: a search would use another to gain area at no cost.
        seen = [*(mixture.lead.inputs for mixture in mixtures), *(scalar.inputs for scalar in scalars.values())]
        most_free = max(len(inputs.shape_modes) for inputs in seen)
        nearest_to_mean = int(np.linalg.norm(family.shapes - family.shapes.mean(axis=0), axis=1).argmin())
        once = family.members.share.once
        recipe = self if family.settings == ReferenceSettings() else replace(self, reference=family.settings)
        model = Model(
            axes=family.axes,
            geometry=family.geometry,
            fine=data.composer.fine if data.groups else family.geometry.central,
            mixtures=mixtures,
            on_cells=family.on_cells,
            cut_from=family.cut_from,
            scalars=scalars,
            stored_variables=once(lambda: DesignSpace.fit(data.table, data.names, data.runs, most_free)),
            stored_blank=once(lambda: blank_state(data.snapshots[nearest_to_mean])),
            columns=family.members.fetch(0, lambda member: list(member.sample.parameters)),
            made_by=__version__,
            recipe=describe_recipe(recipe),
        )
        return Surrogate.of(model, progress.seconds, diagnostics, recipe)

    @keeping_float_state()
    def fit(
        self,
        snapshots: Sequence[Snapshot],
        fields: str | Sequence[str] = (),
        *,
        scalars: str | Sequence[str] = (),
        comm: Communicator = None,
        checkpoint: PathLike | None = None,
        resume: bool = False,
        progress: bool = False,
    ) -> Surrogate:
        """Fit these fields, with one morphing for all, and these scalars. No sample is held out.

        The other arguments are as in `align`.
        """
        groups, scalars = self.groups(name_list(fields)), name_list(scalars)
        self.check_environment(groups)
        line = Progress(progress and leads(comm))
        with line.run("fitting"):
            data = TrainingData.read(
                snapshots,
                groups,
                scalars,
                reference=self.common_reference(),
                progress=line,
                comm=comm,
                settings=(groups, repr(self)),
                folder=checkpoint,
                resume=resume,
                joined=self.joined_alignment(groups),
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
                recipe = rebuild(parse_recipe(Path(path).read_text(encoding="utf-8-sig")))
            except AdjmorphError:
                raise
            except Exception as error:
                raise InputError(f"is no recipe ({detail_of(error)})") from None
            if not isinstance(recipe, BaseRecipe):
                raise InputError("is no recipe: it must be one Recipe, Average or PerOutput")
            return recipe
