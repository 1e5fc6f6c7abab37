"""From the errors on held-out runs to the error that the final model is expected to have on new ones.

The held-out runs overstate it. Their model lacked a quarter of the runs, each of them lay in a gap, and the outermost
had to be extrapolated to. The regressions' own variance knows all of that, but not the size of the errors. So it gives
only the ratio of the two errors. That ratio is not applied to what the final model misses of its own samples.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.runtime.spread import Spread
from adjmorph.selection.cross_validation import CrossValidation
from adjmorph.selection.held_out import Placed, Predictions, ValidationSet
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.design_space import DesignSpace
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.scalars import ScalarModel
from adjmorph.surrogate.training_data import FieldSamples

FEW_RUNS = 12  # with fewer, the variances are mostly chance: their ratio flatters, and a band may be far too narrow
NEW_RUNS = 64  # the designs that stand for them
OWN_SAMPLES = 12  # on which the final model is tried
LEAST_RATIO = 0.1  # of the two errors: no variance is trusted with more


class HeldOut(NamedTuple):
    """The `error` on so many held-out `runs`, and the mean `variance` that their regressions gave them."""

    runs: int
    error: float
    variance: float

    def carried_over(self, variance: float, floor: float) -> float:
        """For a model with this mean `variance` on new runs, and the error `floor` on its own."""
        if self.runs < FEW_RUNS:
            return self.error
        ratio = np.clip(np.sqrt(variance / (self.variance or 1.0)), LEAST_RATIO, 1)
        floor = min(floor, self.error)
        return float(np.sqrt(floor**2 + ratio**2 * (self.error**2 - floor**2)))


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
    return variables.parameters(designs), variables.shapes(designs)


def _variance(mixture: Mixture, inputs: Sequence[np.ndarray]) -> float:
    """The mean over the nodes and the fields, each over the square of its size. Each predictor has its own `inputs`."""
    total = 0.0
    for share, predictor, row in zip(mixture.shares, mixture.predictors, inputs, strict=True):
        for field in predictor.fields.values():
            values, variance = field.estimate(row)
            total += share * variance.mean() / (np.ptp(values, axis=0).max() ** 2 + variance.mean() + 1e-300)
    return total


def held_out_of(validation: CrossValidation, recipe: BaseRecipe) -> HeldOut:
    def variance(placed: Placed) -> float:
        return _variance(placed.mixture, [at.inputs for at in placed.at])

    predictions = validation.predictions(recipe)
    variances = predictions.placed.map(variance, threaded=True).gather()
    runs = validation.split.runs or len(validation.names)
    return HeldOut(runs, predictions.measure().rrmse, float(np.mean(variances)))


def expected_of_fields(held_out: HeldOut, final: Mixture, samples: FieldSamples, variables: DesignSpace) -> float:
    """The RRMSE of the `final` mixture, which is fitted on all the `samples`."""

    def variance(run: tuple[np.ndarray, np.ndarray]) -> float:
        return _variance(final, [predictor.inputs(*run) for predictor in final.predictors])

    share = samples.members.share
    variances = share.deal(list(zip(*new_runs(variables), strict=True))).map(variance, threaded=True).gather()
    some = np.isin(np.arange(share.count), np.linspace(0, share.count - 1, OWN_SAMPLES).round())
    own = Predictions(final.lead, Spread.of(ValidationSet(samples, some).place(final), share.comm))
    return held_out.carried_over(float(np.mean(variances)), floor=own.measure().rrmse)


def expected_of_scalar(held_out: HeldOut, final: ScalarModel, misses: np.ndarray, variables: DesignSpace) -> float:
    """As a share of its spread. `misses` are the `final` model's, of its own samples."""
    variance = final.variances(*new_runs(variables)).mean()
    return held_out.carried_over(float(variance), floor=float(np.sqrt(np.mean(misses**2))) / final.spread)
