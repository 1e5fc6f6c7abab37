"""Extending a boundary motion to the interior by radial basis functions."""

import numpy as np
from scipy.interpolate import RBFInterpolator

SMOOTHING = 1e-13  # far below any mesh's resolution; it only keeps coincident sources solvable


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
        spline = RBFInterpolator((reached - origin) / scale, step, smoothing=SMOOTHING)
        points = points + spline((points - origin) / scale)
    return points
