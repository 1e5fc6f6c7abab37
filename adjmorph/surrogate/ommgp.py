"""The O-MMGP estimator."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, overload

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from adjmorph.data.samples import Sample, field_list
from adjmorph.data.snapshot import Snapshot, about
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.geometry.reference import ReferenceSettings
from adjmorph.optimise.run import begin, check_modes, subject_of
from adjmorph.optimise.settings import AlignSettings
from adjmorph.runtime.archive import load_archive, save_archive
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.surrogate.accuracy import BAND, squared_error
from adjmorph.surrogate.choices import Choices, Validation
from adjmorph.surrogate.estimator import describe, rebuild
from adjmorph.surrogate.model import FORMAT_VERSION, STD, Model

LEAST = {"modes": 1, "penalty_weight": 0, "shape_modes": 0, "morphing_modes": 1, "field_modes": 1, "regions": 1}


@dataclass(frozen=True)
class Score:
    """One field's errors over some samples.

    Attributes
    ----------
    rrmse, worst
        The root mean square error over the nodes, relative to a sample's largest value: its root mean square over
        the samples, and its largest.
    coverage_95
        The share of the values within 1.96 standard deviations of the prediction.
    samples
        Each sample's error, by name.
    """

    rrmse: float
    worst: float
    coverage_95: float
    samples: dict[str, float]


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
        regressor: Any = None,
        settings: AlignSettings | None = None,
        reference: ReferenceSettings | None = None,
    ) -> None:
        self.fields, self.align, self.modes, self.penalty_weight = fields, align, modes, penalty_weight
        self.centre, self.normalise, self.smooth = centre, normalise, smooth
        self.shape_modes, self.morphing_modes, self.field_modes = shape_modes, morphing_modes, field_modes
        self.shared_morphing, self.regions, self.regressor = shared_morphing, regions, regressor
        self.settings, self.reference = settings, reference

    def _check(self, snapshots: Sequence[Snapshot]) -> list[str]:
        names = field_list(self.fields)
        for name, least in LEAST.items():
            if (value := getattr(self, name)) is not None and not least <= value < np.inf:
                raise InputError(f"{name} must be at least {least}, not {value}")
        for count in (self.modes, self.field_modes, self.morphing_modes):
            check_modes(count, snapshots)
        if clashes := [name for name in names if name + STD in names]:
            raise InputError(f"the error bar of {clashes[0]!r} would overwrite the field {clashes[0] + STD!r}")
        if self.regressor is not None and not all(hasattr(self.regressor, name) for name in ("fit", "get_params")):
            raise InputError("regressor must be a scikit-learn regressor")
        return names

    def fit(
        self,
        snapshots: Sequence[Snapshot],
        y: None = None,
        *,
        comm: Any = None,
        checkpoint: PathLike | None = None,
        resume: bool = False,
        progress: bool = False,
    ) -> "OMMGP":
        """Fit on these samples. `y` is unused, and the other arguments are as in `align`."""
        names = self._check(snapshots)
        require_firedrake("fitting")
        from adjmorph.surrogate.fitting import fit_model

        fixed = {part.name: value for part in fields(Choices) if (value := getattr(self, part.name)) is not None}
        groups = [names] if self.shared_morphing else [[name] for name in names]
        options = groups, fixed, self.regressor, self.regions, self.settings or AlignSettings()
        family, saved = begin(
            snapshots, names, self.reference or ReferenceSettings(), options, comm, checkpoint, resume, progress
        )
        self._model, self._pictures = fit_model(family, *options, saved, subject_of(snapshots))
        self.validation_: tuple[Validation, ...] = self._model.validations
        self.seconds_ = family.progress.seconds
        return self

    def _predict(self, snapshot: Snapshot, std: bool) -> Snapshot:
        values, doubts = self._model.predict(Sample.of(snapshot), std)
        for doubt in doubts:
            warnings.warn(f"{snapshot.origin}: {doubt}", AdjmorphWarning, stacklevel=3)
        on_cells = self._model.on_cells
        return snapshot._with_values(values, {name + STD: flag for name, flag in on_cells.items()} | on_cells)

    @overload
    def predict(self, snapshots: Snapshot, *, std: bool = True) -> Snapshot: ...
    @overload
    def predict(self, snapshots: Iterable[Snapshot], *, std: bool = True) -> list[Snapshot]: ...

    def predict(self, snapshots: Any, *, std: bool = True) -> Any:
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
        rows: dict[str, list[tuple[str, float, float]]] = {name: [] for name in self._model.on_cells}
        for snapshot in snapshots:
            Sample.of(snapshot, list(rows))  # refuses a missing field or a NaN
            predicted = self._predict(snapshot, True)
            for name, found in rows.items():
                if name in snapshot.fields:
                    used = snapshot._simplices.used
                    truth, mean, std = (
                        part[used]
                        for part in (snapshot.fields[name], predicted.fields[name], predicted.fields[name + STD])
                    )
                else:
                    truth = snapshot.cell_fields[name]
                    mean, std = (snapshot._cells.means(predicted.fields[key]) for key in (name, name + STD))
                if truth.shape != mean.shape:
                    raise InputError(f"{snapshot.origin}: field {name!r} has other components than the model's")
                found.append(
                    (snapshot.name, squared_error(mean, truth) ** 0.5, np.mean(abs(mean - truth) <= BAND * std))
                )
        if not all(rows.values()):
            raise InputError("there are no samples to score")
        return {
            name: Score(
                float(np.sqrt(np.mean([error**2 for _, error, _ in found]))),
                max(error for _, error, _ in found),
                float(np.mean([share for *_, share in found])),
                {sample: error for sample, error, _ in found},
            )
            for name, found in rows.items()
        }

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
                "model": self._model.state(),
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
                estimator._model, estimator.seconds_ = Model.restore(content["model"]), content["seconds"]
            except (KeyError, IndexError, TypeError, ValueError, AttributeError, ImportError) as error:
                raise InputError(f"is a damaged model ({error})") from None
        estimator.validation_, estimator._pictures = estimator._model.validations, {}
        return estimator
