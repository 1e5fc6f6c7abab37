"""From the errors on held-out runs to the error that the final model is expected to have on new ones.

The held-out runs overstate it. Their model lacked a quarter of the runs, each of them lay in a gap, and the outermost
had to be extrapolated to. The regressions' own variance knows all of that, but not the size of the errors. So it gives
only the ratio of the two errors. That ratio is not applied to what the final model misses of its own samples, and
never promises less than the typical held-out run has shown.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.regression.expansion import Estimate
from adjmorph.runtime.spread import Spread
from adjmorph.selection.cross_validation import CrossValidation
from adjmorph.selection.held_out import Errors, Placed, Predictions, ValidationSet
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.design_space import DesignSpace
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.scalars import ScalarModel
from adjmorph.surrogate.training_data import FieldSamples

FEW_RUNS = 12  # with fewer, the variances are mostly chance: their ratio flatters, and a band may be far too narrow
NEW_RUNS = 64  # the designs that stand for them
OWN_SAMPLES = 12  # on which the final model is tried


class HeldOut(NamedTuple):
    """The `errors` on so many held-out `runs`, and the mean `variance` that their regressions gave them."""

    runs: int
    errors: Errors
    variance: float

    def carried_over(self, variance: float, floor: float) -> float:
        """For a model with this mean `variance` on new runs, and the error `floor` on its own."""
        overall, typical = self.errors
        if self.runs < FEW_RUNS or variance >= self.variance:
            return overall
        floor = min(floor, overall)
        return max(float(np.sqrt(floor**2 + variance / self.variance * (overall**2 - floor**2))), typical)


def new_runs(variables: DesignSpace) -> tuple[np.ndarray, np.ndarray]:
    """Their parameters and shapes. Each variable is spread as its values were, and to half a step beyond their ends."""
    random = np.random.default_rng(0)
    columns = []
    for known in variables.known.T:
        own = (random.permutation(NEW_RUNS) + 0.5) / NEW_RUNS
        levels = np.unique(known)
        if len(levels) > 2:
            half_step = np.ptp(levels) / (len(levels) - 1) / 2
            places = np.r_[0, (np.arange(len(levels)) + 0.5) / len(levels), 1]
            columns.append(np.interp(own, places, np.r_[levels[0] - half_step, levels, levels[-1] + half_step]))
        else:
            columns.append(np.quantile(known, own, method="inverted_cdf"))
    designs = np.reshape(columns, (-1, NEW_RUNS)).T
    of_words = ~variables.is_number
    designs[:, of_words] = random.choice(variables.known, NEW_RUNS)[:, of_words]
    return variables.parameters(designs), variables.shapes(designs)


def _relative_variance(estimate: Estimate) -> float:
    variance, size = estimate.variance.mean(), np.ptp(estimate.values, axis=0).max()
    return variance / (size**2 + variance + 1e-300)


def _variance(mixture: Mixture, inputs: Sequence[np.ndarray]) -> float:
    """The mean over the runs, summed over the fields. Each predictor has its rows of `inputs`."""
    total = 0.0
    for share, predictor, rows in zip(mixture.shares, mixture.predictors, inputs, strict=True):
        for field in predictor.fields.values():
            total += share * np.mean([_relative_variance(estimate) for estimate in field.estimates(rows)])
    return float(total)


def held_out_of(validation: CrossValidation, recipe: BaseRecipe) -> HeldOut:
    def variance(placed: Placed) -> float:
        by_predictor = [sum(map(_relative_variance, at.estimates.values())) for at in placed.at]
        return float(np.dot(placed.mixture.shares, by_predictor))

    predictions = validation.predictions(recipe)
    for name in validation.samples.fields:
        predictions.estimate(name)
    variances = predictions.placed.map(variance, threaded=True).gather()
    runs = validation.split.runs or len(validation.names)
    return HeldOut(runs, predictions.measure().of_peaks, float(np.mean(variances)))


def expected_of_fields(held_out: HeldOut, final: Mixture, samples: FieldSamples, variables: DesignSpace) -> float:
    """The RRMSE of the `final` mixture, which is fitted on all the `samples`."""
    parameters, shapes = new_runs(variables)
    variance = _variance(final, [predictor.inputs(parameters, shapes) for predictor in final.predictors])
    share = samples.members.share
    some = np.isin(np.arange(share.count), np.linspace(0, share.count - 1, OWN_SAMPLES).round())
    own = Predictions(final.lead, Spread.of(ValidationSet(samples, some).place(final), share.comm))
    return held_out.carried_over(variance, floor=own.measure().rrmse)


def expected_of_scalar(held_out: HeldOut, final: ScalarModel, misses: np.ndarray, variables: DesignSpace) -> float:
    """As a share of its spread. `misses` are the `final` model's, of its own samples."""
    variance = final.variances(*new_runs(variables)).mean()
    return held_out.carried_over(float(variance), floor=float(np.sqrt(np.mean(misses**2))) / final.spread)
