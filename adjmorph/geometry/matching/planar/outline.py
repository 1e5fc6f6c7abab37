"""The boundary template of planar meshes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import ClassVar, Self

import numpy as np

from adjmorph.geometry.matching.planar.contour import Contour, ContourState
from adjmorph.geometry.matching.planar.loops import Loop, loop_topology
from adjmorph.geometry.matching.planar.pairing import pair_loops
from adjmorph.geometry.matching.planar.probes import probe_lengths
from adjmorph.geometry.matching.planar.tracing import trace_loops
from adjmorph.geometry.matching.template import Match, Surface
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags
from adjmorph.runtime.spread import Spread


@dataclass(frozen=True)
class Outline:
    """The reference boundary in 2D: a `BoundaryTemplate` with one contour for each loop."""

    name: ClassVar[str] = "outline"
    searches: ClassVar[int] = 1
    needs_typical: ClassVar[bool] = False

    contours: Sequence[Contour]

    @staticmethod
    def parse(mesh: SimplexMesh, tags: Tags) -> list[Loop]:
        return trace_loops(mesh, tags)

    @staticmethod
    def topology(boundary: list[Loop]) -> str:
        return loop_topology(boundary)

    @classmethod
    def of(cls, central: list[Loop], family: Spread[list[Loop]], rough: bool = False) -> Self:
        paired = family.map(lambda loops: pair_loops(central, loops))
        contours = []
        for index, loop in enumerate(central):
            partners = paired.map(itemgetter(index))
            contours.append(Contour.of(loop, partners))
        return cls(contours)

    @property
    def loops(self) -> list[Loop]:
        return [contour.loop for contour in self.contours]

    def match(self, boundary: list[Loop]) -> Match:
        partners = pair_loops(self.loops, boundary)
        return Match.joined([contour.match(loop) for contour, loop in zip(self.contours, partners, strict=True)])

    @cached_property
    def probes(self) -> np.ndarray:
        return np.vstack([contour.probe_points for contour in self.contours])

    @cached_property
    def probe_nodes(self) -> np.ndarray | None:
        # The probes of a jagged loop lie on its fitted polygon, and not on nodes.
        if any(contour.is_jagged for contour in self.contours):
            return None
        return np.concatenate([contour.loop.nodes[contour.probes] for contour in self.contours])

    @cached_property
    def probe_weights(self) -> np.ndarray:
        return np.concatenate([probe_lengths(contour.loop, contour.probes) for contour in self.contours])

    @cached_property
    def surface(self) -> Surface:
        counts = [len(loop.points) for loop in self.loops]
        starts = np.cumsum(counts) - counts
        return Surface(
            points=np.vstack([loop.points for loop in self.loops]),
            facets=np.vstack([loop.facets + start for loop, start in zip(self.loops, starts, strict=True)]),
            is_jagged=np.repeat([contour.is_jagged for contour in self.contours], counts),
        )

    def state(self) -> list[ContourState]:
        return [contour.state() for contour in self.contours]

    @classmethod
    def restore(cls, state: list[ContourState], central: SimplexMesh, tags: Tags) -> Self:
        return cls([Contour.restore(contour) for contour in state])
