"""Fitting recipes without some of the samples, and comparing their predictions of those with the truth."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adjmorph.alignment.result import Alignment
from adjmorph.errors import InputError
from adjmorph.runtime.spread import Spread
from adjmorph.selection.finished_work import FinishedWork, Outcome
from adjmorph.selection.held_out import Calibrated, Errors, Measured, Placed, Predictions, ValidationSet
from adjmorph.selection.holding_out import Split, choose_held_out
from adjmorph.selection.summary import in_brief
from adjmorph.surrogate.assembly import Single
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.training_data import FieldSamples

FEWEST_SAMPLES = 3


class _Fold:
    """The samples that are marked in the `mask`, and what each recipe that is fitted on the others makes of them."""

    def __init__(self, samples: FieldSamples, mask: np.ndarray) -> None:
        self._samples = samples
        self._mask = mask
        self._work = FinishedWork(samples, [mask])
        self.held_out = ValidationSet(samples, mask)
        self.found: dict[Single, tuple[Predictor, Sequence[Placed]]] = {}

    def training(self) -> FieldSamples:
        return self._samples.without(self._mask)

    def forget(self, recipe: Single) -> None:
        self.found.pop(recipe, None)
        self._work.forget(recipe)

    def predict(self, recipe: Single) -> tuple[Predictor, Sequence[Placed]]:
        if recipe not in self.found:
            predictor = self._work.recall(Predictor, recipe, lambda: recipe.fit_fields(self.training()).predictor)
            with self._samples.data.progress.phase("validating"):
                self.found[recipe] = predictor, self.held_out.place(Mixture([predictor], [1.0]))
        return self.found[recipe]


class CrossValidation:
    """For the fields of these `samples`, which are a whole family's. The `split` is by default that of its runs."""

    def __init__(self, samples: FieldSamples, split: Split | None = None, first: Sequence[_Fold] = ()) -> None:
        """The `first` folds of the split may be made already."""
        self.samples = samples
        self.data = data = samples.data
        if len(data.names) < FEWEST_SAMPLES:
            raise InputError(
                f"{data.subject}: a fit needs {FEWEST_SAMPLES} samples: two to learn from, and one to test on"
            )
        self.split = split or choose_held_out(data.table, data.runs)
        self._folds = [*first, *(_Fold(samples, mask) for mask in self.split.folds[len(first) :])]
        self.training_count = min(int((~mask).sum()) for mask in self.split.folds)
        self.names = tuple(name for fold in self._folds for name in fold.held_out.names)

    def confirmation(self) -> "CrossValidation":
        """This one with further folds, on which the chosen recipe is measured."""
        split = choose_held_out(self.data.table, self.data.runs, confirming=True)
        is_continued = all(map(np.array_equal, self.split.folds, split.folds))
        return CrossValidation(self.samples, split, first=self._folds if is_continued else ())

    def _predict(self, recipe: Single) -> Predictions:
        if isinstance(recipe.alignment, Alignment):
            raise InputError("a recipe with an Alignment cannot be validated: that has seen the held-out samples")
        by_fold = []
        for number, fold in enumerate(self._folds):
            with self.data.progress.part(0 if recipe in fold.found else 1 / (len(self._folds) - number)):
                by_fold.append(fold.predict(recipe))
        (lead, _), *_ = by_fold
        return Predictions(lead, Spread.of([one for _, own in by_fold for one in own], self.samples.members.share.comm))

    def predictions(self, recipe: BaseRecipe) -> Predictions:
        """Those of each recipe within it are kept, until they are forgotten."""
        shares, members = zip(*recipe.members(self.samples.fields), strict=True)
        return Predictions.mixed([self._predict(member) for member in members], shares)

    def outcome(self, recipe: Recipe) -> Outcome:
        def find() -> Outcome:
            predictions = self.predictions(recipe)
            return Outcome(predictions.measure(), in_brief(recipe, predictions.lead))

        return FinishedWork(self.samples, self.split.folds).recall(Outcome, recipe, find)

    def forget(self, recipe: BaseRecipe) -> None:
        for _, member in recipe.members(self.samples.fields):
            for fold in self._folds:
                fold.forget(member)

    def calibrated(self, recipe: BaseRecipe) -> tuple[BaseRecipe, dict[str, Calibrated]]:
        """The recipe with error bars that fit its errors, and what is found of each field."""
        predictions = self.predictions(recipe)
        found = {name: predictions.calibrate(name) for name in self.samples.fields}
        error_bars = {name: tuple(one.weights.tolist()) for name, one in found.items()}
        return replace(recipe, error_bars=error_bars), found

    def mean_error(self) -> float:
        """The RRMSE of the training samples' mean."""
        squares = []
        for fold in self._folds:
            means = {name: values.mean() for name, values in fold.training().unaligned.items()}
            squares += fold.held_out.squares_of_mean(means)
        return Measured.of(squares).rrmse

    def cleaning_error(self) -> float:
        return Measured.of([row for fold in self._folds for row in fold.held_out.squares_of_cleaning()]).rrmse

    def transfer_errors(self) -> Errors:
        """What a morphing costs, however well all is predicted."""
        composer = self.data.composer
        return Measured.of([row for fold in self._folds for row in fold.held_out.squares_of_transfer(composer)]).errors
