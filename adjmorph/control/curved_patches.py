"""Smooth curves and surfaces through the nodes of a curved boundary, for those nodes to slide on.

Sliding on the facets themselves would put a kink in the objective at every node.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.sampling import spread_out
from adjmorph.mesh.simplex import facet_normals, unit

SEGMENTS = 4  # between two knots of a spline, in the polygon that gives Newton's method its start
CURVE_STEPS = 3  # of Newton's method for the closest point of a spline, from that start
SURFACE_CENTRES = 200  # the most nodes through which a surface is fitted, since its system is dense
OFFSET = 0.1  # of a typical edge: how far off the surface its distance is given, near enough for no other part
SURFACE_STEPS = 12  # of Newton's method for returning to a surface; a longer search means too long a step
ON_SURFACE = 1e-10  # of the patch's size


class Retracted(NamedTuple):
    """Node positions, and their derivative with respect to the offsets along the tangents."""

    positions: np.ndarray
    slopes: np.ndarray


Retraction = Callable[[np.ndarray], Retracted]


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

        def retract(offsets: np.ndarray) -> Retracted:
            places = start + rate * offsets[:, 0]
            slopes = rate[:, None] * self._spline(places, 1)
            return Retracted(self._spline(places) + gap, slopes[:, :, None])

        return LocalChart(complete_frames(velocity), retract)


class Level(NamedTuple):
    """A fitted distance, and its gradient."""

    value: np.ndarray
    gradient: np.ndarray


class Surface:
    """The level sets of a cubic radial-basis fit to a patch's signed distance. Each node keeps to its own level."""

    freedoms = 2

    def __init__(self, points: np.ndarray, facets: np.ndarray, nodes: np.ndarray) -> None:
        self.nodes = nodes
        squares = ((points[facets] - points[np.roll(facets, 1, axis=1)]) ** 2).sum(axis=2)
        # Max's weights, which give the exact normal where the nodes lie on a sphere.
        products = squares * np.roll(squares, -1, axis=1)
        normals = np.zeros_like(points)
        np.add.at(normals, facets, facet_normals(points, facets)[:, None] / products[:, :, None])

        patch = np.unique(facets)
        patch = patch[spread_out(points[patch], SURFACE_CENTRES)]
        self._origin = points[patch].mean(axis=0)
        self._scale = float(np.ptp(points[patch], axis=0).max())
        step = OFFSET * np.sqrt(np.median(squares)) / self._scale
        self._fit((points[patch] - self._origin) / self._scale, unit(normals[patch]), step)
        self._first_frames = complete_frames(self._level(points[nodes]).gradient)

    def _fit(self, on: np.ndarray, normals: np.ndarray, step: float) -> None:
        """Interpolate the distance at points on the surface, and a `step` to either side of them."""
        self._centres = np.vstack([on, on + step * normals, on - step * normals])
        distances = np.repeat([0, step, -step], len(on))
        affine = np.c_[np.ones(len(self._centres)), self._centres]
        system = np.block([[cdist(self._centres, self._centres) ** 3, affine], [affine.T, np.zeros((4, 4))]])
        weights = np.linalg.solve(system, np.r_[distances, np.zeros(4)])
        self._radial, self._constant, self._slope = np.split(weights, [-4, -3])

    def _level(self, points: np.ndarray) -> Level:
        x = (points - self._origin) / self._scale
        distances = cdist(x, self._centres)
        weighted = distances * self._radial
        value = (weighted * distances**2).sum(axis=1) + self._constant + x @ self._slope
        gradient = 3 * (weighted.sum(axis=1)[:, None] * x - weighted @ self._centres) + self._slope
        return Level(self._scale * value, gradient)

    def _tangents(self, normal: np.ndarray) -> np.ndarray:
        """The first tangents, turned with the normal, so that successive charts have like coordinates."""
        first_normal = self._first_frames[:, :, 0]
        tangents = self._first_frames[:, :, 1:]
        mirror = unit(first_normal + normal)
        return tangents - 2 * mirror[:, :, None] * np.einsum("nd,ndt->nt", mirror, tangents)[:, None]

    def chart(self, base: np.ndarray) -> LocalChart:
        own = self._level(base)
        normal = unit(own.gradient)
        tangents = self._tangents(normal)

        def retract(offsets: np.ndarray) -> Retracted:
            x = base + np.einsum("ndt,nt->nd", tangents, offsets)
            for _ in range(SURFACE_STEPS):
                level = self._level(x)
                excess = level.value - own.value
                rate = (level.gradient * normal).sum(axis=1)
                x = x - (excess / rate)[:, None] * normal
                arrived = np.abs(excess) < ON_SURFACE * self._scale
                if arrived.all():
                    break
            x[~arrived] = np.nan  # a step so long that it left the surface counts as an inverted cell
            lift = np.einsum("nd,ndt->nt", level.gradient, tangents) / rate[:, None]
            return Retracted(x, tangents - normal[:, :, None] * lift[:, None])

        return LocalChart(np.concatenate([tangents, normal[:, :, None]], axis=2), retract)
