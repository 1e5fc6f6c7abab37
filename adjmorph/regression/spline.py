"""Polyharmonic splines, which have nothing to tune. Only older models hold a thin-plate one."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from adjmorph.regression.radial import Profile, RadialSum
from adjmorph.regression.warping import warp

THIN_PLATE = 2
CUBIC = 3
NEAREST = 1e-8  # to a sample, for derivatives: a thin-plate spline's curvature grows as the logarithm of this
CUT_OFF = 1e-14  # of the system's largest eigenvalue: samples with the same inputs make it singular, and are averaged


def _inverted(system: np.ndarray) -> np.ndarray:
    """The pseudo-inverse of a symmetric matrix. That takes several times as long as the inverse, where this serves."""
    with suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(system)
        if CUT_OFF * np.linalg.norm(system, 1) * np.linalg.norm(inverse, 1) < 1:
            return inverse
    return np.linalg.pinv(system, rtol=CUT_OFF, hermitian=True)


@dataclass(frozen=True)
class Spline:
    """r² log r or r³, by the `power`, plus a linear trend. The inputs are mapped as a `FittedProcess`'s are.

    `solved` are its `coefficients`, if these are known. Finding them costs several times a process's factorisation.
    """

    inputs: np.ndarray
    outputs: np.ndarray
    mapping: np.ndarray
    power: int
    bends: np.ndarray | None = None
    solved: np.ndarray | None = None

    def _mapped(self, inputs: np.ndarray) -> np.ndarray:
        return warp(inputs, self.bends, self.inputs) @ self.mapping

    @cached_property
    def _known(self) -> np.ndarray:
        return self._mapped(self.inputs)

    def _basis(self, inputs: np.ndarray) -> np.ndarray:
        mapped = self._mapped(inputs)
        distances = cdist(mapped, self._known)
        radial = xlogy(distances**2, distances) if self.power == THIN_PLATE else distances**3
        return np.column_stack([radial, np.ones(len(mapped)), mapped])

    @cached_property
    def _inverse(self) -> np.ndarray:
        """From the outputs to the coefficients of the basis."""
        rows = self._basis(self.inputs)
        count, size = rows.shape
        moments = np.pad(rows[:, count:].T, [(0, 0), (0, size - count)])
        return _inverted(np.vstack([rows, moments]))[:, :count]

    @cached_property
    def coefficients(self) -> np.ndarray:
        return self._inverse @ self.outputs if self.solved is None else self.solved

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return self._basis(inputs) @ self.coefficients

    def derivatives(self, row: np.ndarray, order: int) -> np.ndarray:
        offsets = self._mapped(row[None]) - self._known
        distances = np.maximum(np.linalg.norm(offsets, axis=1), NEAREST)
        if self.power == THIN_PLATE:
            profile = Profile(2 * np.log(distances) + 1, 2 / distances**2)
        else:
            profile = Profile(3 * distances, 3 / distances)
        radial, _, trend = np.split(self.coefficients, [len(offsets), len(offsets) + 1])
        mean = RadialSum(offsets, profile, radial, trend)
        return mean.derivatives(row, order, mapping=self.mapping, bends=self.bends, known=self.inputs)

    def precision(self) -> np.ndarray:
        """What stands for a process's K⁻¹."""
        return self._inverse[: len(self.inputs)]
