"""The boundary template of volume meshes in models and checkpoints of format 1."""

from typing import ClassVar, Self, TypedDict

import numpy as np

from adjmorph.errors import InputError
from adjmorph.geometry.matching.solid.hull import Hull, pair_patches
from adjmorph.geometry.matching.solid.placement import place_nodes
from adjmorph.geometry.matching.template import Match, Surface, probe_measures
from adjmorph.mesh.sampling import spread_out
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags
from adjmorph.runtime.spread import Spread

PROBES = 200  # on each connected piece of the boundary, beside its corners


class ShellState(TypedDict):
    probe_nodes: np.ndarray


class Shell:
    """The reference boundary in 3D: a `BoundaryTemplate` that is the central sample's hull, with probes on it."""

    name: ClassVar[str] = "shell"
    searches: ClassVar[int] = 1
    needs_typical: ClassVar[bool] = False

    def __init__(self, hull: Hull, probe_nodes: np.ndarray) -> None:
        points = hull.mesh.points
        facets = hull.mesh.boundary.facets
        self.hull = hull
        self.surface = Surface(points, facets, is_jagged=np.zeros(len(facets), bool))
        self.probe_nodes = probe_nodes
        self.probes = points[probe_nodes]
        self.probe_weights = probe_measures(self.surface, self.probes)

    @staticmethod
    def parse(mesh: SimplexMesh, tags: Tags) -> Hull:
        return Hull(mesh, tags)

    @staticmethod
    def topology(boundary: Hull) -> str:
        return boundary.topology()

    @classmethod
    def of(cls, central: Hull, family: Spread[Hull], rough: bool = False) -> Self:
        """The family has no say, since all its samples must have the same patches and corners."""
        probe_nodes = []
        for piece in central.pieces:
            corners = np.flatnonzero(np.isin(piece.nodes, central.patches.corners))
            chosen = spread_out(central.mesh.points[piece.nodes], PROBES, first=corners)
            probe_nodes.append(piece.nodes[chosen])
        return cls(central, np.concatenate(probe_nodes))

    def match(self, boundary: Hull) -> Match:
        if boundary.topology() != self.hull.topology():
            raise InputError(f"has {boundary.topology()}; the others have {self.hull.topology()}")
        partners = pair_patches(self.hull, boundary)
        on_reference = place_nodes(source=boundary, target=self.hull, partners=np.argsort(partners))
        on_sample = place_nodes(source=self.hull, target=boundary, partners=partners)
        nodes = boundary.mesh.boundary.nodes
        return Match(nodes=nodes, targets=on_reference[nodes], probes=on_sample[self.probe_nodes])

    def state(self) -> ShellState:
        return {"probe_nodes": self.probe_nodes}

    @classmethod
    def restore(cls, state: ShellState, central: SimplexMesh, tags: Tags) -> Self:
        return cls(Hull(central, tags), state["probe_nodes"])
