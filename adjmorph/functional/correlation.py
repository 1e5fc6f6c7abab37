"""The correlation matrix C_ij = ∫ (u_i∘φ_i)·(u_j∘φ_j)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from pyadjoint import AdjFloat
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.functional.eigenvalues import eigenvalues
from adjmorph.functional.gram import Gram, LowRank, combine
from adjmorph.functional.pulled import PulledBack
from adjmorph.functional.tape import Operation, Taped
from adjmorph.functional.weights import Numbers, value_weights, weighted_samples
from adjmorph.runtime.spread import Share, SpreadArray
from adjmorph.runtime.threads import each

WEIGHTS = 1  # the input that holds them
CACHED_COLUMNS = 1024  # of all samples' values: so many stay in the cache


class Product(NamedTuple):
    """C, the values U and the weights W that it is of, and the square roots of those as one row."""

    gram: Gram
    values: np.ndarray
    weights: np.ndarray
    roots: np.ndarray


class CorrelationBlock(Operation[Product]):
    """C = U W Uᵀ, from the pulled-back values U and a weight W for each point and component. Its factor is U √W."""

    def __init__(self, share: Share) -> None:
        super().__init__()
        self.share = share

    def _rows(self, values: np.ndarray) -> SpreadArray:
        return SpreadArray(values, self.share).flat()

    def _times(self, bar: LowRank, values: np.ndarray) -> np.ndarray:
        """This rank's rows of C̄ U."""
        rows = self._rows(values)
        product = bar.shift * rows.held + rows.part_of(bar.left) @ combine(bar.right, rows)
        return product.reshape(values.shape)

    def _values_bar(self, state: Product, bar: LowRank) -> np.ndarray:
        """2 C̄ U W, which is the one product of every gradient."""
        factor = state.gram.factor
        combined = combine(bar.right, factor)
        left = factor.part_of(bar.left)
        scales = 2 * state.roots
        out = np.empty_like(factor.held)

        def fill(start: int) -> None:
            columns = slice(start, start + CACHED_COLUMNS)
            product = left @ combined[:, columns]
            product += bar.shift * factor.held[:, columns]
            np.multiply(product, scales[columns], out=out[:, columns])

        each(fill, range(0, len(scales), CACHED_COLUMNS))
        return out.reshape(state.values.shape)

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[Gram, Product]:
        values, weights = inputs
        roots = np.sqrt(weights).ravel()
        gram = Gram(SpreadArray(values.reshape(len(values), -1) * roots, self.share))
        return gram, Product(gram, values, weights, roots)

    def tangent(self, state: Product, dots: Sequence[np.ndarray | None]) -> np.ndarray:
        values_dot, weights_dot = dots
        change = np.zeros_like(state.values) if values_dot is None else values_dot * state.weights
        if weights_dot is not None:
            change += state.values * weights_dot / 2
        half = self._rows(change).gram(self._rows(state.values))
        return half + half.T

    def adjoint(self, state: Product, bar: LowRank, wanted: set[int]) -> list[np.ndarray | None]:
        weights_bar = None
        if WEIGHTS in wanted:
            weights_bar = (state.values * self._times(bar, state.values)).sum(axis=0)
        return [self._values_bar(state, bar), weights_bar]

    def second(
        self, state: Product, dots: Sequence[np.ndarray | None], bar: LowRank, bar_dot: LowRank, wanted: set[int]
    ) -> list[np.ndarray | None]:
        values_dot, weights_dot = dots
        values_dot = np.zeros_like(state.values) if values_dot is None else values_dot
        product_dot = self._times(bar_dot, state.values) + self._times(bar, values_dot)
        values_bar = 2 * product_dot * state.weights
        if weights_dot is None and WEIGHTS not in wanted:
            return [values_bar, None]
        product = self._times(bar, state.values)
        if weights_dot is not None:
            values_bar += 2 * product * weights_dot
        return [values_bar, (values_dot * product + state.values * product_dot).sum(axis=0)]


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
    """The taped matrix C."""

    def __len__(self) -> int:
        return self.value.size

    def __getitem__(self, index: tuple[int, int]) -> AdjFloat:
        return EntryBlock(*index).apply([self], AdjFloat)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value.dense, dtype)

    def eigenvalues(self) -> list[AdjFloat]:
        """All n, largest first, as taped numbers. None is below 2⁻⁵² of the largest, so each has a logarithm."""
        return eigenvalues(self)


def correlation(
    family: PulledBack,
    *,
    weight: Expr | float | None = None,
    field_weights: Numbers | None = None,
    sample_weights: Numbers | None = None,
) -> Correlation:
    """Tape C_ij = √(s_i s_j) Σ_k f_k ∫ w (u_ik∘φ_i)·(u_jk∘φ_j) over the reference domain.

    ``C[i, j]`` is a taped number, ``C.eigenvalues()`` a list of them, and ``numpy.asarray(C)`` a plain copy.

    Parameters
    ----------
    family
        The result of `pull_back`.
    weight
        w, on the reference domain: anything that a snapshot may be, or a number.
    field_weights, sample_weights
        f_k, one for each member of a tuple of snapshots, and s_i, one for each of this rank's samples. Each is a
        plain or taped number, a Constant or an R-space Function.
    """
    if not isinstance(family, PulledBack):
        raise InputError(f"correlation takes the result of pull_back, not a {type(family).__name__}")
    inputs = [weighted_samples(family, sample_weights), value_weights(family, weight, field_weights)]
    return CorrelationBlock(family.share).apply(inputs, Correlation)
