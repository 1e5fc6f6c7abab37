"""Validating the recipe of a scalar. That is cheap, so each run is held out in its turn, up to a few hundred."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph.errors import InputError
from adjmorph.selection.calibration import calibrate_scalar
from adjmorph.selection.expectation import HeldOut
from adjmorph.selection.held_out import Errors
from adjmorph.selection.holding_out import hold_out_all
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.peak import Peak
from adjmorph.surrogate.records import ScalarValidation
from adjmorph.surrogate.training_data import TrainingData

FOLDS = 8
GAIN = 0.9  # a later recipe must lower the error to this share of the first one's
FEWEST_SAMPLES = 4  # those that are not held out must show a trend, and how far it fails


class ValidatedScalar(NamedTuple):
    """The `number` of a recipe in its list, the weights that calibrate its error bars, and its records."""

    number: int
    weights: tuple[float, ...]
    validation: ScalarValidation
    held_out: HeldOut

    def calibrated(self, recipes: Sequence[BaseRecipe]) -> BaseRecipe:
        return replace(recipes[self.number], error_bars={self.validation.name: self.weights})


def validate_scalar(data: TrainingData, name: str, recipe: BaseRecipe, number: int = 0) -> ValidatedScalar:
    values = data.scalars[name]
    if len(values) < FEWEST_SAMPLES:
        raise InputError(f"{data.subject}: the scalar {name!r} needs at least {FEWEST_SAMPLES} samples")
    table = data.table
    split = hold_out_all(table, data.runs, FOLDS)
    predicted, variances = np.empty((2, len(values)))
    own = recipe.blend_for([name]).scalar_recipe(name)
    for fold in split.folds:
        model = own.fit_scalar(data, name, used=~fold)
        predicted[fold] = model.values(table.parameters[fold], table.shapes[fold])
        variances[fold] = model.variances(table.parameters[fold], table.shapes[fold])
    spread = values.std()
    order = data.as_given[np.any(split.folds, axis=0)[data.as_given]]
    held = np.sort(order)
    misses = (predicted[held] - values[held]) / spread
    errors = Errors.of(misses**2)
    of_regression, of_spread = calibrate_scalar(data.runs[held], misses, variances[held] / spread**2).tolist()
    validation = ScalarValidation(
        name=name,
        error=errors.overall,
        shape_modes=len(model.inputs.shape_modes),
        samples=tuple(data.names[number] for number in order),
        true=tuple(values[order].tolist()),
        predicted=tuple(predicted[order].tolist()),
        std=tuple(np.sqrt(of_regression * variances[order] + of_spread * spread**2).tolist()),
        held_out_runs=split.runs,
        through=own.scalar.field if isinstance(own.scalar, Peak) else None,
    )
    held_out = HeldOut(len(np.unique(data.runs[held])), errors, float(variances[held].mean()))
    return ValidatedScalar(number, (of_regression, of_spread), validation, held_out)


def best_for_scalar(validated: Sequence[ValidatedScalar]) -> ValidatedScalar:
    return min(validated, key=lambda one: one.validation.error * (GAIN if one is validated[0] else 1))
