"""A correlation matrix as a factor, C = F Fᵀ, and its adjoint as a low-rank matrix.

With these, nothing of size n² need exist.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from adjmorph.errors import InputError
from adjmorph.runtime.spread import SpreadArray
from adjmorph.runtime.threads import each, slices

DENSE_SAMPLES = 500  # up to here, forming C costs less than the passes over F that Lanczos needs
SAMPLES_PER_MODE = 10  # with fewer, Lanczos has no advantage: its basis is a large part of the whole space
LANCZOS_TOLERANCE = 1e-10  # far below any residual that alignment reaches
TIED = 1e-10  # of an eigenvalue: two that differ by less are equal, but for rounding
THREAD_ROWS = 64  # the fewest rows of F that repay a thread


class Eigenpairs(NamedTuple):
    """Eigenvalues, least first, and their eigenvectors as columns."""

    values: np.ndarray
    vectors: np.ndarray


def combine(weights: np.ndarray, factor: SpreadArray) -> np.ndarray:
    """``weightsᵀ F``, on all threads."""
    own = factor.part_of(weights)
    terms = each(lambda rows: own[rows].T @ factor.held[rows], slices(len(own), THREAD_ROWS))
    return factor.share.total(sum(terms[1:], terms[0]))


class Gram:
    """F Fᵀ, where the `factor` F has one row a sample."""

    def __init__(self, factor: SpreadArray) -> None:
        self.factor = factor
        self.size = len(factor)

    @cached_property
    def dense(self) -> np.ndarray:
        return self.factor.gram()

    @cached_property
    def trace(self) -> float:
        if self.size <= DENSE_SAMPLES:
            return float(np.trace(self.dense))
        return float(self.factor.share.total(np.vdot(self.factor.held, self.factor.held)))

    def check(self) -> None:
        """Refuse a matrix that has no modes."""
        if self.trace == 0:
            raise InputError("the snapshots are all zero")
        if not np.isfinite(self.trace):
            raise InputError("a snapshot is NaN or infinite")

    def _times(self, vector: np.ndarray) -> np.ndarray:
        held = self.factor.held
        combined = combine(vector, self.factor)
        products = each(lambda rows: held[rows] @ combined, slices(len(held), THREAD_ROWS))
        return self.factor.like(np.concatenate(products)).gather()

    def leading(self, count: int) -> Eigenpairs:
        """The `count` largest eigenvalues, and their eigenvectors."""
        if self.size <= DENSE_SAMPLES or SAMPLES_PER_MODE * count > self.size:
            return Eigenpairs(*eigh(self.dense, subset_by_index=[self.size - count, self.size - 1]))
        # A fixed start, so that every rank, and a resumed run, takes the same steps.
        start = 1 + 0.1 * np.random.default_rng(0).normal(size=self.size)
        operator = LinearOperator((self.size, self.size), self._times, dtype=float)
        basis_size = 2 * count + 4
        return Eigenpairs(*eigsh(operator, count, which="LA", v0=start, ncv=basis_size, tol=LANCZOS_TOLERANCE))


@dataclass(frozen=True)
class LowRank:
    """The symmetric matrix ``shift·I + left rightᵀ``: an adjoint of C."""

    shift: float
    left: np.ndarray
    right: np.ndarray

    def __add__(self, other: "LowRank") -> "LowRank":
        return LowRank(
            shift=self.shift + other.shift,
            left=np.hstack([self.left, other.left]),
            right=np.hstack([self.right, other.right]),
        )
