"""The points of a reference loop whose displacements describe a sample's shape."""

import numpy as np

from adjmorph.geometry.matching.planar.loops import Loop

PROBES = 80  # on each loop, beside its corners; fewer where several fall on one point
BENDING_PER_PERIMETER = 4 * np.pi  # the turning that earns as many probes as the whole length does
TIE = 1e-9  # a step that ends on a point picks that point, whatever the rounding


def choose_probes(loop: Loop, corners: np.ndarray) -> np.ndarray:
    """The corners, and points of the loop that crowd where it bends and near its corners."""
    # The probes are at even steps of a measure that grows along the loop.
    bending = loop.bending(corners)
    bent_so_far = np.cumsum(bending) - bending / 2
    measure = loop.fractions + bent_so_far / BENDING_PER_PERIMETER
    if len(corners):
        measure += _steep_at_corners(loop.fractions, loop.fractions[corners])
    steps = np.linspace(measure[0], measure[-1], PROBES, endpoint=False)
    picked = np.searchsorted(measure, steps - TIE)
    return np.union1d(picked, corners).astype(int)


def _steep_at_corners(fractions: np.ndarray, corner_fractions: np.ndarray) -> np.ndarray:
    """The fractions, warped so that even steps give a cosine spacing on each arc between two corners."""
    ends = np.r_[corner_fractions[-1] - 1, corner_fractions, corner_fractions[0] + 1]
    arcs = np.searchsorted(ends, fractions, "right") - 1
    starts = ends[arcs]
    spans = np.diff(ends)[arcs]
    cosines = 1 - 2 * (fractions - starts) / spans
    return starts + spans * np.arccos(cosines.clip(-1, 1)) / np.pi


def probe_lengths(loop: Loop, probes: np.ndarray) -> np.ndarray:
    """The length of the loop that each probe stands for: half of the way to each neighbour."""
    fractions = loop.fractions[probes]
    to_next = np.diff(fractions, append=fractions[0] + 1) * loop.perimeter
    return (to_next + np.roll(to_next, 1)) / 2
