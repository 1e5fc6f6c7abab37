"""All the eigenvalues of the correlation matrix, on the tape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyadjoint import AdjFloat

from adjmorph.functional.gram import TIED, Gram, LowRank
from adjmorph.functional.tape import Operation, Taped

RESOLVED = float(np.finfo(float).eps)  # of the largest eigenvalue: a smaller one is rounding error, and may be negative


class Spectrum(NamedTuple):
    """Largest first. `ties` gives the same number to those that are equal but for rounding."""

    values: np.ndarray
    vectors: np.ndarray
    ties: np.ndarray

    def vectors_along(self, matrix_dot: np.ndarray) -> np.ndarray:
        """The eigenvectors that stay so as the matrix changes this way. Within a tie, not all do."""
        vectors = self.vectors.copy()
        for tie in np.flatnonzero(np.bincount(self.ties) > 1):
            tied = vectors[:, self.ties == tie]
            vectors[:, self.ties == tie] = tied @ np.linalg.eigh(tied.T @ matrix_dot @ tied).eigenvectors[:, ::-1]
        return vectors


class EigenvalueBlock(Operation[Spectrum]):
    """∂λ_k/∂C = z_k z_kᵀ.

    Equal eigenvalues have no derivatives of their own. Those of a function that treats them alike are still right.
    """

    def forward(self, inputs: Sequence[Gram]) -> tuple[np.ndarray, Spectrum]:
        (gram,) = inputs
        gram.check()
        ascending = np.linalg.eigh(gram.dense)
        largest = ascending.eigenvalues[-1]
        values = np.maximum(ascending.eigenvalues[::-1], RESOLVED * largest)
        starts_tie = -np.diff(values, prepend=largest) > TIED * values
        return values, Spectrum(values, ascending.eigenvectors[:, ::-1], ties=np.cumsum(starts_tie))

    def tangent(self, state: Spectrum, dots: Sequence[np.ndarray]) -> np.ndarray:
        (matrix_dot,) = dots
        vectors = state.vectors_along(matrix_dot)
        return np.einsum("ik,ik->k", vectors, matrix_dot @ vectors)

    def adjoint(self, state: Spectrum, bar: np.ndarray, wanted: set[int]) -> list[LowRank]:
        return [LowRank(shift=0.0, left=state.vectors * bar, right=state.vectors)]

    def second(
        self, state: Spectrum, dots: Sequence[np.ndarray | None], bar: np.ndarray, bar_dot: np.ndarray, wanted: set[int]
    ) -> list[LowRank]:
        (matrix_dot,) = dots
        if matrix_dot is None:
            return self.adjoint(state, bar_dot, wanted)
        vectors = state.vectors_along(matrix_dot)
        are_apart = state.ties[:, None] != state.ties
        gaps = state.values[:, None] - state.values
        quotients = np.divide(bar[:, None] - bar, gaps, np.zeros_like(gaps), where=are_apart)
        in_eigenbasis = np.diag(bar_dot) + quotients * (vectors.T @ matrix_dot @ vectors)
        return [LowRank(shift=0.0, left=vectors @ in_eigenbasis, right=vectors)]


class ItemBlock(Operation[int]):
    """One entry of a vector. The state is its length."""

    def __init__(self, index: int) -> None:
        super().__init__()
        self.index = index

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[float, int]:
        return float(inputs[0][self.index]), len(inputs[0])

    def tangent(self, state: int, dots: Sequence[np.ndarray]) -> float:
        return float(dots[0][self.index])

    def adjoint(self, state: int, bar: float, wanted: set[int]) -> list[np.ndarray]:
        out = np.zeros(state)
        out[self.index] = bar
        return [out]

    def second(
        self, state: int, dots: Sequence[np.ndarray | None], bar: float, bar_dot: float, wanted: set[int]
    ) -> list[np.ndarray]:
        return self.adjoint(state, bar_dot, wanted)


def eigenvalues(matrix: Taped[Gram]) -> list[AdjFloat]:
    values = EigenvalueBlock().apply([matrix], Taped)
    return [ItemBlock(index).apply([values], AdjFloat) for index in range(len(values.value))]
