"""The O-MMGP estimator."""

import dataclasses
import warnings
from collections.abc import Iterable, Sequence
from typing import overload

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from adjmorph.alignment.preparation import check_modes, prepare
from adjmorph.alignment.settings import AlignSettings
from adjmorph.data.family import subject_of
from adjmorph.data.messages import about
from adjmorph.data.samples import Sample, field_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.runtime.archive import load_archive, save_archive
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.spread import Communicator
from adjmorph.surrogate.choices import Choices, Validation
from adjmorph.surrogate.custom_regressor import describe, rebuild
from adjmorph.surrogate.diagnostics import Diagnostics
from adjmorph.surrogate.model import FORMAT_VERSION, STD, Model
from adjmorph.surrogate.request import Request
from adjmorph.surrogate.scoring import Comparison, Score, compare, summarise

LEAST = {"modes": 1, "penalty_weight": 0, "shape_modes": 0, "morphing_modes": 1, "field_modes": 1, "regions": 1}
# What restoring raises when a file's content is not as `save` wrote it.
DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, ImportError)


class OMMGP(BaseEstimator):
    """Predicts fields for a new shape and new parameters, through optimal morphings and Gaussian processes.

    Each argument from `align` to `field_modes` is chosen by validation, unless it is given.

    Parameters
    ----------
    fields
        The names of the fields to predict.
    align
        True always aligns; False never does, which is plain MMGP.
    modes
        r, the number of modes on which the fields are aligned.
    penalty_weight
        The last c₁, relative to the residual, as in `Stage`.
    centre, normalise
        As in `align`. With `normalise`, each sample's norm is also regressed apart from its pattern.
    smooth
        Whether the metric couples the samples, so that the morphings vary smoothly with the inputs.
    shape_modes, morphing_modes, field_modes
        The numbers of POD modes of the shape, of φ_opt and of each field.
    shared_morphing
        Whether one morphing serves all fields. By default each has its own.
    regions
        The number of overlapping regions of the domain that each get a POD and a regression of their own.
    regressor
        A scikit-learn regressor in place of the Gaussian process. It is cloned for each POD coordinate.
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
        shape_modes: int | None = None,
        morphing_modes: int | None = None,
        field_modes: int | None = None,
        shared_morphing: bool = False,
        regions: int = 1,
        regressor: BaseEstimator | None = None,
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
        self.shape_modes = shape_modes
        self.morphing_modes = morphing_modes
        self.field_modes = field_modes
        self.shared_morphing = shared_morphing
        self.regions = regions
        self.regressor = regressor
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
        return Request(
            groups=[names] if self.shared_morphing else [[name] for name in names],
            fixed={name: value for name, value in choices.items() if value is not None},
            regressor=self.regressor,
            regions=self.regions,
            settings=self.settings or AlignSettings(),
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
        family, saved = prepare(
            snapshots,
            names,
            self.reference or ReferenceSettings(),
            settings=request,
            comm=comm,
            folder=checkpoint,
            resume=resume,
            progress=progress,
        )
        model, diagnostics = fit_model(family, request, saved, subject_of(snapshots))
        self._adopt(model, family.progress.seconds, diagnostics)
        return self

    def _predict(self, snapshot: Snapshot, std: bool) -> Snapshot:
        prediction = self.model_.predict(snapshot, std)
        for doubt in prediction.doubts:
            warnings.warn(f"{snapshot.origin}: {doubt}", AdjmorphWarning, stacklevel=3)
        return prediction.snapshot

    @overload
    def predict(self, snapshots: Snapshot, *, std: bool = True) -> Snapshot: ...
    @overload
    def predict(self, snapshots: Iterable[Snapshot], *, std: bool = True) -> list[Snapshot]: ...

    def predict(self, snapshots: Snapshot | Iterable[Snapshot], *, std: bool = True) -> Snapshot | list[Snapshot]:
        """For one sample or several: the same mesh with the fields ``NAME`` and, if `std`, ``NAME_std``.

        Only the samples' meshes and parameters are used. An `AdjmorphWarning` names each reason for doubt.
        """
        check_is_fitted(self)
        if isinstance(snapshots, Snapshot):
            return self._predict(snapshots, std)
        return [self._predict(snapshot, std) for snapshot in snapshots]

    def evaluate(self, snapshots: Iterable[Snapshot]) -> dict[str, Score]:
        """Each field's errors against the samples' own values."""
        check_is_fitted(self)
        names = list(self.model_.on_cells)
        comparisons: dict[str, list[Comparison]] = {name: [] for name in names}
        for snapshot in snapshots:
            Sample.of(snapshot, names)  # refuses a missing field or a NaN
            predicted = self._predict(snapshot, std=True)
            for name in names:
                comparisons[name].append(compare(predicted, snapshot, name))
        return {name: summarise(comparisons[name]) for name in names}

    def score(self, snapshots: Iterable[Snapshot], y: None = None) -> float:
        """Minus the mean RRMSE of the fields: greater is better, as scikit-learn expects."""
        return -float(np.mean([score.rrmse for score in self.evaluate(snapshots).values()]))

    def save(self, path: PathLike) -> None:
        """Write the model to one file. `settings` and `reference`, which only fitting uses, are not stored."""
        check_is_fitted(self)
        arguments = self.get_params(deep=False) | {"settings": None, "reference": None}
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
