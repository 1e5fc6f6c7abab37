"""The O-MMGP estimator."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, overload

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from adjmorph.alignment.preparation import check_modes, prepare
from adjmorph.alignment.settings import AlignSettings
from adjmorph.data.crossing import is_of_firedrake
from adjmorph.data.messages import about, give_notice
from adjmorph.data.samples import Sample, name_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.runtime.archive import load_archive, restoring, save_archive
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.spread import Communicator, leads
from adjmorph.surrogate.cases import Case, Parameters, as_case, design_row
from adjmorph.surrogate.choices import Choices, Validation
from adjmorph.surrogate.diagnostics import Diagnostics
from adjmorph.surrogate.doubts import doubts_of
from adjmorph.surrogate.fitting import fit_model
from adjmorph.surrogate.insides import pod_modes, predicted_morphing
from adjmorph.surrogate.model import FORMAT_VERSION, KIND, STD, Model, Prediction
from adjmorph.surrogate.request import Request
from adjmorph.surrogate.schema import model_schema
from adjmorph.surrogate.scoring import Comparison, Score, compare, compare_scalar, summarise
from adjmorph.surrogate.stored_estimators import describe, rebuild

if TYPE_CHECKING:
    from adjmorph.functional.objective import Objective

LEAST = {"modes": 1, "penalty_weight": 0, "shape_modes": 0, "morphing_modes": 1, "field_modes": 1, "regions": 1}
DESIGN = "prediction"  # the name of a snapshot that the model makes
PREPARING_SHARE = 0.12  # of a fit's work, for the progress line


def _warn(prediction: Prediction, origin: str) -> Snapshot:
    give_notice(origin, prediction.doubts, depth=3)
    return prediction.snapshot


class OMMGP(BaseEstimator):
    """Predicts fields and scalars for a new shape and new parameters, through optimal morphings and Gaussian processes.

    Each argument from `align` to `field_modes` is chosen by validation, unless it is given. The model may average the
    winner with other candidates; `pod_modes` and `predict_morphing` are the winner's.

    Parameters
    ----------
    fields, scalars
        The names of what to predict. A scalar is among a sample's `scalars`, or else one of its parameters, which is
        then no input. Scalars alone need no alignment, and no Firedrake.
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
        For curves and surfaces: whether φ_geo∘φ_opt is regressed, and not φ_opt alone.
    predictive
        Whether the morphings minimise the error of regressing the fields on the inputs, and not the number of modes.
        They do, unless `modes`, `centre`, an `objective` or a schedule is given.
    slide_profiles
        Whether the walls that ``slide="auto"`` holds slide after all.
    shape_modes, morphing_modes, field_modes
        The numbers of POD modes of the shape, of φ_opt and of each field.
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

    Attributes
    ----------
    validation_ : tuple of Validation
        For each morphing: the choices, and the errors that they were made by.
    scalar_validation_ : tuple of ScalarValidation
        For each scalar: its predictions for samples that were held out.
    variables_ : dict
        The range in training of each variable of a design: the parameters, and ``shape_1``, ``shape_2``, … for each
        further way in which the shapes vary. Those are in standard deviations from the mean shape.
    seconds_ : dict
        The time that each phase of the fit took.
    """

    def __init__(
        self,
        fields: str | Sequence[str] = (),
        *,
        scalars: str | Sequence[str] = (),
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
        shared_morphing: bool = False,
        regions: int = 1,
        more_regions: bool = True,
        regressor: BaseEstimator | None = None,
        objective: "Objective | None" = None,
        settings: AlignSettings | None = None,
        reference: ReferenceSettings | None = None,
    ) -> None:
        self.fields = fields
        self.scalars = scalars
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
        self.shared_morphing = shared_morphing
        self.regions = regions
        self.more_regions = more_regions
        self.regressor = regressor
        self.objective = objective
        self.settings = settings
        self.reference = reference

    def _check(self, names: Sequence[str], snapshots: Sequence[Snapshot]) -> None:
        """The `names` are those of the fields and of the scalars."""
        if not names:
            raise InputError("name at least one field or scalar")
        for name, least in LEAST.items():
            value = getattr(self, name)
            if value is not None and not least <= value < np.inf:
                raise InputError(f"{name} must be at least {least}, not {value}")
        for count in (self.modes, self.field_modes, self.morphing_modes):
            check_modes(count, snapshots)
        for name in names:
            if name + STD in names:
                raise InputError(f"the error bar of {name!r} would overwrite {name + STD!r}")
            if names.count(name) > 1:
                raise InputError(f"{name!r} cannot be both a field and a scalar")
        if self.regressor is not None and not all(hasattr(self.regressor, name) for name in ("fit", "get_params")):
            raise InputError("regressor must be a scikit-learn regressor")

    def _request(self, names: list[str]) -> Request:
        choices = {choice.name: getattr(self, choice.name) for choice in dataclasses.fields(Choices)}
        fixed = {name: value for name, value in choices.items() if value is not None}
        if self.more_regions and self.regions == 1:
            del fixed["regions"]
        if self.objective is not None:
            fixed = {"modes": 1, "centre": False, "edges": False} | fixed
        return Request(
            groups=[names] if self.shared_morphing and names else [[name] for name in names],
            fixed=fixed,
            regressor=self.regressor,
            settings=self.settings or AlignSettings(),
            objective=self.objective,
        )

    def _adopt(self, model: Model, seconds: dict[str, float], diagnostics: dict[str, Diagnostics]) -> None:
        self.model_ = model
        self.diagnostics_ = diagnostics
        self.validation_: tuple[Validation, ...] = model.validations
        self.scalar_validation_ = tuple(scalar.validation for scalar in model.scalars.values())
        self.variables_ = model.stored_variables.ranges if model.stored_variables else {}
        self.seconds_ = seconds

    @keeping_float_state()
    def fit(
        self,
        snapshots: Sequence[Snapshot],
        y: None = None,
        *,
        comm: Communicator = None,
        checkpoint: PathLike | None = None,
        resume: bool = False,
        progress: bool = False,
    ) -> "OMMGP":
        """Fit on these samples. `y` is unused, and the other arguments are as in `align`."""
        names, scalars = name_list(self.fields), name_list(self.scalars)
        self._check([*names, *scalars], snapshots)
        request = self._request(names)
        if names and request.may_align:
            require_firedrake("a fit that may align", otherwise="set align=False")
        line = Progress(progress and leads(comm))
        with line.run("fitting"):
            with line.part(PREPARING_SHARE):
                family, saved = prepare(
                    snapshots,
                    names,
                    self.reference or ReferenceSettings(),
                    settings=request.identity(),
                    comm=comm,
                    folder=checkpoint,
                    resume=resume,
                    progress=line,
                    scalars=scalars,
                )
            model, diagnostics = fit_model(family, snapshots, request, saved)
        self._adopt(model, family.progress.seconds, diagnostics)
        for doubt in doubts_of(model) if leads(comm) else ():
            warnings.warn(doubt, AdjmorphWarning, stacklevel=2)
        return self

    def _predict(self, case: "Case | Mapping[str, float]", std: bool, parameters: Parameters = None) -> Snapshot:
        model = self.model_
        if isinstance(case, Mapping):
            design = design_row({**case, **(parameters or {})}, model)
            return _warn(model.predict_design(design, std, name=DESIGN), "the design")
        snapshot = as_case(case, parameters, model)
        return _warn(model.predict(model.setting_of(snapshot), std), snapshot.origin)

    @overload
    def predict(
        self,
        snapshots: Snapshot | Mapping[str, float] | None = None,
        *,
        std: bool = True,
        parameters: Parameters = None,
    ) -> Snapshot: ...
    @overload
    def predict(
        self, snapshots: "Iterable[Case | Mapping[str, float]]", *, std: bool = True, parameters: Parameters = None
    ) -> list[Snapshot]: ...

    def predict(
        self,
        snapshots: "Case | Mapping[str, float] | Iterable[Case | Mapping[str, float]] | None" = None,
        *,
        std: bool = True,
        parameters: Parameters = None,
    ) -> Snapshot | list[Snapshot]:
        """For one sample or several: the same mesh with the fields and scalars ``NAME`` and, if `std`, ``NAME_std``.

        Only the samples' meshes and parameters are used, and `parameters` replace their own. A sample may be a bare
        Firedrake mesh, on which the result's ``to_firedrake()`` then gives Functions. It may also be a design: a dict
        of the `variables_`, for which the model makes the mesh. An `AdjmorphWarning` names each reason for doubt.
        """
        check_is_fitted(self)
        if snapshots is None:
            return self._predict({}, std, parameters)
        if isinstance(snapshots, Snapshot | Mapping) or is_of_firedrake(snapshots):
            return self._predict(snapshots, std, parameters)
        return [self._predict(case, std, parameters) for case in snapshots]

    def predict_morphing(self, snapshot: Case, field: str | None = None, *, parameters: Parameters = None) -> Snapshot:
        """The reference mesh with the field ``displacement``: φ − id, for the whole morphing onto this sample.

        `field` says whose morphing is meant, if there are several. The other arguments are as in `predict`.
        """
        check_is_fitted(self)
        snapshot = as_case(snapshot, parameters, self.model_)
        return _warn(predicted_morphing(self.model_, snapshot, field), snapshot.origin)

    def pod_modes(self, field: str | None = None) -> Snapshot:
        """The reference mesh with a pulled-back field's ``mean``, and its modes ``mode_0``, ``mode_1``, ….

        The modes have the norm one in L². If several `regions` were asked for, they are ``mode_0_region_0`` and so
        on, and fade out with their region. If the fit chose to `normalise`, all are of the samples scaled to one size.
        """
        check_is_fitted(self)
        return pod_modes(self.model_, field, by_region=self.regions > 1)

    def evaluate(self, snapshots: Iterable[Snapshot]) -> dict[str, Score]:
        """The errors of each field and each scalar, against the samples' own values."""
        check_is_fitted(self)
        fields, scalars = list(self.model_.on_cells), self.model_.scalars
        comparisons: dict[str, list[Comparison]] = {name: [] for name in [*fields, *scalars]}
        for case in snapshots:
            snapshot = as_case(case, None, self.model_)
            true = Sample.of(snapshot, fields, list(scalars))  # refuses a missing field or a NaN
            predicted = self._predict(snapshot, std=True)
            for name in fields:
                comparisons[name].append(compare(predicted, snapshot, name))
            for name, scalar in scalars.items():
                comparisons[name].append(compare_scalar(predicted, true.scalars[name], name, scalar.spread))
        return {name: summarise(found) for name, found in comparisons.items()}

    def score(self, snapshots: Iterable[Snapshot], y: None = None) -> float:
        """Minus the mean RRMSE of the fields and scalars: greater is better, as scikit-learn expects."""
        return -float(np.mean([score.rrmse for score in self.evaluate(snapshots).values()]))

    def save(self, path: PathLike) -> None:
        """Write the model to one file. `objective`, `settings` and `reference` serve only to fit, and are left out."""
        check_is_fitted(self)
        arguments = self.get_params(deep=False) | {"settings": None, "reference": None}
        del arguments["objective"]
        with about(path):
            content = {
                "arguments": {name: describe(value) for name, value in arguments.items()},
                "model": self.model_.state(),
                "seconds": self.seconds_,
            }
        save_archive(path, KIND, FORMAT_VERSION, content, compress=True)

    @classmethod
    def load(cls, path: PathLike) -> "OMMGP":
        """The model that `save` wrote."""
        content = load_archive(path, KIND, FORMAT_VERSION, model_schema)
        with restoring(path, KIND):
            estimator = cls(**{name: rebuild(value) for name, value in content["arguments"].items()})
            estimator._adopt(Model.restore(content["model"]), content["seconds"], diagnostics={})
        return estimator
