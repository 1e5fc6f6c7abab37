"""Regressing whole fields, through the coordinates of a reduction."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.metrics import r2_score
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted, validate_data

from adjmorph.errors import InputError
from adjmorph.regression.columns import Sites, check_regressor, regress
from adjmorph.regression.custom_regressor import blaming, seeded
from adjmorph.regression.expansion import Expansion
from adjmorph.regression.pod import POD, as_samples
from adjmorph.regression.regressors import Committee
from adjmorph.runtime.spread import SpreadArray

FINEST_STEP = 1e-30  # of the modes' largest entry: far below what single precision holds
BATCH = 16  # the samples whose truncation error is held at once
LINEAR = 1e-6  # of the samples' spread: a decoder that keeps so near to its slopes is linear, in single precision


@dataclass(frozen=True)
class _Decoder:
    """From rows of coordinates, less their `means` and over their `norms`, to flat samples."""

    transformer: BaseEstimator
    means: np.ndarray
    norms: np.ndarray

    def __call__(self, standardised: np.ndarray) -> np.ndarray:
        return np.asarray(self.transformer.inverse_transform(self.means + self.norms * standardised), float)


class _Reduced(NamedTuple):
    """Flat samples as ``mean + coordinates @ modes``, or by a `decoder`. Each coordinate has the mean 0 and the norm 1.

    `next_share` is the energy that a further mode would have beside the last, if the samples ran out before the modes.
    """

    mean: np.ndarray
    modes: np.ndarray
    coordinates: np.ndarray
    decoder: _Decoder | None = None
    next_share: float | None = None

    def decode(self, coordinates: np.ndarray) -> np.ndarray:
        return self.decoder(coordinates) if self.decoder else self.mean + coordinates @ self.modes


def _standardised(coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coordinates less their means and over their norms; and those means and norms."""
    means = coordinates.mean(axis=0)
    norms = np.linalg.norm(coordinates - means, axis=0) + 1e-300
    return (coordinates - means) / norms, means, norms


def _by_pod(pod: POD, samples: SpreadArray, weights: ArrayLike | None) -> _Reduced:
    pod.fit(samples, weights=weights)
    coordinates, means, norms = _standardised(pod.coordinates_)
    modes = pod.modes_.reshape(len(norms), pod.mean_.size)
    has_run_out = len(modes) == len(samples) - pod.centre > 1
    next_share = pod.eigenvalues_[-1] / pod.eigenvalues_[-2] if has_run_out else None
    return _Reduced(pod.mean_.ravel() + means @ modes, norms[:, None] * modes, coordinates, next_share=next_share)


def _by_transformer(transformer: BaseEstimator, samples: SpreadArray) -> _Reduced:
    rows = samples.flat().gather()
    with blaming(transformer):
        coordinates, means, norms = _standardised(np.asarray(transformer.fit_transform(rows), float))
    decoder = _Decoder(transformer, means, norms)
    deviation = 1 / np.sqrt(len(rows))
    steps = deviation * np.eye(len(norms))
    slopes = (decoder(steps) - decoder(-steps)) / (2 * deviation)
    linear = _Reduced(decoder(np.zeros((1, len(norms))))[0], slopes, coordinates)
    bend = np.abs(decoder(coordinates) - linear.decode(coordinates)).max()
    return linear if bend <= LINEAR * np.ptp(rows, axis=0).max() else linear._replace(decoder=decoder)


def _left_out(reduced: _Reduced, rows: SpreadArray) -> np.ndarray:
    """For each entry, the sum over the samples of the square of what the reduction misses."""
    own = rows.part_of(reduced.coordinates)
    squares = np.zeros_like(reduced.mean)
    for start in range(0, len(own), BATCH):
        batch = slice(start, start + BATCH)
        squares += ((rows.held[batch] - reduced.decode(own[batch])) ** 2).sum(axis=0)
    return rows.share.total(squares)


