"""The regression's inputs: the parameters μ, and the POD coordinates α of the shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator, clone

from adjmorph.errors import InputError
from adjmorph.geometry.morphing import SAME
from adjmorph.regression.custom_regressor import blaming, seeded
from adjmorph.regression.pod import POD

SHAPE_TOLERANCE = 0.01  # of the shapes' variance, which the inputs leave out unless told
CONSTANT = 1e-12  # of an input's size: a range this small is rounding
DEPENDENT = 1e-4  # an input that others give to within this share of its spread adds nothing
PARAMETER_MARGIN = 0.03  # of its training range: a parameter further outside is named
SHAPE_MARGIN = 4 * PARAMETER_MARGIN  # a shape coordinate's range is less sharp
ROUNDING = 1e-6  # of a constant parameter, as a table may print it
MISFIT_MARGIN = 3  # times the worst misfit in training, which new shapes of the same family may exceed
LEAST_MISFIT = 30 * SAME  # below this, two meshes of one shape can differ
HIDDEN = "\0"  # begins the name of a parameter that the user does not give: a coordinate of an input field


def is_hidden(name: str) -> bool:
    return name.startswith(HIDDEN)


def varies(rows: np.ndarray) -> np.ndarray:
    """Marks the columns that are not constant."""
    return np.ptp(rows, axis=0) > CONSTANT * np.abs(rows).max(axis=0)


def beyond(rows: np.ndarray, low: np.ndarray, high: np.ndarray, parameters: int) -> np.ndarray:
    """Marks the values that are well outside their range. A row has so many `parameters`, then shape coordinates."""
    margins = np.where(np.arange(len(low)) < parameters, PARAMETER_MARGIN, SHAPE_MARGIN)
    slack = margins * (high - low) + ROUNDING * np.abs(high)
    return (rows < low - slack) | (rows > high + slack)


def _misfits(shapes: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """How far these centred shapes are from the span of the modes."""
    basis = np.linalg.qr(modes.T).Q
    return np.linalg.norm(shapes - shapes @ basis @ basis.T, axis=-1)


@dataclass(frozen=True)
class Inputs:
    """Standardises μ and α, and drops those that are constant or linear in others. Model files store these names.

    `bounds` holds the least and greatest of each in training, and `misfit` the most that the modes missed of a shape.
    A parameter that was dropped was ``[1, *inputs] @ relations`` in training; the other columns of those are NaN.
    """

    names: list[str]
    shape_mean: np.ndarray
    shape_modes: np.ndarray
    kept: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    bounds: np.ndarray
    misfit: float
    relations: np.ndarray

    def _raw(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        return np.hstack([parameters, (shapes - self.shape_mean) @ self.shape_modes.T])

    def __call__(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        return (self._raw(parameters, shapes)[..., self.kept] - self.centre) / self.scale

    def changes(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """Those of the inputs, for these changes of the parameters and of the shape."""
        return np.hstack([parameters, shapes @ self.shape_modes.T])[..., self.kept] / self.scale

    @property
    def sees_shape(self) -> bool:
        return bool((self.kept >= len(self.names)).any())

    def zeros(self) -> np.ndarray:
        """For each input that is a positive parameter, the value that stands for zero; NaN for the others."""
        low, _ = self.bounds
        is_positive_parameter = (self.kept < len(self.names)) & (low[self.kept] > 0)
        return np.where(is_positive_parameter, -self.centre / self.scale, np.nan)

    @property
    def slack(self) -> np.ndarray:
        """By how much each parameter may depart from its `relations`."""
        low, high = self.bounds[:, : len(self.names)]
        return PARAMETER_MARGIN * (high - low) + ROUNDING * np.abs(high)

    def _departures(self, parameters: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Marks the dropped parameters that are not as the inputs made them in training; and gives those values."""
        usual = self.relations[0] + self(parameters, shapes) @ self.relations[1:]
        return np.abs(parameters - usual) > self.slack, usual

    def ignorance(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """By what share of itself an output may be off, since a parameter has changed that never did so by itself.

        That is all of it at least, and more if the parameter has changed by a larger factor. Else it is zero.
        """
        departs, usual = self._departures(parameters, shapes)
        smaller = np.minimum(np.abs(parameters), np.abs(usual))
        factors = np.divide(np.abs(parameters - usual), smaller, np.ones(usual.shape), where=smaller > 0)
        return np.where(departs, np.maximum(factors, 1), 0).max(axis=-1, initial=0)

    def doubts(self, parameters: np.ndarray, shape: np.ndarray, unseen: float = 0.0) -> list[str]:
        """The ways in which one sample lies outside the training set. The `shape` may itself miss it by `unseen`."""
        raw = self._raw(parameters, shape)
        low, high = self.bounds
        is_shape = np.arange(len(raw)) >= len(self.names)
        outside = beyond(raw, low, high, len(self.names))
        departs, usual = self._departures(parameters, shape)
        found = []
        for k, name in enumerate(self.names):
            if departs[k]:
                how = "never varied" if low[k] == high[k] else "only followed the other inputs"
                found.append(
                    f"{name} = {raw[k]:g} lies outside the training range: it {how}, and would be {usual[k]:g}. "
                    "The model knows nothing of its effect, so the error bars are as wide as the values"
                )
            elif outside[k] and not is_hidden(name):
                found.append(f"{name} = {raw[k]:g} lies outside the training range {low[k]:g} to {high[k]:g}")
        if outside[is_shape].any():
            found.append("its shape lies outside the range of the training shapes")
        misfit = np.hypot(_misfits(shape - self.shape_mean, self.shape_modes), unseen)
        if misfit > MISFIT_MARGIN * self.misfit + LEAST_MISFIT:
            found.append(
                f"the geometry modes do not describe its shape: they miss it by {misfit:.1e} of the domain's "
                f"size, against {self.misfit:.1e} at most in training"
            )
        return found


def _independent_columns(raw: np.ndarray) -> np.ndarray:
    """The columns that vary, and are not linear in those before."""
    centred = raw - raw.mean(axis=0)
    kept: list[int] = []
    for index, column in enumerate(centred.T):
        others = centred[:, kept] / centred[:, kept].std(axis=0)
        coefficients, *_ = np.linalg.lstsq(others, column)
        unexplained = np.linalg.norm(column - others @ coefficients)
        if varies(raw[:, index]) and unexplained > DEPENDENT * np.linalg.norm(column):
            kept.append(index)
    return np.array(kept, int)


def _linear_map(reduction: BaseEstimator, shapes: np.ndarray) -> np.ndarray:
    """The rows that give the reduction's coordinates, up to a constant, from a shape."""
    if type(reduction) is POD:
        return clone(reduction).fit(shapes).modes_
    with blaming(reduction):
        fitted = seeded(reduction).fit(shapes)
    mean = shapes.mean(axis=0)
    step = np.abs(shapes - mean).max() + SAME
    origin = fitted.transform(mean[None])
    rows = (fitted.transform(mean + step * np.eye(len(mean))) - origin).T / step
    coordinates = fitted.transform(shapes) - origin
    if not np.allclose((shapes - mean) @ rows.T, coordinates, atol=DEPENDENT * np.abs(coordinates).max(), rtol=0):
        raise InputError(f"the shape's reduction must be linear, as {reduction!r} is not: designs are made from it")
    return rows


class InputTable:
    """A family's parameters and shapes, one row a sample, and the inputs that a reduction of the shapes gives.

    `sizes` are the root mean squares of the shapes' POD modes. The `subject` names the family in messages. Of the
    hidden parameters, only the `usual` ones are inputs, unless others are asked for.
    """

    def __init__(
        self, names: list[str], parameters: np.ndarray, shapes: np.ndarray, subject: str = "", usual: Sequence[str] = ()
    ) -> None:
        self.subject = subject
        self._usual = tuple(usual)
        self.names = names
        self.parameters = parameters
        self.shapes = shapes
        self._pod = POD().fit(shapes)
        sizes = np.sqrt(self._pod.eigenvalues_ / len(shapes))
        self.sizes = sizes[sizes > SAME]
        self._fitted: dict[object, Inputs] = {}
        self.check_inputs(len(self.sizes) + int(varies(parameters).sum()))

    def check_inputs(self, count: int) -> None:
        if not count:
            raise InputError(
                f"{self.subject}: there is nothing to predict from: no parameter and no shape mode varies "
                "between the samples. Is parameters.csv missing?"
            )

    def decomposition(self, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean shape, the `most` leading modes at one standard deviation, and each sample's coordinates in them."""
        sizes = self.sizes[:most]
        pod = self._pod
        return pod.mean_, pod.modes_[: len(sizes)] * sizes[:, None], pod.coordinates_[:, : len(sizes)] / sizes

    def _fit(self, reduction: BaseEstimator, hidden: Sequence[str]) -> Inputs:
        mean = self._pod.mean_
        centred = self.shapes - mean
        modes = _linear_map(reduction, self.shapes) if len(self.sizes) else np.empty((0, len(mean)))
        modes = modes[(centred @ modes.T).std(axis=0) > SAME * np.linalg.norm(modes, axis=1)]
        raw = np.hstack([self.parameters, centred @ modes.T])
        is_passed_over = [is_hidden(name) and name not in hidden for name in self.names]
        kept = _independent_columns(np.where(is_passed_over + [False] * len(modes), 0, raw))
        centre, scale = raw.mean(axis=0)[kept], raw.std(axis=0)[kept]
        terms = np.column_stack([np.ones(len(raw)), (raw[:, kept] - centre) / scale])
        relations, *_ = np.linalg.lstsq(terms, self.parameters)
        relations[:, kept[kept < len(self.names)]] = np.nan
        relations[:, np.flatnonzero(list(map(is_hidden, self.names)))] = np.nan
        return Inputs(
            names=self.names,
            shape_mean=mean,
            shape_modes=modes,
            kept=kept,
            centre=centre,
            scale=scale,
            bounds=np.array([raw.min(axis=0), raw.max(axis=0)]),
            misfit=float(_misfits(centred, modes).max()),
            relations=relations,
        )

    def inputs(self, reduction: BaseEstimator, hidden: tuple[str, ...] | None = None) -> Inputs:
        hidden = self._usual if hidden is None else hidden
        key = repr(reduction) if type(reduction) is POD else reduction, hidden
        if key not in self._fitted:
            self._fitted[key] = self._fit(reduction, hidden)
        return self._fitted[key]

    def rows(self, reduction: BaseEstimator) -> np.ndarray:
        """The inputs of every sample."""
        return self.inputs(reduction)(self.parameters, self.shapes)
