"""A closed curve that bounds a planar mesh, and its corners."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from adjmorph.geometry.matching.template import counted
from adjmorph.geometry.moments import Moments, enclosed_moments
from adjmorph.mesh.patches import SHARP

UNMISTAKABLE = np.radians(55)  # a turn that is a corner even between other turns, as at a blunt trailing edge
SLIT = 1e-6  # of the squared perimeter: a smaller area is the rounding of single precision
CUSP = np.pi - 1e-3  # a turn beyond this is a reversal, to which rounding may give either sign


def as_complex(vectors: np.ndarray) -> np.ndarray:
    """Planar vectors as x + iy, so that a quotient holds the angle between two."""
    return vectors @ [1, 1j]


def no_indices() -> np.ndarray:
    return np.empty(0, int)


@dataclass(frozen=True)
class Loop:
    """A closed polygon with the domain on its left.

    Attributes
    ----------
    nodes
        The mesh's numbers for the `points`; none if the polygon is a fitted one.
    marks
        A name for each point where tags meet, and for each landmark.
    tags
        The tags that touch the loop.
    """

    points: np.ndarray
    nodes: np.ndarray = field(default_factory=no_indices)
    marks: dict[int, str] = field(default_factory=dict)
    tags: list[str] = field(default_factory=list)

    @cached_property
    def edges(self) -> np.ndarray:
        """The vector from each point to the next."""
        return np.roll(self.points, -1, axis=0) - self.points

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.hypot(*self.edges.T)

    @cached_property
    def perimeter(self) -> float:
        return self.lengths.sum()

    @cached_property
    def fractions(self) -> np.ndarray:
        """The arc length up to each point, as a share of the perimeter."""
        return (np.cumsum(self.lengths) - self.lengths) / self.perimeter

    @cached_property
    def turns(self) -> np.ndarray:
        """The angle by which the loop turns left at each point."""
        directions = as_complex(self.edges)
        turns = np.angle(directions / np.roll(directions, 1))
        # The domain lies all round the tip of a cusp, so the turn there is to the right.
        return np.where(turns > CUSP, -np.pi, turns)

    @cached_property
    def facets(self) -> np.ndarray:
        count = len(self.points)
        return (np.arange(count)[:, None] + [0, 1]) % count

    @cached_property
    def moments(self) -> Moments:
        """Those of the line itself, if it encloses nothing, as round a crack. That counts as the least of holes."""
        spokes = self.points - self.points[0]
        area = (as_complex(spokes).conj() * as_complex(self.edges)).imag.sum() / 2
        if abs(area) > SLIT * self.perimeter**2:
            return enclosed_moments(self.points, self.facets)
        middles = self.points + self.edges / 2
        centre = np.average(middles, axis=0, weights=self.lengths)
        return Moments(-SLIT * self.perimeter**2, centre, np.cov(middles.T, aweights=self.lengths, bias=True))

    @cached_property
    def normalised(self) -> np.ndarray:
        """The points, with the loop's position and size taken out."""
        return (self.points - self.moments.centroid) / self.moments.radius

    @cached_property
    def phase(self) -> float:
        """The fraction at which the loop's first harmonic points along x. It varies smoothly with the shape."""
        sense = np.sign(self.moments.measure)
        waves = np.exp(-2j * np.pi * sense * np.r_[self.fractions, 1])
        tangents = as_complex(self.edges) / self.lengths
        harmonic = tangents @ np.diff(waves)
        return float(-sense * np.angle(harmonic) / (2 * np.pi))

    def at(self, fractions: np.ndarray) -> np.ndarray:
        """The points at these shares of the perimeter."""
        coordinates = [np.interp(fractions, self.fractions, column, period=1) for column in self.points.T]
        return np.column_stack(coordinates)

    def is_sharp(self, least: float = SHARP) -> np.ndarray:
        """Marks the corners. On a coarsely meshed round nose the turns are large, but none stands out."""
        angles = np.abs(self.turns)
        stands_out = angles > np.roll(angles, 1) + np.roll(angles, -1)
        return (angles > UNMISTAKABLE) | ((angles > least) & stands_out)

    def bending(self, corners: np.ndarray) -> np.ndarray:
        """The size of the turn at each point, but zero at the `corners`."""
        angles = np.abs(self.turns)
        angles[corners] = 0
        return angles


def loop_topology(loops: list[Loop]) -> str:
    """In words, the holes and pieces of the domain that these loops bound."""
    pieces = sum(loop.moments.measure > 0 for loop in loops)
    holes = counted(len(loops) - pieces, "hole")
    if pieces > 1:
        return f"{holes} in {pieces} separate pieces"
    return holes
