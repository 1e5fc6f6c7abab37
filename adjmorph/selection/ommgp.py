"""The O-MMGP estimator, which searches for its own recipe."""

import dataclasses
import warnings
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import BaseEstimator

from adjmorph.alignment.preparation import check_modes
from adjmorph.alignment.settings import AlignSettings
from adjmorph.data.samples import name_list
from adjmorph.data.screening import ALL, Screening
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.regression.columns import check_regressor
from adjmorph.runtime.archive import load_archive, restoring
from adjmorph.runtime.description import describe_recipe, rebuild
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Communicator, leads
from adjmorph.selection.doubts import warn_of_doubts
from adjmorph.selection.effort import effort_named
from adjmorph.selection.following import CHOOSING_SHARE, Reading, finish, follow
from adjmorph.selection.older_files import former_recipe, resume_older
from adjmorph.selection.request import Request
from adjmorph.selection.search import search
from adjmorph.selection.topologies import specialised
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.combinations import PerOutput
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.migration import migrate
from adjmorph.surrogate.model import FORMAT_VERSION, KIND, Model
from adjmorph.surrogate.records import Choices
from adjmorph.surrogate.schema import MODEL_FILE
from adjmorph.surrogate.training_data import Group, check_outputs

if TYPE_CHECKING:
    from adjmorph.functional.objective import Objective

LEAST = {"modes": 1, "penalty_weight": 0, "shape_modes": 0, "morphing_modes": 1, "field_modes": 1, "regions": 1}
ONLY_TO_FIT = ("objective", "settings", "reference", "recipe")  # a model file leaves these arguments out


