"""The geometric morphing of any sample, relative to a central one.

It is built backwards, as ψ = φ_geo⁻¹ at the sample's own nodes. The sample's mesh, moved by ψ, then carries u∘φ_geo
with no interpolation at all, and a prediction needs no inverse map.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from adjmorph.data.cleaning.keeps import NOTHING, Keeps
from adjmorph.data.messages import about
from adjmorph.data.samples import Sample
from adjmorph.errors import InputError
from adjmorph.geometry.elasticity import morph_by_elasticity
from adjmorph.geometry.extension import Extension
from adjmorph.geometry.matching.envelope import Envelope
from adjmorph.geometry.matching.kinds import BY_NAME
from adjmorph.geometry.matching.template import BoundaryTemplate, Match, Unmatched
from adjmorph.geometry.own_morphing import OwnMatching
from adjmorph.geometry.placing import Placing
from adjmorph.geometry.rbf import morph_by_rbf
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.layers import follow_boundary
from adjmorph.mesh.motions import Motion
from adjmorph.mesh.simplex import SimplexMesh, facet_normals, unit
from adjmorph.mesh.tags import Tags
from adjmorph.mesh.tiling import NO_TILING, Tiling
from adjmorph.mesh.twins import originals
from adjmorph.mesh.untangle import untangle
from adjmorph.runtime.schema import Stored

SAME = 1e-6  # of the diameter: shapes that differ by less are one shape in single precision
RETRY_FACTOR = 4  # a sample that folds is tried again with this many times the increments...
MAX_INCREMENTS = 16  # ...up to this many, each of which costs a spline
KEEP = 0.3  # the share of its measure that a cell keeps while its nodes go the last way to a fitted match


@dataclass(frozen=True)
class Mapped:
    """A sample's `mesh` on the reference domain, and the `original` one.

    `shape` is the displacement of the reference boundary's probes, scaled so that its norm is the root mean square
    over the boundary, as a share of the diameter. `loose` marks the boundary nodes of jagged loops. `fields` are the
    sample's input fields.
    """

    mesh: SimplexMesh
    shape: np.ndarray
    loose: np.ndarray
    original: SimplexMesh
    fields: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass
class Geometry:
    """The reference shape, and the way to morph a sample onto it.

    Attributes
    ----------
    method
        ``"rbf"``, ``"elasticity"``, ``"own"``, or ``"shared"``: node k of a sample belongs at the central one's node k.
    increments
        The number of splines that make up a morphing by RBF.
    extension
        For ``"shared"``: it serves new samples that are meshed otherwise.
    own
        For ``"own"``: the user's morphing.
    keeps
        What the samples' clean meshes keep, and so what a new one's must.
    tiling
        The periods of the reference domain, if the fields have any. Only φ_opt crosses its sides: a spline that is not
        held there carries the noise of a thin blade's match far downstream.
    placing
        If the samples lie differently, what brings each to the reference domain's place before it is morphed.
    """

    central: SimplexMesh
    tags: Tags
    template: BoundaryTemplate
    method: str = "rbf"
    increments: int = 1
    extension: Extension | None = None
    own: OwnMatching | None = None
    keeps: Keeps = NOTHING
    tiling: Tiling = NO_TILING
    placing: Placing | None = None

    @property
    def is_envelope(self) -> bool:
        return isinstance(self.template, Envelope)

    @property
    def is_thread_safe(self) -> bool:
        """Firedrake must be called from one thread, and a user's function may call it."""
        return self.method not in ("elasticity", "own")

    def map(self, sample: Sample, match: Match | None = None) -> Mapped:
        """The sample on the reference domain, from its `match` if that is known. The morphing is never folded."""
        mesh, fields = sample.mesh, sample.input_values
        if self.method == "shared" and self.shares_mesh(mesh):
            none_loose = np.zeros(len(mesh.skin.nodes), bool)
            return Mapped(mesh.moved(self.central.points), self.shape_by_numbers(mesh), none_loose, mesh, fields)

        match = match or self.match(sample)
        for attempt in self._attempts(mesh, match):
            points = untangle(mesh, attempt, yielding=mesh.dimension == 3 or mesh.is_embedded)
            if points is not None:
                if match.offsets is not None:
                    points = self._settled(mesh.moved(points), match)
                unmatched = ~np.isin(mesh.skin.nodes, match.nodes)
                return Mapped(mesh.moved(points), self.shape(match.probes), unmatched, mesh, fields)
        raise Unmatched(
            f"{sample.origin}: its shape is too far from the central sample's: every morphing between "
            "them folds. Tags or landmarks may help, or the other --morphing method"
        )

    def match(self, sample: Sample) -> Match:
        """The correspondence between the sample's boundary and the reference one."""
        if self.own is not None:
            return self.own.match(sample)
        known_tags = {tag: nodes for tag, nodes in sample.tags.items() if tag in self.tags}
        with about(sample.origin):
            boundary = self.template.parse(sample.mesh, known_tags)
            return self.stitched(sample.mesh, self.template.match(boundary))

    def stitched(self, mesh: SimplexMesh, match: Match) -> Match:
        """With one place on the reference domain for both sides of each interface, which were matched apart."""
        return match.following(originals(mesh)) if self.keeps.interfaces else match

    @cached_property
    def _is_own_probe(self) -> np.ndarray:
        """Those on the second side of an interface say nothing new of a shape."""
        nodes = self.template.probe_nodes
        if nodes is None or not self.keeps.interfaces:
            return np.ones(len(self.template.probes), bool)
        return originals(self.central)[nodes] == nodes

    def _settled(self, mesh: SimplexMesh, match: Match) -> np.ndarray:
        """The points of a mesh that is nearly in place, with its skin as near to the targets as its cells allow."""
        return follow_boundary(mesh, match.nodes, match.targets, keep=KEEP)

    def shape(self, probes: np.ndarray) -> np.ndarray:
        """`Mapped.shape` for a sample on which the probes lie here."""
        moves = probes - self.template.probes
        return (moves * self.probe_scales[:, None]).ravel()

    @property
    def probe_scales(self) -> np.ndarray:
        """What each probe's displacement is multiplied by in a shape."""
        weights = self.template.probe_weights * self._is_own_probe
        return np.sqrt(weights / weights.sum()) / self.central.diameter

    def shares_mesh(self, mesh: SimplexMesh) -> bool:
        """Whether node numbers are a correspondence: the same cells, none turned over."""
        if self.template.probe_nodes is None or not self.central.same_cells(mesh):
            return False
        return bool(self.central.jacobians(mesh.points).min() > 0)

    def shape_by_numbers(self, mesh: SimplexMesh) -> np.ndarray:
        """The shape of a mesh for which `shares_mesh` holds."""
        return self.shape(mesh.points[self.template.probe_nodes])

    def _attempts(self, mesh: SimplexMesh, match: Match) -> Iterator[np.ndarray]:
        """Morphings to try, the family's own first."""
        if match.placed is not None:
            yield match.placed
            return
        if self.method == "elasticity":
            yield self.by_elasticity(mesh, match)
        elif self.method == "shared" and self.extension is not None:
            yield self.extension.morph(self.central, mesh, self.shape(match.probes))
        if mesh.is_embedded:
            yield self.by_rbf(mesh, match, increments=1)
            return
        increments = self.increments
        while increments <= MAX_INCREMENTS:
            yield self.by_rbf(mesh, match, increments)
            increments *= RETRY_FACTOR

    def by_rbf(self, mesh: SimplexMesh, match: Match, increments: int) -> np.ndarray:
        """ψ at the nodes by splines. It may be folded."""
        points = mesh.points
        if mesh.is_embedded and match.offsets is not None:
            # The match's own spline has placed every node.
            return (match.targets + match.offsets)[np.argsort(match.nodes)]
        largest_move = np.abs(match.probes - self.template.probes).max()
        if largest_move > SAME * self.central.diameter:
            own = self._is_own_probe
            points = morph_by_rbf(points, match.probes[own], targets=self.template.probes[own], increments=increments)
        if match.offsets is not None:
            return points
        # The spline passes through the probes only; the other boundary nodes have a little way left to go.
        return follow_boundary(mesh.moved(points), match.nodes, match.targets)

    def by_elasticity(self, mesh: SimplexMesh, match: Match) -> np.ndarray:
        """ψ at the nodes by elasticity. It may be folded."""
        nodes = mesh.boundary.nodes
        goal = mesh.points.copy()
        if len(match.nodes) < len(nodes):
            # The nodes of a jagged loop have no match, so they head for where the splines take them.
            goal = self.by_rbf(mesh, match, self.increments)
        goal[match.nodes] = match.targets
        points = morph_by_elasticity(mesh, nodes, goal[nodes])
        if match.offsets is not None:
            return points
        return follow_boundary(mesh.moved(points), match.nodes, match.targets)

    @cached_property
    def _boundary(self) -> BoxTree:
        surface = self.template.surface
        return BoxTree(surface.points, surface.facets)

    def project(self, points: np.ndarray, facing: np.ndarray) -> np.ndarray:
        """The closest points of the reference boundary, on the side that faces the same way."""
        surface = self.template.surface
        normals = unit(facet_normals(surface.points, surface.facets))
        return self._boundary.points_of(self._boundary.nearest(points, normals, facing))

    def loose(self, mesh: SimplexMesh) -> np.ndarray:
        """Marks those nodes of the skin of a mesh of the reference domain that stand for a jagged boundary."""
        nearest = self._boundary.nearest(mesh.points[mesh.skin.nodes])
        return self.template.surface.is_jagged[nearest.items]

    def unlaid(self, mesh: SimplexMesh) -> np.ndarray:
        """As `loose`, and those on periodic sides: all that a morphing need not keep on the boundary."""
        return self.tiling.or_on_sides(mesh, self.loose(mesh))

    def state(self) -> Stored:
        """What a model file keeps."""
        if self.own is not None:
            raise InputError("cannot be saved with a geometric morphing of your own: a file holds no code")
        return {
            "points": self.central.points,
            "cells": self.central.cells,
            "tags": list(self.tags.items()),
            "matching": self.template.name,
            "template": self.template.state(),
            "method": self.method,
            "increments": self.increments,
            "extension": tuple(self.extension) if self.extension else None,
            "keeps": self.keeps._asdict(),
            "periods": list(map(tuple, self.tiling.periods)),
            "turnings": list(self.tiling.turnings.items()),
            "is_exactly_periodic": self.tiling.is_exact,
            "placing": self.placing.state() if self.placing else None,
        }

    @classmethod
    def restore(cls, state: Stored) -> "Geometry":
        central = SimplexMesh(state["points"], state["cells"])
        tags = dict(state["tags"])
        factors, periods = state["extension"], [Motion(*period) for period in state["periods"]]
        return cls(
            central=central,
            tags=tags,
            template=BY_NAME[state["matching"]].restore(state["template"], central, tags),
            method=state["method"],
            increments=state["increments"],
            extension=Extension(*factors) if factors else None,
            keeps=Keeps(**state["keeps"]),
            tiling=Tiling(periods, central, dict(state["turnings"]), state["is_exactly_periodic"]),
            placing=Placing.restore(state["placing"]) if state["placing"] else None,
        )
