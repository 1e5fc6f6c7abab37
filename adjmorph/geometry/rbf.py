"""Extending a boundary motion to the interior by radial basis functions."""

import numpy as np
from scipy.spatial.distance import cdist

SMOOTHING = 1e-13  # far below any mesh's resolution; it only keeps coincident sources solvable
PAIRS_AT_ONCE = 30_000  # of a point and a source, which then stay in the cache


def _radial(points: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """r² log r², which is twice the usual function."""
    squares = cdist(points, sources, "sqeuclidean")
    squares += 1e-300
    squares *= np.log(squares)
    return squares


def thin_plate(sources: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """SciPy's ``RBFInterpolator(sources, values)(points)``, in a third of the time: most of a design's goes here."""
    affine = np.column_stack([np.ones(len(sources)), sources])
    terms = affine.shape[1]
    radial = _radial(sources, sources) + 2 * SMOOTHING * np.eye(len(sources))
    system = np.block([[radial, affine], [affine.T, np.zeros((terms, terms))]])
    solved = np.linalg.solve(system, np.pad(values, [(0, terms), (0, 0)]))
    weights, shift, slopes = np.split(solved, [len(sources), len(sources) + 1])
    batches = np.array_split(points, 1 + len(points) * len(sources) // PAIRS_AT_ONCE)
    return np.vstack([_radial(batch, sources) @ weights for batch in batches]) + shift + points @ slopes


def morph_by_rbf(points: np.ndarray, sources: np.ndarray, targets: np.ndarray, increments: int) -> np.ndarray:
    """Move the points with the thin-plate spline that takes `sources` to `targets`.

    A large move goes in `increments`, each from where the last one ended, since one spline would fold it.
    """
    if points.shape[1] == 1:
        return np.interp(points, sources[:, 0], targets[:, 0])
    origin = targets.mean(axis=0)
    scale = np.ptp(targets, axis=0).max()
    step = (targets - sources) / increments
    for increment in range(increments):
        reached = sources + increment * step
        points = points + thin_plate((reached - origin) / scale, step, (points - origin) / scale)
    return points
