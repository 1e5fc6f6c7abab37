"""The derivatives of a sum of radial functions of mapped inputs, which is what a process's mean and a spline are."""

from typing import NamedTuple

import numpy as np

from adjmorph.regression.warping import Warping


class Profile(NamedTuple):
    """A radial function k of the offset Δ has the gradient `first` Δ, and the Hessian `first` I + `second` Δ Δᵀ."""

    first: np.ndarray
    second: np.ndarray


class RadialSum(NamedTuple):
    """Σ_j c_j k(Δ_j) + a linear `trend`, at one point. The `coefficients` and the trend have a column an output."""

    offsets: np.ndarray
    profile: Profile
    coefficients: np.ndarray
    trend: np.ndarray

    def derivatives(
        self, row: np.ndarray, order: int, *, mapping: np.ndarray, bends: np.ndarray | None, known: np.ndarray
    ) -> np.ndarray:
        """Of `order` 1 or 2, with respect to the `row` of inputs: these are warped, and multiplied by the `mapping`."""
        first, second = self.profile
        offsets = self.offsets @ mapping.T
        slopes = self.coefficients.T @ (first[:, None] * offsets) + (mapping @ self.trend).T
        stretches, bending = (1.0, 0.0) if bends is None else Warping(row, known).derivatives(bends)
        if order == 1:
            return slopes * stretches
        curvatures = np.einsum("jo,ja,jb->oab", second[:, None] * self.coefficients, offsets, offsets, optimize=True)
        curvatures += (first @ self.coefficients)[:, None, None] * (mapping @ mapping.T)
        return curvatures * np.outer(stretches, stretches) + (slopes * bending)[:, :, None] * np.eye(len(row))
