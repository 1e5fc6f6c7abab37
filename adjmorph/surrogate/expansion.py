"""A nodal quantity as a function of the inputs: its POD, and a regression of the coordinates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.regression import Learner, Regression

NEGLIGIBLE = 1e-13  # of the uncentred energy: an eigenvalue below this is the rounding of single-precision files
FINEST_STEP = 1e-30  # of the modes' largest entry: far below what single precision holds
BATCH = 16  # the rows whose truncation error is held at once


class Principal(NamedTuple):
    """The mean of some rows, and the eigenvalues and eigenvectors of their centred correlation, largest first."""

    mean: np.ndarray
    values: np.ndarray
    vectors: np.ndarray


def steady_signs(vectors: np.ndarray) -> np.ndarray:
    """For each column a sign that, unlike the solver's, does not depend on the order of the samples."""
    return np.where((vectors**3).sum(axis=0) < 0, -1, 1)


def principal(rows: SpreadArray, weights: np.ndarray) -> Principal:
    """In the inner product with these `weights`."""
    mean = rows.mean()
    scaled = rows.held - mean
    scaled *= np.sqrt(weights)
    values, vectors = np.linalg.eigh(rows.like(scaled).gram())
    energy = values.sum() + len(values) * (mean**2 @ weights)
    kept = np.flatnonzero(values > NEGLIGIBLE * energy)[::-1]
    return Principal(mean, values[kept], vectors[:, kept] * steady_signs(vectors[:, kept]))


def _combine(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """``weights @ rows`` in double precision, without a copy of the single-precision rows.

    A sum in single precision would be no smooth function of the weights.
    """
    return np.einsum("m,mn->n", weights, rows)


def _rounded(modes: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """With no more binary digits than keep each entry within these `errors`, in the root mean square."""
    # Rounding to a step errs by 1/√12 of it. With a power of two, the digits below it are zeros, which a file omits.
    _, exponents = np.frexp(np.sqrt(12) * errors + FINEST_STEP)
    steps = np.ldexp(1.0, exponents - 1)
    return np.round(modes / steps) * steps + 0.0  # which turns −0 into 0


@dataclass(frozen=True)
class Expansion:
    """mean + Σ c_k(inputs) mode_k. `truncation` is the mean square, entry by entry, of what the modes leave out."""

    mean: np.ndarray
    modes: np.ndarray
    truncation: np.ndarray
    regression: Regression

    @classmethod
    def fit(
        cls,
        inputs: np.ndarray,
        rows: SpreadArray,
        weights: np.ndarray,
        *,
        count: int,
        learner: Learner,
        tolerance: float = 0.0,
        rounding: np.ndarray | float = 0.0,
    ) -> "Expansion":
        """In the inner product with these `weights`.

        It keeps at most `count` modes, and no more than it takes to leave out `tolerance` of the variance. The modes
        are rounded, which moves each entry of a prediction by the share `rounding` of what they leave out there.
        """
        mean, values, vectors = principal(rows, weights)
        tails = np.cumsum(values[::-1])
        needed = int(np.count_nonzero(tails > tolerance * values.sum()))
        coordinates = vectors[:, : min(count, needed)]
        own = rows.part_of(coordinates)
        modes = rows.share.total(own.T @ rows.held - np.outer(own.sum(axis=0), mean))
        left_out = np.zeros_like(mean)
        for start in range(0, len(own), BATCH):
            batch = slice(start, start + BATCH)
            errors = rows.held[batch] - mean - own[batch] @ modes
            left_out += (errors**2).sum(axis=0)
        left_out = rows.share.total(left_out)
        unseen = left_out
        if len(modes) == len(rows) - 1 > 1:
            # The samples ran out before the modes did. The next one would be about as much smaller as the last is.
            unseen = modes[-1] ** 2 * values[-1] / values[-2]
        errors = rounding * np.sqrt(unseen / max(len(modes), 1))
        # Scaled into the range of single precision, whatever the field's units.
        scale = np.abs(modes).max(initial=0) or 1.0
        return cls(
            mean=mean,
            modes=_rounded(modes / scale, errors / scale).astype(np.float32),
            truncation=left_out / len(rows),
            regression=learner.fit(inputs, scale * coordinates, among=rows.share),
        )

    def predict(self, inputs: np.ndarray, count: int | None = None) -> np.ndarray:
        """For one row of inputs, from the first `count` modes."""
        (coordinates,) = self.regression.mean(inputs[None])
        return self.mean + _combine(coordinates[:count], self.modes[:count])

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        (variances,) = self.regression.variance(inputs[None])
        return self.truncation + _combine(variances, self.modes**2)

    def state(self) -> Stored:
        return vars(self) | {"regression": self.regression.state()}

    @classmethod
    def restore(cls, state: Stored) -> "Expansion":
        return cls(**state | {"regression": Regression.restore(state["regression"])})