class OMMGP(Surrogate, BaseEstimator):
    """Predicts fields and scalars for a new shape and new parameters, through optimal morphings and Gaussian processes.

    `fit` searches for a good `Recipe`, on samples that it holds out, and then fits that one on all. Each argument from
    `align` to `network` is chosen so, unless it is given. The result is a `Surrogate`, with its attributes. It may
    average the winner with other candidates; `pod_modes` and `predict_morphing` are the winner's.

    Parameters
    ----------
    fields, scalars
        The names of what to predict. A scalar is among a sample's `scalars`, or else one of its parameters, which is
        then no input. Scalars alone need no alignment, and no Firedrake.
    input_fields
        The names of fields that are inputs, such as a conductivity. How they are taken is chosen: see `InputFields`.
    effort
        ``"default"``; ``"quick"``, which tries few candidates, aligns few samples, and trains no network unasked; or
        ``"thorough"``, which aligns all samples, and always tries a network.
    align
        True always aligns. False never does, which is plain MMGP, and needs Firedrake only to morph by elasticity.
    modes
        r, the number of modes on which the fields are aligned, if that is not `predictive`.
    penalty_weight
        The last c₁, relative to the residual, as in `Stage`.
    centre, normalise
        As in `align`. With `normalise`, each sample's norm is also regressed apart from its pattern.
    smooth
        Whether the metric couples the samples, so that the morphings vary smoothly with the inputs.
    edges
        Whether only the fields' thin or sharp features are aligned, such as a faint wake in a flow that varies more.
    whole
        Whether φ_geo∘φ_opt is regressed, and not φ_opt alone.
    predictive
        Whether the morphings minimise the error of regressing the fields on the inputs, and not the number of modes.
        They do, unless `modes`, `centre`, an `objective` or a schedule is given.
    slide_profiles
        Whether the walls that ``slide="auto"`` holds slide after all.
    shape_modes, morphing_modes, field_modes
        The numbers of POD modes of the shape, of φ_opt and of each field.
    network
        Whether a `NeuralField` predicts the fields. It is tried from 40 runs up, unless a setting of the alignment
        or of the POD is given, or a `regressor`.
    regions, more_regions
        The number of overlapping regions of the domain that each get a POD and a regression of their own; and whether
        validation may choose four in place of one.
    shared_morphing
        Whether one morphing serves all fields. By default each has its own.
    regressor
        A scikit-learn regressor in place of the Gaussian process. It is cloned for each POD coordinate.
    objective
        Maximised in place of J_r, as in `align`. The fields are then centred or normalised for it only if you say so.
        While settings are validated, it gets only some of the samples.
    settings, reference
        The options of the optimisation, and of the reference domain.
    recipe
        Validate and fit this one, and search for no other. Only `reference` and `shared_morphing` may be given too.
    """

    def __init__(
        self,
        fields: str | Sequence[str] = (),
        *,
        scalars: str | Sequence[str] = (),
        input_fields: str | Sequence[str] = (),
        effort: str = "default",
        align: bool | None = None,
        modes: int | None = None,
        penalty_weight: float | None = None,
        centre: bool | None = None,
        normalise: bool | None = None,
        smooth: bool | None = None,
        edges: bool | None = None,
        whole: bool | None = None,
        predictive: bool | None = None,
        slide_profiles: bool | None = None,
        shape_modes: int | None = None,
        morphing_modes: int | None = None,
        field_modes: int | None = None,
        network: bool | None = None,
        shared_morphing: bool = False,
        regions: int = 1,
        more_regions: bool = True,
        regressor: BaseEstimator | None = None,
        objective: "Objective | None" = None,
        settings: AlignSettings | None = None,
        reference: ReferenceSettings | None = None,
        recipe: BaseRecipe | None = None,
    ) -> None:
        self.fields = fields
        self.scalars = scalars
        self.input_fields = input_fields
        self.effort = effort
        self.align = align
        self.modes = modes
        self.penalty_weight = penalty_weight
        self.centre = centre
        self.normalise = normalise
        self.smooth = smooth
        self.edges = edges
        self.whole = whole
        self.predictive = predictive
        self.slide_profiles = slide_profiles
        self.shape_modes = shape_modes
        self.morphing_modes = morphing_modes
        self.field_modes = field_modes
        self.network = network
        self.shared_morphing = shared_morphing
        self.regions = regions
        self.more_regions = more_regions
        self.regressor = regressor
        self.objective = objective
        self.settings = settings
        self.reference = reference
        self.recipe = recipe

    def _groups(self) -> list[Group]:
        names = name_list(self.fields)
        return [tuple(names)] if self.shared_morphing and names else [(name,) for name in names]

    def _request(self, snapshots: Sequence[Snapshot]) -> Request:
        for name, least in LEAST.items():
            value = getattr(self, name)
            if value is not None and not least <= value < np.inf:
                raise InputError(f"{name} must be at least {least}, not {value}")
        for count in (self.modes, self.field_modes, self.morphing_modes):
            check_modes(count, snapshots)
        if self.regressor is not None:
            check_regressor(self.regressor)
        if self.predictive and self.objective is not None:
            raise InputError("an alignment is either predictive or for an objective of your own")
        if self.penalty_weight is not None and self.settings and self.settings.schedule:
            message = "penalty_weight has no effect beside a schedule, whose stages have their own"
            warnings.warn(message, AdjmorphWarning, stacklevel=4)
        choices = {choice.name: getattr(self, choice.name) for choice in dataclasses.fields(Choices)}
        fixed = {name: np.asarray(value).item() for name, value in choices.items() if value is not None}
        if self.more_regions and self.regions == 1:
            del fixed["regions"]
        if self.objective is not None:
            fixed = {"modes": 1, "centre": False, "edges": False} | fixed
        return Request(
            fixed, self.regressor, self.settings or AlignSettings(), self.objective, effort=effort_named(self.effort)
        )

    def _given_recipe(self) -> BaseRecipe:
        if not isinstance(self.recipe, BaseRecipe):
            raise InputError(f"recipe must be a Recipe, not {self.recipe!r}")
        usual = OMMGP(self.fields, scalars=self.scalars, shared_morphing=self.shared_morphing, reference=self.reference)
        given = self.get_params(deep=False)
        for name, default in usual.get_params(deep=False).items():
            if name != "recipe" and given[name] is not default and given[name] != default:
                raise InputError(f"a recipe is fitted as it is, so {name} cannot be given with one")
        if self.reference is None:
            return self.recipe
        if self.recipe.common_reference() not in (None, self.reference):
            raise InputError("the recipe has ReferenceSettings of its own")
        return self.recipe.with_reference(self.reference)

    def _outputs(self, recipe: BaseRecipe) -> tuple[Sequence[Group], Sequence[str]]:
        is_grouped = isinstance(recipe, PerOutput) and not self.shared_morphing
        return recipe.groups(name_list(self.fields)) if is_grouped else self._groups(), name_list(self.scalars)

    def _become(self, fitted: Surrogate) -> "OMMGP":
        return self._adopt(fitted.model_, fitted.seconds_, fitted.diagnostics_, fitted.recipe_)

    @keeping_float_state()
    def fit(
        self,
        snapshots: Sequence[Snapshot],
        y: None = None,
        *,
        keep: str | Sequence[str] = (),
        comm: Communicator = None,
        checkpoint: PathLike | None = None,
        resume: bool = False,
        progress: bool = False,
    ) -> "OMMGP":
        """Choose a recipe, and fit it on these samples.

        A sample that is plainly broken, or that repeats another, is left out with a warning; unless `keep` names it or
        its run, or is ``"all"``. `y` is unused, and the other arguments are as in `align`.
        """
        groups, scalars = self._groups(), name_list(self.scalars)
        check_outputs(groups, scalars)
        line = Progress(progress and leads(comm))
        reading = Reading(snapshots, line, comm, checkpoint, resume, Screening(name_list(keep)))
        if self.recipe is not None:
            return self._become(follow(self._given_recipe(), reading, self._outputs))
        request = self._request(snapshots)
        if groups and request.may_align:
            require_firedrake("a fit that may align", otherwise="set align=False")
        with line.run("fitting"):
            settings, input_fields = request.identity(groups), name_list(self.input_fields)
            data = reading.read(
                groups,
                scalars,
                reference=self.reference,
                settings=settings,
                input_fields=input_fields,
                any_topology=True,
            )
            with line.part(CHOOSING_SHARE):
                selected = search(data, resume_older(data, request))
            fitted = finish(data, selected)
        if data.family.geometry.is_envelope:
            fit_own = partial(OMMGP.fit, keep=ALL, comm=comm, progress=progress)
            fitted = specialised(fitted, snapshots, lambda own: fit_own(self._unfitted(), own))
        warn_of_doubts(fitted.model_, comm)
        return self._become(fitted)

    def _unfitted(self) -> "OMMGP":
        return OMMGP(**self.get_params(deep=False))

    @keeping_float_state()
    def refit(
        self,
        snapshots: Sequence[Snapshot],
        *,
        keep: str | Sequence[str] = (),
        comm: Communicator = None,
        checkpoint: PathLike | None = None,
        resume: bool = False,
        progress: bool = False,
    ) -> "OMMGP":
        """A new model of the same outputs, from this one's recipe and with no search: the quick way to add runs.

        The validation and the error bars' calibration are kept, if the samples that they were made on are all among
        these, and are at least half of them. Else they are made again. The arguments are those of `fit`.
        """
        model = self.fitted_model()
        line = Progress(progress and leads(comm))
        reading = Reading(snapshots, line, comm, checkpoint, resume, Screening(name_list(keep), model.kept))
        fitted = follow(self.recipe_, reading, lambda _: (model.groups, list(model.scalars)), earlier=model)
        return OMMGP._become(self._unfitted(), fitted)

    def described_recipe(self) -> Stored:
        model = self.fitted_model()
        return model.recipe or describe_recipe(former_recipe(model, self.regressor))

    def _shows_regions(self) -> bool:
        return self.regions > 1

    def _arguments(self) -> dict[str, object]:
        return {name: value for name, value in self.get_params(deep=False).items() if name not in ONLY_TO_FIT}

    @classmethod
    def load(cls, path: PathLike) -> "OMMGP":
        """The model that `save` wrote."""
        content = load_archive(path, KIND, FORMAT_VERSION, MODEL_FILE, migrate)
        with restoring(path, KIND):
            estimator = cls(**{name: rebuild(value) for name, value in content["arguments"].items()})
            own = {name: Model.restore(state) for name, state in content["by_topology"]}
            model = dataclasses.replace(Model.restore(content["model"]), by_topology=own)
            return estimator._adopt(model, content["seconds"], diagnostics={})
