"""Stretching one end of an input's range, as a logarithm does.

A flow changes most at the low end of its Reynolds numbers, and a start-up in its first steps. A process with one length
scale for the whole range is then too stiff at that end, or too loose everywhere else.
"""

import numpy as np

from adjmorph.runtime.threads import inlined

SLIGHT = 1e-4  # a bend below this is taken as this one, where the formulas would cancel


@inlined
def bent(share: float, bend: float) -> tuple[float, float]:
    """Where this `share` of the range goes, as in `Warping`; and the derivative of that with respect to the `bend`."""
    bend = SLIGHT if abs(bend) < SLIGHT else bend
    growth = np.expm1(bend)
    warped = np.log1p(growth * share) / bend
    return warped, ((1 + growth) * share / (1 + growth * share) - warped) / bend


class Warping:
    """Each column keeps the ends of its range in the `known` inputs, and goes on beyond them as its tangent.

    The slope at the low end is exp(bend) times that at the high one. For a positive parameter, the bend log(high / low)
    gives its logarithm.
    """

    def __init__(self, inputs: np.ndarray, known: np.ndarray) -> None:
        self._low = known.min(axis=0)
        self._span = np.ptp(known, axis=0) + 1e-300
        shares = (inputs - self._low) / self._span
        self._inside = shares.clip(0, 1)
        self._beyond = shares - self._inside

    def __call__(self, bends: np.ndarray) -> np.ndarray:
        bends = np.where(np.abs(bends) < SLIGHT, SLIGHT, bends)
        growth = np.expm1(bends)
        grown = growth * self._inside
        stretched = 1 + grown
        warped = np.log1p(grown) / bends
        beyond = self._beyond * growth / (bends * stretched)
        return self._low + self._span * (warped + beyond)

    def derivatives(self, bends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the second of each warped value, with respect to its input."""
        bends = np.where(np.abs(bends) < SLIGHT, SLIGHT, bends)
        growth = np.expm1(bends)
        slopes = growth / (bends * (1 + growth * self._inside))
        return slopes, np.where(self._beyond == 0, -bends * slopes**2 / self._span, 0)


def warp(inputs: np.ndarray, bends: np.ndarray | None, known: np.ndarray) -> np.ndarray:
    """The values of a `Warping`; without bends, the inputs themselves."""
    return inputs if bends is None else Warping(inputs, known)(bends)