def _rounded(modes: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """With no more binary digits than keep each entry within these `errors`, in the root mean square."""
    # Rounding to a step errs by 1/√12 of it. With a power of two, the digits below it are zeros, which a file omits.
    _, exponents = np.frexp(np.sqrt(12) * errors + FINEST_STEP)
    steps = np.ldexp(1.0, exponents - 1)
    return np.round(modes / steps) * steps + 0.0  # which turns −0 into 0


def check_reduction(reduction: object) -> None:
    if isinstance(reduction, type) or not all(hasattr(reduction, name) for name in ("fit_transform", "get_params")):
        raise InputError(f"a reduction must be a scikit-learn transformer, such as POD(), not {reduction!r}")


class PODRegressor(RegressorMixin, BaseEstimator):
    """Predicts nodal values from inputs: it reduces the samples to a few coordinates, and regresses those.

    Parameters
    ----------
    modes
        The most that the POD keeps.
    regressor
        Any scikit-learn regressor; by default a `Committee`. One that is not ours is cloned for each coordinate.
    reduction
        A `POD` with other settings, or any scikit-learn transformer that has an ``inverse_transform``. That one sees
        flat rows, and no weights.

    Examples
    --------
    >>> x, a = np.linspace(0, 1, 5), np.linspace(1, 2, 8)[:, None]
    >>> PODRegressor(modes=1).fit(a, a * x).predict([[1.5]]).round(3).tolist()
    [[0.0, 0.375, 0.75, 1.125, 1.5]]
    """

    def __init__(
        self,
        modes: int | None = None,
        regressor: BaseEstimator | None = None,
        *,
        reduction: BaseEstimator | None = None,
    ) -> None:
        self.modes = modes
        self.regressor = regressor
        self.reduction = reduction

    @property
    def coordinate_regressor(self) -> BaseEstimator:
        return Committee() if self.regressor is None else self.regressor

    def check(self) -> None:
        """Refuse bad settings, before any long work."""
        check_regressor(self.coordinate_regressor)
        if self.modes is not None and not (isinstance(self.modes, int | np.integer) and self.modes >= 1):
            raise InputError(f"a PODRegressor's modes must be a whole number from 1, not {self.modes!r}")
        if self.reduction is None:
            return
        if type(self.reduction) is POD:
            self.reduction.check()
            return
        check_reduction(self.reduction)
        if not hasattr(self.reduction, "inverse_transform"):
            raise InputError(f"the reduction {self.reduction!r} has no inverse_transform")
        if self.modes is not None:
            raise InputError("with a reduction of your own, give the number of modes to that")

    def _reduce(self, samples: SpreadArray, weights: ArrayLike | None) -> _Reduced:
        if self.reduction is not None and type(self.reduction) is not POD:
            return _by_transformer(seeded(self.reduction), samples)
        pod = POD() if self.reduction is None else clone(self.reduction)
        pod.modes = min((count for count in (self.modes, pod.modes) if count is not None), default=None)
        return _by_pod(pod, samples, weights)

    def expand(
        self, sites: Sites, samples: SpreadArray, weights: ArrayLike | None, rounding: np.ndarray | float = 0.0
    ) -> Expansion:
        """The modes are rounded, which moves each entry of a prediction by the share `rounding` of what they miss."""
        reduced = self._reduce(samples, weights)
        modes, decoder = reduced.modes, reduced.decoder
        left_out = _left_out(reduced, samples.flat())
        unseen = left_out if reduced.next_share is None else modes[-1] ** 2 * reduced.next_share
        errors = rounding * np.sqrt(unseen / max(len(modes), 1))
        # Scaled into the range of single precision, whatever the field's units.
        scale = np.abs(modes).max(initial=0) or 1.0
        return Expansion(
            mean=reduced.mean,
            modes=_rounded(modes / scale, errors / scale).astype(np.float32),
            truncation=left_out / len(samples),
            regression=regress(self.coordinate_regressor, sites, scale * reduced.coordinates),
            decoder=replace(decoder, norms=decoder.norms / scale) if decoder else None,
        )

    def fit(
        self, X: ArrayLike, y: ArrayLike, weights: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> "PODRegressor":
        """`y` and `weights` are as in `POD.fit`, and `groups` as in `Committee.fit`."""
        self.check()
        inputs, samples = validate_data(self, X, ensure_min_samples=2).astype(float), as_samples(y)
        if len(inputs) != len(samples):
            raise InputError(f"there are {len(inputs)} rows of inputs but {len(samples)} samples")
        self.output_shape_ = samples.row_shape
        self.input_scaler_ = StandardScaler()
        self.expansion_ = self.expand(Sites.of(self.input_scaler_.fit_transform(inputs), groups), samples, weights)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """The standard deviation is that of the regression and of the modes that are left out."""
        check_is_fitted(self)
        inputs = self.input_scaler_.transform(validate_data(self, X, reset=False).astype(float))
        shape = len(inputs), *self.output_shape_
        mean = np.reshape([self.expansion_.predict(row) for row in inputs], shape)
        if not return_std:
            return mean
        return mean, np.sqrt([estimate.variance for estimate in self.expansion_.estimates(inputs)]).reshape(shape)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², as the share of all entries' variance that it predicts."""
        truth = as_samples(y).flat().held
        predicted = np.reshape(self.predict(X), truth.shape)
        return r2_score(truth, predicted, sample_weight=sample_weight, multioutput="variance_weighted")
