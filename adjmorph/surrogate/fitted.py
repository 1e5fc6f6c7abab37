"""A fitted surrogate, as its user sees it."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Self, overload

import numpy as np
from sklearn.exceptions import NotFittedError

from adjmorph.data.crossing import is_of_firedrake
from adjmorph.data.messages import about, give_notice
from adjmorph.data.samples import Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphError, ModelError, detail_of
from adjmorph.runtime.archive import save_archive
from adjmorph.runtime.description import describe, rebuild_recipe
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.cases import Case, Parameters, Variables, as_case, design_row
from adjmorph.surrogate.designs import predict_design
from adjmorph.surrogate.diagnostics import Diagnostics
from adjmorph.surrogate.introspection import pod_modes, predicted_morphing
from adjmorph.surrogate.model import FORMAT_VERSION, KIND, Model, Prediction
from adjmorph.surrogate.overall import overall_validations
from adjmorph.surrogate.records import Validation
from adjmorph.surrogate.scoring import STD, Comparison, Score, compare, compare_scalar, summarise

DESIGN = "prediction"  # the name of a snapshot that the model makes


def _warn(prediction: Prediction, origin: str) -> Snapshot:
    give_notice(origin, prediction.doubts, depth=3)
    return prediction.snapshot


class Surrogate:
    """A fitted model: what a recipe's ``fit`` gives, and what an `OMMGP` is once it is fitted.

    Attributes
    ----------
    recipe_
        The recipe that gives this model again, on the same samples.
    validation_ : tuple of Validation
        For each morphing: the choices, and the errors that they were made by. A recipe's own ``fit`` has none.
    scalar_validation_ : tuple of ScalarValidation
        For each scalar that was validated: its predictions for samples that were held out.
    variables_ : dict
        The range in training of each variable of a design: the parameters, and ``shape_1``, ``shape_2``, … for each
        further way in which the shapes vary. Those are in standard deviations from the mean shape.
    categories_ : dict
        The words of each input that is a category, the commonest first.
    input_fields_ : list
        The fields that a sample must have, to be predicted.
    left_out_ : dict
        Why each sample that the fit did not take was left out, by its name.
    seconds_ : dict
        The time that each phase of the fit took.
    """

    def _adopt(
        self, model: Model, seconds: dict[str, float], diagnostics: dict[str, Diagnostics], recipe: object = None
    ) -> Self:
        self.model_ = model
        self.diagnostics_ = diagnostics
        self.validation_: tuple[Validation, ...] = overall_validations(model)
        self.scalar_validation_ = tuple(one.validation for one in model.scalars.values() if one.validation)
        self.variables_ = model.stored_variables.ranges if model.stored_variables else {}
        self.categories_ = dict(model.categories)
        self.input_fields_ = model.bases.needed
        self.left_out_ = dict(model.left_out)
        self.seconds_ = seconds
        self._recipe = recipe
        return self

    @staticmethod
    def of(model: Model, seconds: dict[str, float], diagnostics: dict[str, Diagnostics], recipe: object) -> "Surrogate":
        return Surrogate()._adopt(model, seconds, diagnostics, recipe)  # noqa: SLF001

    def fitted_model(self) -> Model:
        if not hasattr(self, "model_"):
            raise NotFittedError(f"This {type(self).__name__} instance is not fitted yet.")
        return self.model_

    def described_recipe(self) -> Stored:
        """As plain data, which takes no Firedrake."""
        return self.fitted_model().recipe

    @property
    def recipe_(self) -> Stored:
        """A copy, unless it holds code of the user's own."""
        try:
            return rebuild_recipe(self.described_recipe())
        except (AdjmorphError, NotFittedError):
            if getattr(self, "_recipe", None) is None:
                raise
            return self._recipe
        except Exception as error:
            raise ModelError(f"its recipe is damaged ({detail_of(error)})") from None

    def _shows_regions(self) -> bool:
        return False

    def _predict(self, case: "Case | Variables", std: bool, parameters: Parameters = None) -> Snapshot:
        model = self.fitted_model().for_case(case)
        if isinstance(case, Mapping):
            design = design_row({**case, **(parameters or {})}, model)
            return _warn(predict_design(model, design, std, name=DESIGN), "the design")
        snapshot = as_case(case, parameters, model)
        return _warn(model.predict(model.setting_of(snapshot), std), snapshot.origin)

    @overload
    def predict(
        self,
        snapshots: Snapshot | Variables | None = None,
        *,
        std: bool = True,
        parameters: Parameters = None,
    ) -> Snapshot: ...
    @overload
    def predict(
        self, snapshots: "Iterable[Case | Variables]", *, std: bool = True, parameters: Parameters = None
    ) -> list[Snapshot]: ...

    def predict(
        self,
        snapshots: "Case | Variables | Iterable[Case | Variables] | None" = None,
        *,
        std: bool = True,
        parameters: Parameters = None,
    ) -> Snapshot | list[Snapshot]:
        """For one sample or several: the same mesh with the fields and scalars ``NAME`` and, if `std`, ``NAME_std``.

        Only the samples' meshes and inputs are used, and `parameters` replace their own. A sample may be a bare
        Firedrake mesh, on which the result's ``to_firedrake()`` then gives Functions. It may also be a design: a dict
        of the `variables_` and `categories_`, for which the model makes the mesh. An `AdjmorphWarning` names each
        reason for doubt.
        """
        self.fitted_model()
        if snapshots is None:
            return self._predict({}, std, parameters)
        if isinstance(snapshots, Snapshot | Mapping) or is_of_firedrake(snapshots):
            return self._predict(snapshots, std, parameters)
        return [self._predict(case, std, parameters) for case in snapshots]

    def predict_morphing(self, snapshot: Case, field: str | None = None, *, parameters: Parameters = None) -> Snapshot:
        """The reference mesh with the field ``displacement``: φ − id, for the whole morphing onto this sample.

        `field` says whose morphing is meant, if there are several. The other arguments are as in `predict`.
        """
        model = self.fitted_model().for_case(snapshot)
        snapshot = as_case(snapshot, parameters, model)
        return _warn(predicted_morphing(model, snapshot, field), snapshot.origin)

    def pod_modes(self, field: str | None = None) -> Snapshot:
        """The reference mesh with a pulled-back field's ``mean``, and its modes ``mode_0``, ``mode_1``, ….

        The modes have the norm one in L². If `OMMGP` was asked for several regions, they are ``mode_0_region_0``
        and so on, and fade out with their region. If the field is `Normalised`, all are of the samples at one size.
        """
        return pod_modes(self.fitted_model(), field, by_region=self._shows_regions())

    def evaluate(self, snapshots: Iterable[Snapshot]) -> dict[str, Score]:
        """The errors of each field and each scalar, against the samples' own values."""
        model = self.fitted_model()
        fields, scalars = list(model.on_cells), model.scalars
        comparisons: dict[str, list[Comparison]] = {name: [] for name in [*fields, *scalars]}
        for case in snapshots:
            snapshot = as_case(case, None, model.for_case(case))
            true = Sample.of(snapshot, fields, list(scalars))  # refuses a missing field or a NaN
            predicted = self._predict(snapshot, std=True)
            for name in fields:
                comparisons[name].append(compare(predicted, true, name))
            for name, scalar in scalars.items():
                found = predicted.scalars[name], predicted.scalars[name + STD]
                comparisons[name].append(compare_scalar(true.name, true.scalars[name], *found, scalar.spread))
        return {name: summarise(found) for name, found in comparisons.items()}

    def score(self, snapshots: Iterable[Snapshot], y: None = None) -> float:
        """Minus the mean RRMSE of the fields and scalars: greater is better, as scikit-learn expects."""
        return -float(np.mean([score.rrmse for score in self.evaluate(snapshots).values()]))

    def _repr_html_(self) -> str:
        """A notebook shows its explorer. That is made by a later folder, which is imported only here."""
        return import_module("adjmorph.explorer.notebook").shown(self)

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        """In place of scikit-learn's, which a notebook would prefer."""
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def _arguments(self) -> dict[str, object]:
        """Those of the `OMMGP` that its file is loaded as."""
        model = self.fitted_model()
        is_shared = any(len(group) > 1 for group in model.groups)
        return {"fields": list(model.on_cells), "scalars": list(model.scalars), "shared_morphing": is_shared}

    def save(self, path: PathLike) -> None:
        """Write the model to one file, which `OMMGP.load` opens. Of its recipe, your own code is only named."""
        model = self.fitted_model()
        with about(path):
            content = {
                "arguments": {name: describe(value) for name, value in self._arguments().items()},
                "by_topology": [(name, own.state()) for name, own in model.by_topology.items()],
                "model": model.state(),
                "seconds": self.seconds_,
            }
        save_archive(path, KIND, FORMAT_VERSION, content, compress=True)
