"""A sparse Cholesky factor that is applied to many vectors at once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from adjmorph.errors import InputError
from adjmorph.runtime.threads import each, kernel, plain, thread_count

BATCH = 32  # the most vectors solved together: one pass over the factor serves them all, in SIMD lanes
LANE_GROUP = 16  # a batch is padded to a multiple of this, so that it fills whole SIMD registers
LEAST_PIVOT = 1e-12  # as a share of its diagonal entry; a smaller one is taken for a zero that rounding has hidden

NOT_DEFINITE = "the metric is not positive definite on the admissible displacements"


class _Triangle(NamedTuple):
    """A lower-triangular matrix, held by columns with the diagonal first."""

    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray


@kernel
def _substitute(
    starts: np.ndarray, rows: np.ndarray, values: np.ndarray, order: np.ndarray, vectors: np.ndarray, transposed: bool
) -> np.ndarray:
    """Solve with a `_Triangle`, or with its transpose. Unknown i of the matrix is row ``order[i]`` of the triangle."""
    count, size = vectors.shape
    lane_groups = (count + LANE_GROUP - 1) // LANE_GROUP
    lanes = 1 if count == 1 else lane_groups * LANE_GROUP

    # One column a vector, so that the innermost loops run over consecutive memory.
    work = np.zeros((size, lanes))
    for vector in range(count):
        for unknown in range(size):
            row = unknown if transposed else order[unknown]
            work[row, vector] = vectors[vector, unknown]

    # The row in hand is copied out, so that no loop over the lanes reads one row of `work` and writes another.
    current = np.empty(lanes)
    for step in range(size):
        column = size - 1 - step if transposed else step
        diagonal, end = starts[column], starts[column + 1]
        scale = 1 / values[diagonal]
        for lane in range(lanes):
            current[lane] = work[column, lane]
        if transposed:
            for entry in range(diagonal + 1, end):
                below = rows[entry]
                value = values[entry]
                for lane in range(lanes):
                    current[lane] -= value * work[below, lane]
        else:
            for entry in range(diagonal + 1, end):
                below = rows[entry]
                value = values[entry] * scale
                for lane in range(lanes):
                    work[below, lane] -= value * current[lane]
        for lane in range(lanes):
            work[column, lane] = current[lane] * scale

    solutions = np.empty_like(vectors)
    for vector in range(count):
        for unknown in range(size):
            row = order[unknown] if transposed else unknown
            solutions[vector, unknown] = work[row, vector]
    return solutions


def _eliminate(matrix: sparse.csc_array) -> SuperLU:
    """SuperLU's factors with every pivot on the diagonal, which for a symmetric matrix are L and D Lᵀ."""
    try:
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise InputError(NOT_DEFINITE) from None


def _cholesky_triangle(matrix: sparse.csc_array, factors: SuperLU) -> _Triangle:
    """L √D, if the pivots D show the matrix to be positive definite."""
    pivots = factors.U.diagonal()
    diagonal = matrix.diagonal()[np.argsort(factors.perm_c)]
    if not (pivots > LEAST_PIVOT * diagonal).all():
        raise InputError(NOT_DEFINITE)
    lower = factors.L
    lower.sort_indices()
    column_lengths = np.diff(lower.indptr)
    values = lower.data * np.repeat(np.sqrt(pivots), column_lengths)
    # Unsigned, so that the kernel need not test for negative indices.
    return _Triangle(starts=lower.indptr.astype(np.uint32), rows=lower.indices.astype(np.uint32), values=values)


class Cholesky:
    """The factor L of a symmetric positive-definite matrix A = L Lᵀ. Vectors are the rows of an array.

    In the variables y = Lᵀx, the inner product of A is the Euclidean one.

    Attributes
    ----------
    order
        The step at which each unknown is eliminated.
    """

    def __init__(self, matrix: sparse.sparray) -> None:
        self.matrix = sparse.csc_array(matrix)
        factors = _eliminate(self.matrix)
        self._lower = _cholesky_triangle(self.matrix, factors)
        self.order: np.ndarray = factors.perm_c.copy()

    def _solve(self, vectors: np.ndarray, transposed: bool) -> np.ndarray:
        lower = self._lower

        def solve_batch(batch: np.ndarray) -> np.ndarray:
            return _substitute(
                starts=lower.starts,
                rows=lower.rows,
                values=lower.values,
                order=self.order,
                vectors=batch,
                transposed=transposed,
            )

        vectors = plain(vectors)
        # No vectors still make one empty batch, which gives the result its shape.
        size = BATCH if len(vectors) > BATCH * (thread_count() - 1) else LANE_GROUP
        batches = [vectors[start : start + size] for start in range(0, max(len(vectors), 1), size)]
        return np.vstack(each(solve_batch, batches))

    def whiten(self, duals: np.ndarray) -> np.ndarray:
        """L⁻¹g: a derivative with respect to x becomes one with respect to y."""
        return self._solve(duals, transposed=False)

    def colour(self, whitened: np.ndarray) -> np.ndarray:
        """x = L⁻ᵀy."""
        return self._solve(whitened, transposed=True)

    def solve(self, duals: np.ndarray) -> np.ndarray:
        """A⁻¹g."""
        return self.colour(self.whiten(duals))
