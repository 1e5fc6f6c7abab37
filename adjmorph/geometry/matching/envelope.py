"""The template of a family whose boundaries cannot be matched: only the boxes round the samples are."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from adjmorph.geometry.matching.template import Match, Surface
from adjmorph.mesh.lagrange import linear_cell
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags
from adjmorph.runtime.spread import Spread


def box_of(mesh: SimplexMesh) -> np.ndarray:
    """Its lowest and its highest corner."""
    return np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])


def box_mesh(box: np.ndarray, node_count: int) -> SimplexMesh:
    """A regular one, with about so many nodes."""
    sides = np.ptp(box, axis=0)
    spacing = (sides.prod() / node_count) ** (1 / len(sides))
    counts = np.ceil(sides / spacing).astype(int) + 1
    points = np.stack(np.meshgrid(*map(np.linspace, *box, counts), indexing="ij"), axis=-1).reshape(-1, len(sides))
    cube = linear_cell(len(sides), True)
    corners = np.argwhere(np.ones(counts - 1))[:, None] + cube.places.astype(int)
    nodes = np.ravel_multi_index(tuple(np.moveaxis(corners, -1, 0)), tuple(counts))
    return SimplexMesh(points, nodes[:, cube.pieces].reshape(-1, len(sides) + 1)).oriented()


@dataclass(frozen=True)
class Envelope:
    """A `BoundaryTemplate` on the `mesh` of a box. A sample is stretched to fit in, and no wall is matched."""

    name: ClassVar[str] = "envelope"
    searches: ClassVar[int] = 1
    needs_typical: ClassVar[bool] = False

    mesh: SimplexMesh

    @staticmethod
    def parse(mesh: SimplexMesh, tags: Tags) -> SimplexMesh:
        return mesh

    @staticmethod
    def topology(boundary: SimplexMesh) -> str:
        return "any topology"

    @classmethod
    def of(cls, central: SimplexMesh, family: Spread[SimplexMesh], rough: bool = False) -> Self:
        return cls(central)

    def match(self, boundary: SimplexMesh) -> Match:
        own = box_of(boundary)
        placed = self.probes[0] + (boundary.points - own[0]) * np.ptp(self.probes, axis=0) / np.ptp(own, axis=0)
        return Match(nodes=np.empty(0, int), targets=placed[:0], probes=own, placed=placed)

    @property
    def probes(self) -> np.ndarray:
        return box_of(self.mesh)

    @property
    def probe_nodes(self) -> None:
        return None

    @property
    def probe_weights(self) -> np.ndarray:
        return np.ones(2)

    @property
    def surface(self) -> Surface:
        facets = self.mesh.boundary.facets
        return Surface(self.mesh.points, facets, is_jagged=np.ones(len(facets), bool))

    def state(self) -> None:
        return None

    @classmethod
    def restore(cls, state: None, central: SimplexMesh, tags: Tags) -> Self:
        return cls(central)
