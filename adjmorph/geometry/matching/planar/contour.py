"""One loop of the reference boundary, and its match with one loop of a sample."""

from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from adjmorph.geometry.matching.planar.jagged import is_jagged, straightened, tooth_size
from adjmorph.geometry.matching.planar.loops import Loop, no_indices
from adjmorph.geometry.matching.planar.pairing import pair_corners
from adjmorph.geometry.matching.planar.probes import choose_probes
from adjmorph.geometry.matching.template import Match
from adjmorph.geometry.moments import moment_map
from adjmorph.mesh.patches import SHARP
from adjmorph.runtime.spread import Spread

AGREEMENT = 0.8  # the share of the samples that must have a corner for it to be matched as one
STILL_SHARP = SHARP / 2  # the turn that confirms a corner: less than makes one, since its angle varies with the shape
JAGGED_PROBE_STRIDE = 3  # a fitted polygon moves only affinely, so every third point is enough of a probe


class ContourState(TypedDict):
    points: np.ndarray
    nodes: np.ndarray
    marks: list[tuple[int, str]]
    tags: list[str]
    corners: np.ndarray
    probes: np.ndarray
    tooth: float
    fixed: bool


@dataclass(frozen=True)
class Contour:
    """One loop of the reference boundary, with the numbers of its `corners` and `probes` among its points.

    A jagged loop has a `tooth` size, and is matched as a whole: not at all if it is `fixed`, else by its moments.
    """

    loop: Loop
    corners: np.ndarray
    probes: np.ndarray
    tooth: float = 0.0
    fixed: bool = False

    @classmethod
    def of(cls, loop: Loop, family: Spread[Loop]) -> "Contour":
        """The contour of a central sample's loop. `family` has each sample's loop that is paired with it."""
        if is_jagged(loop, family):
            return cls._of_jagged(loop, family)
        corners = _agreed_corners(loop, family)
        return cls(loop, corners, choose_probes(loop, corners))

    @classmethod
    def _of_jagged(cls, loop: Loop, family: Spread[Loop]) -> "Contour":
        polygon = straightened(loop)
        probes = np.arange(0, len(polygon.points), JAGGED_PROBE_STRIDE)
        moving = cls(polygon, corners=no_indices(), probes=probes, tooth=tooth_size(loop))

        def moves_beyond_a_tooth(other: Loop) -> bool:
            moves = moving.match(other).probes - moving.probe_points
            return np.abs(moves).max() > moving.tooth

        return replace(moving, fixed=not family.any(moves_beyond_a_tooth))

    @property
    def is_jagged(self) -> bool:
        return bool(self.tooth)

    @property
    def probe_points(self) -> np.ndarray:
        return self.loop.points[self.probes]

    def match(self, other: Loop) -> Match:
        if self.is_jagged:
            return self._match_as_a_whole(other)
        return self._match_by_arc_length(other)

    def _match_as_a_whole(self, other: Loop) -> Match:
        probes = self.probe_points
        if not self.fixed:
            probes = moment_map(self.loop.moments, other.moments, probes)
        return Match(nodes=no_indices(), targets=np.empty((0, 2)), probes=probes)

    def _match_by_arc_length(self, other: Loop) -> Match:
        own = self.loop
        if len(self.corners):
            own_knots = own.fractions[self.corners]
            other_knots = other.fractions[pair_corners(own, self.corners, other)]
        else:
            own_knots = np.array([own.phase])
            other_knots = np.array([other.phase])
        node_fractions = _carry(other.fractions, source=other_knots, target=own_knots)
        probe_fractions = _carry(own.fractions[self.probes], source=own_knots, target=other_knots)
        return Match(nodes=other.nodes, targets=own.at(node_fractions), probes=other.at(probe_fractions))

    def state(self) -> ContourState:
        return {
            "points": self.loop.points,
            "nodes": self.loop.nodes,
            "marks": list(self.loop.marks.items()),
            "tags": self.loop.tags,
            "corners": self.corners,
            "probes": self.probes,
            "tooth": self.tooth,
            "fixed": self.fixed,
        }

    @classmethod
    def restore(cls, state: ContourState) -> "Contour":
        loop = Loop(state["points"], nodes=state["nodes"], marks=dict(state["marks"]), tags=state["tags"])
        return cls(loop, corners=state["corners"], probes=state["probes"], tooth=state["tooth"], fixed=state["fixed"])


def _agreed_corners(loop: Loop, family: Spread[Loop]) -> np.ndarray:
    """The loop's marks, and those of its corners that most samples have too."""
    marks = list(loop.marks)
    corners = np.union1d(np.flatnonzero(loop.is_sharp()), marks).astype(int)
    if not len(corners):
        return corners
    is_marked = np.isin(corners, marks)

    def vote(other: Loop) -> np.ndarray:
        partners = pair_corners(loop, corners, other)
        is_sharp = other.is_sharp(STILL_SHARP)[partners]
        turns_alike = other.turns[partners] * loop.turns[corners] > 0
        return ((is_sharp & turns_alike) | is_marked).astype(int)

    votes = family.sum(vote)
    return corners[votes >= AGREEMENT * len(family)]


def _carry(fractions: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Fractions of one loop as fractions of another, linearly between the knots that `source` and `target` pair."""

    def from_first(knots: np.ndarray) -> np.ndarray:
        return np.r_[(knots - knots[0]) % 1, 1]

    past_first = (fractions - source[0]) % 1
    return target[0] + np.interp(past_first, from_first(source), from_first(target))
