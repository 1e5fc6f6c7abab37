"""Derivatives as SciPy's linear operators, which can be chained and added without being formed."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

Action = Callable[[np.ndarray], np.ndarray]


def linear_map(shape: tuple[int, int], *, tangent: Action, adjoint: Action) -> LinearOperator:
    """The `tangent` takes several columns at once, and the `adjoint` one flat array."""
    return LinearOperator(
        shape,
        matvec=lambda change: tangent(change.reshape(-1, 1)),
        matmat=tangent,
        rmatvec=lambda weights: adjoint(weights.ravel()),
        dtype=float,
    )


def as_map(matrix: np.ndarray | sparse.sparray, components: int = 1) -> LinearOperator:
    """It acts alike on so many `components` of each entry."""
    rows, columns = matrix.shape
    return linear_map(
        (rows * components, columns * components),
        tangent=lambda changes: (matrix @ changes.reshape(columns, components * changes.shape[1])).reshape(
            rows * components, changes.shape[1]
        ),
        adjoint=lambda weights: matrix.T @ weights.reshape(rows, components),
    )


def gathering(nodes: np.ndarray, blocks: np.ndarray, count: int) -> sparse.csr_array:
    """The matrix that sums, for each point, its `blocks` times the vectors at its `nodes`, among so many.

    The shapes are (points, k) and (points, k, rows, columns). Vectors go in and out flat.
    """
    points, corners, rows, columns = blocks.shape
    entries = nodes[:, None, :, None] * columns + np.arange(columns)
    indices = np.broadcast_to(entries, (points, rows, corners, columns)).ravel()
    starts = np.arange(points * rows + 1) * corners * columns
    return sparse.csr_array((blocks.swapaxes(1, 2).ravel(), indices, starts), (points * rows, count * columns))
