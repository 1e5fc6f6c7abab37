"""Derivatives by central differences, for the few steps of a prediction that have no formula."""

from collections.abc import Callable

import numpy as np

STEP = 1e-4  # of a variable's spread: it balances the curvature's error against the rounding of a stiff kernel


def differences(function: Callable[[np.ndarray], np.ndarray], at: np.ndarray, one_sided: bool = False) -> np.ndarray:
    """One row for each variable, of about the size one. The `function` takes many rows, and gives a row for each."""
    shifts = STEP * np.eye(len(at))
    if one_sided:
        values = function(np.vstack([at, at + shifts]))
        return (values[1:] - values[0]) / STEP
    ahead, behind = np.split(function(np.vstack([at + shifts, at - shifts])), 2)
    return (ahead - behind) / (2 * STEP)


def row_by_row(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda rows: np.array([function(row) for row in rows])
