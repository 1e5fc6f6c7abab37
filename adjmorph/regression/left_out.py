"""The errors of an interpolant at samples that it is not told, in closed form."""

import numpy as np

UNKNOWN = 1e-10  # of the largest precision: the others say nothing of a run with less, so its error is huge


def left_out_matrix(precision: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """The matrix from the values to what the other runs would miss them by. `precision` is K⁻¹; `runs` has labels."""
    least = UNKNOWN * np.abs(precision).max() + 1e-300
    matrix = precision / np.maximum(np.diag(precision), least)[:, None]
    labels, sizes = np.unique(runs, return_counts=True)
    for label in labels[sizes > 1]:
        rows = np.flatnonzero(runs == label)
        values, vectors = np.linalg.eigh(precision[np.ix_(rows, rows)])
        matrix[rows] = (vectors / np.maximum(values, least)) @ (vectors.T @ precision[rows])
    return matrix
