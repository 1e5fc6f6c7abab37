"""Fitting recipes without some of the samples, and comparing their predictions of those with the truth."""

from dataclasses import replace

import numpy as np

from adjmorph.alignment.result import Alignment
from adjmorph.errors import InputError
from adjmorph.runtime.spread import Spread
from adjmorph.selection.held_out import Calibrated, Errors, Measured, Placed, Predictions, ValidationSet, sizes_of
from adjmorph.selection.holding_out import Split, choose_held_out, confirming
from adjmorph.surrogate.assembly import Single
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.training_data import FieldSamples


class CrossValidation:
    """For the fields of these `samples`, which are a whole family's. The `split` is by default that of its runs."""

    def __init__(self, samples: FieldSamples, split: Split | None = None) -> None:
        self.samples = samples
        self.data = data = samples.data
        self.split = split or choose_held_out(data.table, data.runs)
        sizes = sizes_of(samples)
        self._folds = [(fold, ValidationSet(samples, fold, sizes)) for fold in self.split.folds]
        self.training_count = min(int((~fold).sum()) for fold in self.split.folds)
        self.names = tuple(name for _, held_out in self._folds for name in held_out.names)
        self._predictions: dict[Single, Predictions] = {}

    def _predict(self, recipe: Single) -> Predictions:
        if isinstance(recipe.alignment, Alignment):
            raise InputError("a recipe with an Alignment cannot be validated: that has seen the held-out samples")
        progress = self.data.progress
        predictors = []
        placed: list[Placed] = []
        for number, (fold, held_out) in enumerate(self._folds):
            with progress.part(1 / (len(self._folds) - number)):
                predictors.append(recipe.fit_fields(self.samples.without(fold)).predictor)
                with progress.phase("validating"):
                    placed += held_out.place(predictors[-1])
        return Predictions(predictors[0], Spread.of(placed, self.samples.members.share.comm))

    def predictions(self, recipe: BaseRecipe) -> Predictions:
        """Those of each recipe within it are kept, until they are forgotten."""
        shares, members = zip(*recipe.members(self.samples.fields), strict=True)
        for member in members:
            if member not in self._predictions:
                self._predictions[member] = self._predict(member)
        return Predictions.mixed([self._predictions[member] for member in members], shares)

    def forget(self, recipe: BaseRecipe) -> None:
        for _, member in recipe.members(self.samples.fields):
            self._predictions.pop(member, None)

    def confirmation(self) -> "CrossValidation":
        """That on which the chosen recipe is measured: itself, if it holds out enough runs."""
        split = confirming(self.data.table, self.data.runs, self.split)
        return self if split is self.split else CrossValidation(self.samples, split)

    def calibrated(self, recipe: BaseRecipe) -> tuple[BaseRecipe, dict[str, Calibrated]]:
        """The recipe with error bars that fit its errors, and what is found of each field."""
        predictions = self.predictions(recipe)
        found = {name: predictions.calibrate(name) for name in self.samples.fields}
        error_bars = {name: tuple(one.weights.tolist()) for name, one in found.items()}
        return replace(recipe, error_bars=error_bars), found

    def mean_error(self) -> float:
        """The RRMSE of the training samples' mean."""
        squares = []
        for fold, held_out in self._folds:
            training = self.samples.without(fold).unaligned
            squares += held_out.squares_of_mean({name: values.mean() for name, values in training.items()})
        return Measured.of(squares).rrmse

    def cleaning_error(self) -> float:
        return Measured.of([row for _, held_out in self._folds for row in held_out.squares_of_cleaning()]).rrmse

    def transfer_errors(self) -> Errors:
        """What a morphing costs, however well all is predicted."""
        composer = self.data.composer
        return Measured.of(
            [row for _, held_out in self._folds for row in held_out.squares_of_transfer(composer)]
        ).errors
