"""The O-MMGP estimator."""

import dataclasses
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, overload

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from adjmorph.alignment.preparation import check_modes, prepare
from adjmorph.alignment.settings import AlignSettings
from adjmorph.data.crossing import is_of_firedrake
from adjmorph.data.family import subject_of
from adjmorph.data.messages import about
from adjmorph.data.samples import Sample, field_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.runtime.archive import DAMAGE, load_archive, save_archive
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.spread import Communicator, leads
from adjmorph.surrogate.cases import Case, Parameters, as_case
from adjmorph.surrogate.choices import Choices, Validation
from adjmorph.surrogate.custom_regressor import describe, rebuild
from adjmorph.surrogate.diagnostics import Diagnostics
from adjmorph.surrogate.doubts import doubts_about
from adjmorph.surrogate.insides import pod_modes, predicted_morphing
from adjmorph.surrogate.model import FORMAT_VERSION, STD, Model, Prediction
from adjmorph.surrogate.request import Request
from adjmorph.surrogate.scoring import Comparison, Score, compare, summarise

if TYPE_CHECKING:
    from adjmorph.functional.objective import Objective

LEAST = {"modes": 1, "penalty_weight": 0, "shape_modes": 0, "morphing_modes": 1, "field_modes": 1, "regions": 1}
PREPARING_SHARE = 0.12  # of a fit's work, for the progress line


def _warn(prediction: Prediction, origin: str) -> Snapshot:
    for doubt in prediction.doubts:
        warnings.warn(f"{origin}: {doubt}", AdjmorphWarning, stacklevel=4)
    return prediction.snapshot


class OMMGP(BaseEstimator):
    """Predicts fields for a new shape and new parameters, through optimal morphings and Gaussian processes.

    Each argument from `align` to `regions` is chosen by validation, unless it is given. The model may average the
    winner with other candidates; `pod_modes` and `predict_morphing` are the winner's.

    Parameters
    ----------
    fields
        The names of the fields to predict.
    align
        True always aligns; False never does, which is plain MMGP.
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
    regions
        The number of overlapping regions of the domain that each get a POD and a regression of their own.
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
    seconds_ : dict
        The time that each phase of the fit took.
    """

    def __init__(
        self,
        fields: str | Sequence[str],
        *,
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
        regions: int | None = None,
        regressor: BaseEstimator | None = None,
        objective: "Objective | None" = None,
        settings: AlignSettings | None = None,
        reference: ReferenceSettings | None = None,
    ) -> None:
        self.fields = fields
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
        self.regressor = regressor
        self.objective = objective
        self.settings = settings
        self.reference = reference

    def _check(self, names: Sequence[str], snapshots: Sequence[Snapshot]) -> None:
        for name, least in LEAST.items():
            value = getattr(self, name)
            if value is not None and not least <= value < np.inf:
                raise InputError(f"{name} must be at least {least}, not {value}")
        for count in (self.modes, self.field_modes, self.morphing_modes):
            check_modes(count, snapshots)
        for name in names:
            if name + STD in names:
                raise InputError(f"the error bar of {name!r} would overwrite the field {name + STD!r}")
        if self.regressor is not None and not all(hasattr(self.regressor, name) for name in ("fit", "get_params")):
            raise InputError("regressor must be a scikit-learn regressor")

    def _request(self, names: list[str]) -> Request:
        choices = {choice.name: getattr(self, choice.name) for choice in dataclasses.fields(Choices)}
        fixed = {name: value for name, value in choices.items() if value is not None}
        if self.objective is not None:
            fixed = {"modes": 1, "centre": False, "edges": False} | fixed
        return Request(
            groups=[names] if self.shared_morphing else [[name] for name in names],
            fixed=fixed,
            regressor=self.regressor,
            settings=self.settings or AlignSettings(),
            objective=self.objective,
        )

    def _adopt(self, model: Model, seconds: dict[str, float], diagnostics: dict[str, Diagnostics]) -> None:
        self.model_ = model
        self.diagnostics_ = diagnostics
        self.validation_: tuple[Validation, ...] = model.validations
        self.seconds_ = seconds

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
        names = field_list(self.fields)
        self._check(names, snapshots)
        require_firedrake("fitting")
        from adjmorph.surrogate.fitting import fit_model

        request = self._request(names)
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
                )
            model, diagnostics = fit_model(family, request, saved, subject_of(snapshots))
        self._adopt(model, family.progress.seconds, diagnostics)
        for validation in self.validation_ if leads(comm) else ():
            for doubt in doubts_about(validation):
                warnings.warn(doubt, AdjmorphWarning, stacklevel=2)
        return self

    def _predict(self, snapshot: Snapshot, std: bool) -> Snapshot:
        return _warn(self.model_.predict(snapshot, std), snapshot.origin)

    @overload
    def predict(self, snapshots: Snapshot, *, std: bool = True, parameters: Parameters = None) -> Snapshot: ...
    @overload
    def predict(
        self, snapshots: Iterable[Case], *, std: bool = True, parameters: Parameters = None
    ) -> list[Snapshot]: ...

    def predict(
        self, snapshots: "Case | Iterable[Case]", *, std: bool = True, parameters: Parameters = None
    ) -> Snapshot | list[Snapshot]:
        """For one sample or several: the same mesh with the fields ``NAME`` and, if `std`, ``NAME_std``.

        Only the samples' meshes and parameters are used, and `parameters` replace their own. A sample may be a bare
        Firedrake mesh, on which the result's ``to_firedrake()`` then gives Functions. An `AdjmorphWarning` names each
        reason for doubt.
        """
        check_is_fitted(self)
        if isinstance(snapshots, Snapshot) or is_of_firedrake(snapshots):
            return self._predict(as_case(snapshots, parameters, self.model_), std)
        return [self._predict(as_case(case, parameters, self.model_), std) for case in snapshots]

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
        return pod_modes(self.model_, field, by_region=(self.regions or 1) > 1)

    def evaluate(self, snapshots: Iterable[Snapshot]) -> dict[str, Score]:
        """Each field's errors against the samples' own values."""
        check_is_fitted(self)
        names = list(self.model_.on_cells)
        comparisons: dict[str, list[Comparison]] = {name: [] for name in names}
        for case in snapshots:
            snapshot = as_case(case, None, self.model_)
            Sample.of(snapshot, names)  # refuses a missing field or a NaN
            predicted = self._predict(snapshot, std=True)
            for name in names:
                comparisons[name].append(compare(predicted, snapshot, name))
        return {name: summarise(comparisons[name]) for name in names}

    def score(self, snapshots: Iterable[Snapshot], y: None = None) -> float:
        """Minus the mean RRMSE of the fields: greater is better, as scikit-learn expects."""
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
        save_archive(path, "model", FORMAT_VERSION, content)

    @classmethod
    def load(cls, path: PathLike) -> "OMMGP":
        """The model that `save` wrote."""
        content = load_archive(path, "model", FORMAT_VERSION)
        with about(path):
            try:
                estimator = cls(**{name: rebuild(value) for name, value in content["arguments"].items()})
                estimator._adopt(Model.restore(content["model"]), content["seconds"], diagnostics={})
            except DAMAGE as error:
                raise InputError(f"is a damaged model ({error})") from None
        return estimator
