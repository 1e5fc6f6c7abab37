"""The boundary template of intervals."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from adjmorph.errors import InputError
from adjmorph.geometry.matching.template import Match, Surface, counted
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags
from adjmorph.runtime.spread import Spread


@dataclass(frozen=True)
class Ends:
    """The ends of a mesh on a line, from left to right: a `BoundaryTemplate`, and a sample's boundary too."""

    name: ClassVar[str] = "ends"
    searches: ClassVar[int] = 1
    needs_typical: ClassVar[bool] = False

    probe_nodes: np.ndarray
    probes: np.ndarray

    @staticmethod
    def parse(mesh: SimplexMesh, tags: Tags) -> "Ends":
        nodes = mesh.boundary.nodes[np.argsort(mesh.points[mesh.boundary.nodes, 0])]
        return Ends(nodes, mesh.points[nodes])

    @staticmethod
    def topology(boundary: "Ends") -> str:
        return counted(len(boundary.probes), "end")

    @classmethod
    def of(cls, central: "Ends", family: Spread["Ends"], rough: bool = False) -> Self:
        return cls(central.probe_nodes, central.probes)

    def match(self, boundary: "Ends") -> Match:
        if len(boundary.probes) != len(self.probes):
            raise InputError(f"has {self.topology(boundary)}; the others have {self.topology(self)}")
        return Match(nodes=boundary.probe_nodes, targets=self.probes, probes=boundary.probes)

    @property
    def probe_weights(self) -> np.ndarray:
        return np.ones(len(self.probes))

    @property
    def surface(self) -> Surface:
        count = len(self.probes)
        return Surface(self.probes, np.arange(count)[:, None], is_jagged=np.zeros(count, bool))

    def state(self) -> None:
        return None

    @classmethod
    def restore(cls, state: None, central: SimplexMesh, tags: Tags) -> "Ends":
        return cls.parse(central, tags)
