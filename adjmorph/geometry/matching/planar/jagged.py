"""Recognising a jagged boundary, left by clipping a mesh cell by cell, and the polygon that it stands for."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adjmorph.geometry.matching.planar.loops import Loop, as_complex
from adjmorph.mesh.patches import SHARP
from adjmorph.runtime.spread import Spread

TURNS_EACH_WAY = 5  # corners may be teeth only if this many turn left, and as many right; a box's all turn one way
DENSE_COUNT = 24  # so many teeth are the mesh's and not the shape's, if they are also...
DENSE_SPACING = 2  # ...typically this few edges apart
TOOTH_QUANTILE = 0.98  # of the edges' lengths: a tooth is as large as the longest, a few outliers apart
TOLERANCE_IN_TEETH = 2  # how far the loop may stray from a side, so that a tooth is not taken for a bend
TOLERANCE_IN_WIDTHS = 0.3  # and the same in the shape's least standard deviation, so that a slim one keeps its sides
PARALLEL = 0.2  # the ratio of singular values below which two sides are too nearly parallel to fix their corner
POLYGON_POINTS = 160  # about how many are laid along the fitted polygon


@dataclass(frozen=True)
class Teeth:
    """The `count` of a loop's corners, or zero unless many turn each way; and whether they lie close together."""

    count: int
    are_dense: bool


class Side(NamedTuple):
    """The line of the points x with ``x @ normal == offset``."""

    normal: np.ndarray
    offset: float


def find_teeth(loop: Loop) -> Teeth:
    corners = np.flatnonzero(np.abs(loop.turns) > SHARP)
    left_turns = np.count_nonzero(loop.turns[corners] > 0)
    right_turns = np.count_nonzero(loop.turns[corners] < 0)
    if min(left_turns, right_turns) < TURNS_EACH_WAY:
        return Teeth(count=0, are_dense=False)
    spacing = float(np.median(np.diff(corners)))
    return Teeth(count=len(corners), are_dense=len(corners) >= DENSE_COUNT and spacing <= DENSE_SPACING)


def is_jagged(loop: Loop, family: Spread[Loop]) -> bool:
    """Whether the loop has teeth that are no part of the shape: dense ones, or a number that the family varies."""
    teeth = find_teeth(loop)
    if teeth.count == 0:
        return False
    return teeth.are_dense or family.any(lambda other: find_teeth(other).count != teeth.count)


def tooth_size(loop: Loop) -> float:
    return float(np.quantile(loop.lengths, TOOTH_QUANTILE))


def straightened(loop: Loop) -> Loop:
    """A polygon of few sides, each fitted to a run of teeth, with points at even steps along them."""
    count = len(loop.points)
    bends = _bends(loop)
    sides = [_fit_side(loop, start, end) for start, end in pairwise([*bends, bends[0] + count])]
    corners = [_corner(sides[k - 1], sides[k], near=loop.points[bend % count]) for k, bend in enumerate(bends)]
    return Loop(_points_along(Loop(np.array(corners))), tags=loop.tags)


def _bends(loop: Loop) -> list[int]:
    """The points at which the sides begin. Their numbers rise, and so may pass the number of points."""
    points = loop.points
    first = int(np.linalg.norm(points - loop.moments.centroid, axis=1).argmax())
    from_first = np.roll(points, -first, axis=0) - points[first]
    opposite = first + int(np.linalg.norm(from_first, axis=1).argmax())

    width = np.sqrt(np.linalg.eigvalsh(loop.moments.covariance).min())
    tolerance = min(TOLERANCE_IN_TEETH * tooth_size(loop), TOLERANCE_IN_WIDTHS * width)
    way_out = _simplify(points, first, opposite, tolerance)
    way_back = _simplify(points, opposite, first + len(points), tolerance)
    return way_out + way_back


def _simplify(points: np.ndarray, first: int, last: int, tolerance: float) -> list[int]:
    """Douglas and Peucker's simplification: the points from `first` on that are needed before `last`."""
    run = as_complex(points[np.arange(first, last + 1) % len(points)])
    chord = run[-1] - run[0]
    cross_products = ((run - run[0]) * np.conj(chord)).imag
    gaps = np.abs(cross_products) / abs(chord)
    if gaps.max() <= tolerance:
        return [first]
    middle = first + int(gaps.argmax())
    return _simplify(points, first, middle, tolerance) + _simplify(points, middle, last, tolerance)


def _fit_side(loop: Loop, start: int, end: int) -> Side:
    """The line along the loop's points from `start` to `end`, through the centroid of the edges between them."""
    count = len(loop.points)
    points = loop.points[np.arange(start, end + 1) % count]
    _, _, (_, normal) = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)

    run = np.arange(start, end) % count
    middles = loop.points[run] + loop.edges[run] / 2
    centroid = np.average(middles, axis=0, weights=loop.lengths[run])
    return Side(normal, centroid @ normal)


def _corner(before: Side, after: Side, near: np.ndarray) -> np.ndarray:
    """Where two sides meet. Nearly parallel ones meet far away; the corner then stays abreast of `near`."""
    normals = np.array([before.normal, after.normal])
    offsets = np.array([before.offset, after.offset])
    shift, *_ = np.linalg.lstsq(normals, offsets - normals @ near, rcond=PARALLEL)
    return near + shift


def _points_along(polygon: Loop) -> np.ndarray:
    """The polygon's corners, and points at even steps between them."""
    counts = np.ceil(POLYGON_POINTS * polygon.lengths / polygon.perimeter).astype(int)
    points = []
    for corner, edge, count in zip(polygon.points, polygon.edges, counts, strict=True):
        shares = np.arange(count)[:, None] / count
        points.append(corner + shares * edge)
    return np.vstack(points)
