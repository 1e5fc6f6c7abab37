"""The correlation matrix C_ij = ∫ (u_i∘φ_i)·(u_j∘φ_j)."""

from collections.abc import Sequence

import numpy as np
import ufl
from numpy.typing import ArrayLike, DTypeLike
from pyadjoint import AdjFloat, stop_annotating
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.functional.fields import as_field, no_hints
from adjmorph.functional.gram import Gram, LowRank, combine
from adjmorph.functional.pull_back import PulledBack
from adjmorph.functional.quadrature import Quadrature
from adjmorph.functional.tape import Operation, Taped
from adjmorph.runtime.spread import Share, SpreadArray
from adjmorph.runtime.threads import each


class CorrelationBlock(Operation[Gram]):
    """C = F Fᵀ, where F is the pulled-back values, times a scale for each sample and for each point and component."""

    def __init__(self, share: Share, sample_scales: np.ndarray, point_scales: np.ndarray) -> None:
        super().__init__()
        self.share = share
        self.sample_scales = sample_scales
        self.point_scales = point_scales

    def _factor(self, values: np.ndarray) -> SpreadArray:
        factor = values.reshape(len(values), -1) * self.point_scales.ravel()
        if (self.sample_scales != 1).any():
            factor *= self.sample_scales[:, None]
        return SpreadArray(factor, self.share)

    def _pull(self, bar: LowRank, factor: SpreadArray) -> np.ndarray:
        """The adjoint of the values that `bar` gives, when F is `factor`."""
        combined = combine(bar.right, factor)
        left = factor.part_of(bar.left)
        scales = 2 * self.point_scales.ravel()
        out = np.empty_like(factor.held)

        def fill(row: int) -> None:  # row by row, which stays in the cache
            np.multiply(factor.held[row], bar.shift * self.sample_scales[row], out=out[row])
            out[row] += np.dot(left[row] * self.sample_scales[row], combined)
            out[row] *= scales

        each(fill, range(len(out)))
        return out.reshape(len(out), *self.point_scales.shape)

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[Gram, Gram]:
        gram = Gram(self._factor(inputs[0]))
        return gram, gram

    def tangent(self, state: Gram, dots: Sequence[np.ndarray]) -> np.ndarray:
        half = self._factor(dots[0]).gram(state.factor)
        return half + half.T

    def adjoint(self, state: Gram, bar: LowRank, wanted: set[int]) -> list[np.ndarray]:
        return [self._pull(bar, state.factor)]

    def second(
        self, state: Gram, dots: Sequence[np.ndarray | None], bar: LowRank, bar_dot: LowRank, wanted: set[int]
    ) -> list[np.ndarray]:
        (values_dot,) = dots
        out = self._pull(bar_dot, state.factor)
        if values_dot is not None:
            out += self._pull(bar, self._factor(values_dot))
        return [out]


class EntryBlock(Operation[int]):
    """One entry of C. The state is the size of C."""

    def __init__(self, row: int, column: int) -> None:
        super().__init__()
        self.index = row, column

    def forward(self, inputs: Sequence[Gram]) -> tuple[float, int]:
        (gram,) = inputs
        return float(gram.dense[self.index]), gram.size

    def tangent(self, state: int, dots: Sequence[np.ndarray]) -> float:
        (matrix_dot,) = dots
        return float(matrix_dot[self.index])

    def adjoint(self, state: int, bar: float, wanted: set[int]) -> list[LowRank]:
        # The columns e_row and e_column, from which the symmetric part of e_row e_columnᵀ is made.
        units = np.zeros((state, 2))
        units[self.index, (0, 1)] = 1
        return [LowRank(shift=0.0, left=units * float(bar) / 2, right=units[:, ::-1])]

    def second(
        self, state: int, dots: Sequence[np.ndarray | None], bar: float, bar_dot: float, wanted: set[int]
    ) -> list[LowRank]:
        return self.adjoint(state, bar_dot, wanted)


class Correlation(Taped[Gram]):
    """The taped matrix C. ``C[i, j]`` is a taped number, and ``numpy.asarray(C)`` a plain copy."""

    def __len__(self) -> int:
        return self.value.size

    def __getitem__(self, index: tuple[int, int]) -> AdjFloat:
        return EntryBlock(*index).apply([self], AdjFloat)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value.dense, dtype)


def _scales(weights: ArrayLike | None, count: int, name: str) -> np.ndarray:
    """The square roots of `count` weights, which are by default ones."""
    values = np.ones(count) if weights is None else np.asarray(weights, float)
    if values.shape != (count,) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{name} must be {count} numbers, none negative")
    return np.sqrt(values)


def _point_scales(quadrature: Quadrature, weight: Expr | float | None) -> np.ndarray:
    weights = quadrature.weights
    if weight is not None:
        points = quadrature.points(quadrature.mesh.points)
        with stop_annotating():
            values = as_field(ufl.as_ufl(weight)).derivatives(points, no_hints(len(points)), 0)
        is_scalar = values.shape[1] == 1
        weights = weights * values.ravel() if is_scalar else values
    return _scales(weights, len(quadrature.weights), "the values of the scalar weight")


def correlation(
    family: PulledBack,
    *,
    weight: Expr | float | None = None,
    field_weights: Sequence[float] | None = None,
    sample_weights: Sequence[float] | None = None,
) -> Correlation:
    """Tape C_ij = √(s_i s_j) Σ_k f_k ∫ w (u_ik∘φ_i)·(u_jk∘φ_j) over the reference domain.

    Parameters
    ----------
    family
        The result of `pull_back`.
    weight
        w, a Function or UFL expression on the reference domain. No derivative is taken with respect to it.
    field_weights, sample_weights
        f_k, one for each member of a tuple of snapshots, and s_i, one for each of this rank's samples.
    """
    field_scales = _scales(field_weights, len(family.widths), "field_weights")
    component_scales = np.repeat(field_scales, family.widths)
    point_scales = np.outer(_point_scales(family.quadrature, weight), component_scales)
    sample_scales = _scales(sample_weights, len(family.value), "sample_weights")
    return CorrelationBlock(family.share, sample_scales, point_scales).apply([family], Correlation)
