"""Derivatives with respect to a few inputs, by central differences.

A prediction passes through splines, a search for cells, perhaps a repair and a user's regressor. With about a dozen
inputs, differences in double precision cost little, have six or more digits, and can drop no part of that chain.
"""

from collections.abc import Callable

import numpy as np

STEP = 1e-4  # of an input's spread: it balances the curvature's error against the rounding of a stiff kernel


def jacobian(function: Callable[[np.ndarray], np.ndarray], at: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """One row for each input. The `function` takes many rows of inputs, and gives a row of any shape for each."""
    shifts = np.diag(steps)
    ahead, behind = np.split(function(np.vstack([at + shifts, at - shifts])), 2)
    return ((ahead - behind).T / (2 * steps)).T


def steps_for(known: np.ndarray) -> np.ndarray:
    """For the columns of these training rows. A constant has no effect, so any step serves."""
    spreads = known.std(axis=0)
    return STEP * np.where(spreads > 0, spreads, 1)
