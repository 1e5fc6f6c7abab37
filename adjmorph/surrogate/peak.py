"""The part of a recipe that regresses a scalar through a field."""

from dataclasses import dataclass
from dataclasses import field as with_default

import numpy as np

from adjmorph.errors import InputError
from adjmorph.regression.columns import Regression, Sites, regress
from adjmorph.regression.peak import PeakRegression
from adjmorph.regression.pod_regressor import PODRegressor
from adjmorph.regression.regressors import Committee, GaussianProcess
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.training_data import TrainingData

HOT = 0.98  # the quantile of a sample's nodal values from which a node may hold the peak of a new one
MODES = 64


def link_of(peaks: np.ndarray, runs: np.ndarray, outputs: np.ndarray) -> Regression:
    """From `peaks` of about the mean zero and the spread one, to a column of `outputs`."""
    return regress(GaussianProcess(), Sites(peaks[:, None], runs), outputs)


@dataclass(frozen=True)
class Peak:
    """Regresses a scalar that follows the extreme of a field, as a peak stress or a safety factor does.

    The field is predicted where it is high, and the scalar is a smooth function of the largest value.

    Attributes
    ----------
    field
        It must be among those that the model is fitted to.
    component
        Its number; or None, for the magnitude.
    least
        Whether the least value is meant, and not the largest.
    regressor
        A `PODRegressor` for the field's values.
    """

    field: str
    component: int | None = 0
    least: bool = False
    regressor: PODRegressor = with_default(default_factory=lambda: PODRegressor(MODES, Committee(quick=True)))

    def __post_init__(self) -> None:
        if not isinstance(self.regressor, PODRegressor):
            raise InputError(f"a Peak's field is regressed by a PODRegressor, not by {self.regressor!r}")
        self.regressor.check()

    def heights(self, values: np.ndarray) -> np.ndarray:
        """What it takes the largest of, from values that have the components on their last axis."""
        own = np.linalg.norm(values, axis=-1) if self.component is None else values[..., self.component]
        return -own if self.least else own

    def _pulled_back(self, data: TrainingData, used: np.ndarray) -> SpreadArray:
        group = next((group for group in data.groups if self.field in group), None)
        if group is None:
            raise InputError(f"a Peak of {self.field!r} needs that among the fields of the fit")
        if self.component not in (None, *range(data.family.widths[self.field])):
            raise InputError(f"the field {self.field!r} has no component {self.component!r}")
        values = data.samples(group).without(~used).unaligned[self.field]
        return values.like(self.heights(values.held))

    def regress(self, data: TrainingData, used: np.ndarray, sites: Sites, outputs: np.ndarray) -> PeakRegression:
        """The `sites`, and the column of `outputs`, are of those samples of the `data` that are marked in `used`."""
        heights = self._pulled_back(data, used)
        peaks = heights.like(heights.held.max(axis=1)).gather()
        times_hot = heights.like(1.0 * (heights.held >= np.quantile(heights.held, HOT, axis=1, keepdims=True))).sum()
        is_hot = times_hot > 0
        centre, spread = peaks.mean(), peaks.std() or 1.0
        hot = heights.like((heights.held[:, is_hot] - centre) / spread)
        nodal = self.regressor.expand(sites._replace(among=hot.share), hot, weights=times_hot[is_hot])
        if nodal.decoder:
            raise InputError("a Peak needs a linear reduction")
        # A predicted field is smoother than a true one, and so peaks lower. The link learns that too.
        predicted = (nodal.mean + nodal.regression.left_out(sites.runs) @ nodal.modes).max(axis=1)
        return PeakRegression(nodal, link_of(predicted, sites.runs, outputs))
