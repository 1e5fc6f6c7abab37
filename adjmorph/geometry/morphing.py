"""The geometric morphing of any sample, relative to a central one.

It is built backwards, as ψ = φ_geo⁻¹ at the sample's own nodes. The sample's mesh, moved by ψ, then carries u∘φ_geo
with no interpolation at all, and a prediction needs no inverse map.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.data.snapshot import about
from adjmorph.errors import InputError
from adjmorph.geometry.match import Match
from adjmorph.geometry.outline import Outline
from adjmorph.geometry.rbf import morph_by_rbf
from adjmorph.geometry.shell import Shell
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.patches import Tags
from adjmorph.mesh.simplex import SimplexMesh, facet_normals, unit
from adjmorph.mesh.transfer import follow_boundary, locate_nodes
from adjmorph.mesh.untangle import untangle
from adjmorph.runtime.requirements import require_firedrake

SAME = 1e-6  # of the diameter: shapes that differ by less are one shape in single precision
MAX_INCREMENTS = 16


def template_type(dimension: int) -> Any:
    return Outline if dimension == 2 else Shell


@dataclass(frozen=True)
class Mapped:
    """A sample's mesh on the reference domain.

    `shape` is the displacement of the reference boundary's probes, scaled so that its norm is the root mean square
    over the boundary, as a share of the diameter. `loose` marks the boundary nodes of jagged loops.
    """

    mesh: SimplexMesh
    shape: np.ndarray
    loose: np.ndarray


@dataclass
class Geometry:
    """The reference shape, and the way to morph a sample onto it.

    Attributes
    ----------
    method
        ``"rbf"``, ``"elasticity"``, or ``"shared"``: node k of a sample belongs at node k of the central mesh.
    extension
        For ``"shared"``: a linear map, as two factors, from a shape to the displacement of every central node.
        It serves new samples that are meshed otherwise.
    """

    central: SimplexMesh
    tags: Tags
    template: Any
    method: str = "rbf"
    increments: int = 1
    extension: tuple[np.ndarray, np.ndarray] | None = None

    def match(self, sample: Sample) -> Match:
        with about(sample.origin):
            tags = {tag: nodes for tag, nodes in sample.tags.items() if tag in self.tags}
            return self.template.match(self.template.parse(sample.mesh, tags))

    def shape(self, probes: np.ndarray) -> np.ndarray:
        weights = self.template.probe_weights
        return (
            (probes - self.template.probes) * np.sqrt(weights / weights.sum())[:, None]
        ).ravel() / self.central.diameter

    def shares_mesh(self, mesh: SimplexMesh) -> bool:
        """Whether node numbers are a correspondence: the same cells, none turned over."""
        return (
            self.template.probe_nodes is not None
            and self.central.same_cells(mesh)
            and bool(self.central.jacobians(mesh.points).min() > 0)
        )

    @cached_property
    def _boundary(self) -> BoxTree:
        return BoxTree(*self.template.surface[:2])

    def project(self, points: np.ndarray, facing: np.ndarray) -> np.ndarray:
        """The closest points of the reference boundary, on the side that faces the same way."""
        corners, facets, _ = self.template.surface
        found, weights, _ = self._boundary.nearest(points, unit(facet_normals(corners, facets)), facing)
        return np.einsum("qk,qkd->qd", weights, corners[facets[found]])

    def loose(self, mesh: SimplexMesh) -> np.ndarray:
        """Marks those boundary nodes of a mesh of the reference domain that stand for a jagged boundary."""
        return self.template.surface[2][self._boundary.nearest(mesh.points[mesh.boundary.nodes])[0]]

    def by_rbf(self, mesh: SimplexMesh, match: Match, increments: int) -> np.ndarray:
        """ψ at the nodes, which may be folded."""
        points = mesh.points
        if np.abs(match.probes - self.template.probes).max() > SAME * self.central.diameter:
            points = morph_by_rbf(points, match.probes, self.template.probes, increments)
        # The spline passes through the probes only; the other boundary nodes have a little way left to go.
        return follow_boundary(mesh.moved(points), match.nodes, match.targets)

    def by_elasticity(self, mesh: SimplexMesh, match: Match) -> np.ndarray:
        require_firedrake("the elasticity-based morphing")
        from adjmorph.geometry.elasticity import morph_by_elasticity

        nodes, loose = mesh.boundary.nodes, len(match.nodes) < len(mesh.boundary.nodes)
        goal = self.by_rbf(mesh, match, self.increments) if loose else mesh.points.copy()
        goal[match.nodes] = match.targets
        return follow_boundary(mesh.moved(morph_by_elasticity(mesh, nodes, goal[nodes])), match.nodes, match.targets)

    def _by_extension(self, mesh: SimplexMesh, match: Match) -> np.ndarray:
        assert self.extension is not None
        moves = (self.shape(match.probes) @ self.extension[0] @ self.extension[1]).reshape(self.central.points.shape)
        found, _ = locate_nodes(Locator(self.central.moved(self.central.points + moves)), mesh)
        return found.interpolate(self.central.points)

    def _attempts(self, mesh: SimplexMesh, match: Match) -> Any:
        """Morphings to try, the family's own first."""
        if self.method == "elasticity":
            yield self.by_elasticity(mesh, match)
        elif self.method == "shared" and self.extension is not None:
            yield self._by_extension(mesh, match)
        increments = self.increments
        while increments <= MAX_INCREMENTS:
            yield self.by_rbf(mesh, match, increments)
            increments *= 4

    def map(self, sample: Sample) -> Mapped:
        """The sample on the reference domain. The morphing is never folded."""
        mesh = sample.mesh
        if self.method == "shared" and self.shares_mesh(mesh):
            return Mapped(
                mesh.moved(self.central.points),
                self.shape(mesh.points[self.template.probe_nodes]),
                np.zeros(len(mesh.boundary.nodes), bool),
            )
        match = self.match(sample)
        for points in self._attempts(mesh, match):
            if (valid := untangle(mesh, points, yielding=mesh.dimension == 3)) is not None:
                return Mapped(mesh.moved(valid), self.shape(match.probes), ~np.isin(mesh.boundary.nodes, match.nodes))
        raise InputError(
            f"{sample.origin}: its shape is too far from the central sample's: every morphing between "
            "them folds. Tags or landmarks may help, or the other --morphing method"
        )

    def state(self) -> dict[str, Any]:
        return {
            "points": self.central.points,
            "cells": self.central.cells,
            "tags": list(self.tags.items()),
            "template": self.template.state(),
            "method": self.method,
            "increments": self.increments,
            "extension": self.extension,
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Geometry":
        central, tags = SimplexMesh(state["points"], state["cells"]), dict(state["tags"])
        template = template_type(central.dimension).restore(state["template"], central, tags)
        return cls(
            central,
            tags,
            template,
            state["method"],
            state["increments"],
            state["extension"] and tuple(state["extension"]),
        )
