"""A Gaussian process, on a linear map of the inputs that is learnt with it.

A POD coordinate seldom depends on the inputs one by one. It depends on a few combinations of them, such as the
angle of a wedge, and a length scale for each input cannot express that. scikit-learn has no such kernel, and its
process takes several times as long to solve, which a model does whenever it is loaded.
"""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

from adjmorph.regression.evidence import covariances
from adjmorph.regression.left_out import left_out_matrix
from adjmorph.regression.radial import Profile, RadialSum
from adjmorph.regression.tuning import tune
from adjmorph.regression.warping import warp
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.threads import plain

TUNING_STEP = 2.0**-18  # to which samples are rounded: well under the least noise that a process can have
JITTER = 1e-14  # of the kernel's diagonal, for each sample: covers the rounding of its factorisation


def _sizes(outputs: np.ndarray) -> np.ndarray:
    """The root mean square of each output."""
    return np.sqrt((outputs**2).mean(axis=0)) + 1e-300


def _steadied(values: np.ndarray) -> np.ndarray:
    """Values of about one, less the digits in which the order of a sum shows.

    With few samples the likelihood has many peaks, and a change in the twelfth digit sends its search to another one.
    """
    return plain(np.round(values / TUNING_STEP) * TUNING_STEP)


def _inverse_from(root: np.ndarray) -> np.ndarray:
    """Of L Lᵀ, in a third of the time of solving for the identity."""
    lower = np.tril(lapack.dpotri(root, lower=True)[0])
    return lower + np.tril(lower, -1).T


@dataclass(frozen=True)
class FittedProcess:
    """A process for several outputs that share their hyperparameters. Model files store these names.

    The kernel is a squared exponential if `smooth`, else a Matérn 5/2, plus a linear trend and noise; `variances`
    are those of the three. It acts on the inputs, warped by any `bends`, times the `mapping`.
    """

    inputs: np.ndarray
    outputs: np.ndarray
    mapping: np.ndarray
    variances: np.ndarray
    smooth: bool
    bends: np.ndarray | None = None

    @classmethod
    def fit(
        cls,
        inputs: np.ndarray,
        outputs: np.ndarray,
        *,
        columns: slice = slice(None),
        diagonal: bool = False,
        warps: bool = False,
    ) -> "FittedProcess":
        """Choose the kernel and its hyperparameters by their posterior, given these `columns` of the outputs."""
        scaled = _steadied((outputs / _sizes(outputs))[:, columns])
        tuned = tune(_steadied(inputs), scaled, diagonal=diagonal, warps=warps)
        return cls(inputs, outputs, *tuned)

    def _mapped(self, inputs: np.ndarray) -> np.ndarray:
        return plain(warp(inputs, self.bends, self.inputs) @ self.mapping)

    @cached_property
    def _known(self) -> np.ndarray:
        return self._mapped(self.inputs)

    def _covariances(self, mapped: np.ndarray, upper: bool = False) -> np.ndarray:
        """Between these points and the training samples', without the noise."""
        signal, trend, _ = self.variances
        return covariances(mapped, self._known, signal, trend, self.smooth, upper)

    def _prior_variances(self, mapped: np.ndarray) -> np.ndarray:
        signal, trend, noise = self.variances
        return signal + trend * (1 + (mapped**2).sum(axis=1)) + noise

    @cached_property
    def _root(self) -> np.ndarray:
        """L, with L Lᵀ = K."""
        diagonal = self._prior_variances(self._known)
        matrix = self._covariances(self._known, upper=True)
        np.fill_diagonal(matrix, diagonal + JITTER * len(diagonal) * diagonal.max())
        # The transpose is the lower triangle in LAPACK's order, which it factorises in place.
        return cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def _solve(self, columns: np.ndarray) -> np.ndarray:
        return cho_solve((self._root, True), columns, check_finite=False)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self._solve(self.outputs)

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return self._covariances(self._mapped(inputs)) @ self._coefficients

    def _profile(self, squares: np.ndarray) -> Profile:
        signal, _, _ = self.variances
        if self.smooth:
            values = signal * np.exp(-squares / 2)
            return Profile(-values, values)
        distances = np.sqrt(5 * squares)
        decays = 5 / 3 * signal * np.exp(-distances)
        return Profile(-(1 + distances) * decays, 5 * decays)

    def derivatives(self, row: np.ndarray, order: int) -> np.ndarray:
        _, trend, _ = self.variances
        offsets = self._mapped(row[None]) - self._known
        profile = self._profile((offsets**2).sum(axis=1))
        mean = RadialSum(offsets, profile, self._coefficients, trend * self._known.T @ self._coefficients)
        return mean.derivatives(row, order, mapping=self.mapping, bends=self.bends, known=self.inputs)

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        mapped = self._mapped(inputs)
        whitened = solve_triangular(self._root, self._covariances(mapped).T, lower=True, check_finite=False)
        _, _, noise = self.variances
        share = np.maximum(self._prior_variances(mapped) - (whitened**2).sum(axis=0), noise)
        return np.outer(share, _sizes(self.outputs) ** 2)

    def precision(self) -> np.ndarray:
        """K⁻¹."""
        return _inverse_from(self._root)

    def left_out_errors(self, runs: np.ndarray) -> np.ndarray:
        return left_out_matrix(self.precision(), runs) @ self.outputs

    def best_scales(self) -> np.ndarray:
        """For each output, the factor on `variance` that makes its values likeliest."""
        squares = self.outputs * self._coefficients
        return squares.mean(axis=0) / (_sizes(self.outputs) ** 2 + 1e-300)

    def state(self) -> Stored:
        return asdict(self)
