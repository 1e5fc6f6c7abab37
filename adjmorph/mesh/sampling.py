"""Choosing among points: well-spread ones, and near ones."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from adjmorph.runtime.threads import kernel, plain

DIGITS = 9  # kept of coordinates in the unit cube, so that equidistant points tie in the same way whatever the units
OBLIQUE = np.array([0.7181, 0.5237, 0.4519])  # no longer than one, and across the planes of any usual grid
NUDGE = 3e-8  # of a diameter: well within a wall cell, and beyond the rounding of coordinates far from the origin
CROWD = 200  # points at one height, beyond which a tree is the quicker way


def _extent(points: np.ndarray) -> float:
    """The longest side of the bounding box, or one if the points all coincide."""
    return np.ptp(points, axis=0).max() or 1


def spread_out(points: np.ndarray, count: int, first: np.ndarray | None = None) -> np.ndarray:
    """The indices of `first`, then of up to `count` more points, each the furthest from those before."""
    chosen = [] if first is None else [int(index) for index in first]
    total = min(len(chosen) + count, len(points))
    scaled = (points - points.min(axis=0)) / _extent(points)
    points = np.round(scaled, DIGITS)
    if not chosen:
        from_centre = np.linalg.norm(points - points.mean(axis=0), axis=1)
        chosen.append(int(from_centre.argmax()))

    gaps = np.full(len(points), np.inf)
    for step in range(total - 1):
        latest = chosen[step]
        gaps = np.minimum(gaps, np.linalg.norm(points - points[latest], axis=1))
        gaps[latest] = -1  # below the gap of a point that coincides with it, so that it is not chosen again
        if step + 1 == len(chosen):
            chosen.append(int(gaps.argmax()))
    return np.array(chosen)


class _Shifted(NamedTuple):
    """A `tree` over points from which `shift` has been taken."""

    tree: KDTree
    shift: np.ndarray


def _shifted_tree(points: np.ndarray) -> _Shifted:
    # Loading a Firedrake kernel makes the processor flush denormals to zero. SciPy's tree then recurses without
    # end when it splits at a coordinate of exactly zero, so the points are moved clear of that.
    shift = points.min(axis=0).astype(float) - _extent(points)
    return _Shifted(KDTree(points - shift, balanced_tree=False), shift)


def off_ties(points: np.ndarray, diameter: float) -> np.ndarray:
    """The points, moved just off the facets and the mirror planes of a regular mesh, where rounding would decide."""
    return points + NUDGE * diameter * OBLIQUE[: points.shape[1]]


def nearest_of(points: np.ndarray, queries: np.ndarray) -> np.ndarray:
    """For each query, the index of the nearest of the points."""
    shifted = _shifted_tree(points)
    _, nearest = shifted.tree.query(queries - shifted.shift)
    return nearest


def close_pairs(points: np.ndarray, gap: float, most: int | None = None) -> np.ndarray:
    """The pairs of points that lie within `gap` of each other; if given, only each point's `most` nearest."""
    tree = _shifted_tree(points).tree
    if most is None:
        return tree.query_pairs(gap, output_type="ndarray")
    _, nearest = tree.query(tree.data, most + 1, distance_upper_bound=gap)
    own, rank = np.nonzero((nearest < len(points)) & (nearest != np.arange(len(points))[:, None]))
    return np.column_stack([own, nearest[own, rank]])


@kernel
def _has_close_pair(points: np.ndarray, heights: np.ndarray, order: np.ndarray, gap: float) -> bool:
    for place in range(len(order)):
        first = order[place]
        for later in range(place + 1, len(order)):
            second = order[later]
            if heights[second] - heights[first] > gap:
                break
            square = 0.0
            for axis in range(points.shape[1]):
                square += (points[first, axis] - points[second, axis]) ** 2
            if square <= gap**2 or later - place > CROWD:
                return True
    return False


def may_have_close_pairs(points: np.ndarray, gap: float) -> bool:
    """False only if `close_pairs` would find none. It is many times quicker, since it merely sorts along one line."""
    points = plain(points)
    heights = points @ OBLIQUE[: points.shape[1]]
    return _has_close_pair(points, heights, np.argsort(heights), float(gap))
