"""What the nodes of a curved boundary slide on, and the smooth curve through a chain of them.

Sliding on the facets themselves would put a kink in the objective at every node.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.interpolate import CubicSpline

from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.simplex import unit

SEGMENTS = 4  # between two knots of a spline, in the polygon that gives Newton's method its start
CURVE_STEPS = 3  # of Newton's method for the closest point of a spline, from that start


class Retracted(NamedTuple):
    """Node positions, and their derivative with respect to the offsets along the tangents."""

    positions: np.ndarray
    slopes: np.ndarray


class Retraction(Protocol):
    def __call__(self, offsets: np.ndarray, pinned: bool) -> Retracted:
        """If `pinned`, each node stays on the smooth piece that it was last on, continued beyond its sides."""


class LocalChart(NamedTuple):
    """Each node's orthonormal frame, as columns with the tangents first; and the map from offsets along those."""

    frames: np.ndarray
    retract: Retraction


class Guide(Protocol):
    """A curve or surface on which some `nodes` slide, each in so many directions."""

    nodes: np.ndarray
    freedoms: int

    def chart(self, base: np.ndarray) -> LocalChart:
        """The chart with the nodes at `base`."""


def complete_frames(vectors: np.ndarray) -> np.ndarray:
    """For each vector, an orthonormal basis, as columns, that begins with its direction."""
    frames = np.linalg.svd(vectors[:, :, None]).U
    frames[:, :, 0] = unit(vectors)
    return frames


class Curve:
    """A cubic spline through a chain of points. The sliding `nodes` are some of these."""

    freedoms = 1

    def __init__(self, chain: np.ndarray, closed: bool, nodes: np.ndarray) -> None:
        self.nodes = nodes
        lengths = np.linalg.norm(np.diff(chain, axis=0), axis=1)
        knots = np.r_[0, np.cumsum(lengths)]
        self._spline = CubicSpline(knots, chain, bc_type="periodic" if closed else "not-a-knot")
        count = SEGMENTS * len(lengths)
        self._places = np.interp(np.arange(count + 1) / SEGMENTS, np.arange(len(knots)), knots)
        segments = np.arange(count)[:, None] + [0, 1]
        self._polygon = BoxTree(self._spline(self._places), segments)

    def _closest_places(self, points: np.ndarray) -> np.ndarray:
        nearest = self._polygon.nearest(points)
        ends = self._places[self._polygon.items[nearest.items]]
        places = (ends * nearest.weights).sum(axis=1)
        for _ in range(CURVE_STEPS):
            velocity = self._spline(places, 1)
            gap = points - self._spline(places)
            places += (gap * velocity).sum(axis=1) / (velocity**2).sum(axis=1)
        return places

    def chart(self, base: np.ndarray) -> LocalChart:
        start = self._closest_places(base)
        velocity = self._spline(start, 1)
        gap = base - self._spline(start)
        rate = 1 / np.linalg.norm(velocity, axis=1)

        def retract(offsets: np.ndarray, pinned: bool) -> Retracted:
            places = start + rate * offsets[:, 0]
            slopes = rate[:, None] * self._spline(places, 1)
            return Retracted(self._spline(places) + gap, slopes[:, :, None])

        return LocalChart(complete_frames(velocity), retract)
