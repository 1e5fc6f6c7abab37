"""A sample's mesh in other shapes. Its match goes with its nodes, so all is smooth in the shape."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.errors import InputError
from adjmorph.geometry.flat_walls import FlatWall, flat_walls
from adjmorph.geometry.matching.template import Match
from adjmorph.geometry.morphing import SAME, Geometry, Mapped
from adjmorph.geometry.rbf import morph_by_rbf
from adjmorph.mesh.differences import differences, row_by_row
from adjmorph.mesh.layers import follow_boundary
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.untangle import untangle


class Reshaper:
    """`own` is the `sample` on the reference domain, in its own shape."""

    def __init__(self, geometry: Geometry, sample: Sample) -> None:
        self._geometry = geometry
        self.sample = sample
        self._match = None if geometry.method == "shared" else geometry.match(sample)
        self.own = geometry.map(sample, self._match)
        self._latest = self.own.shape, self.own  # a search asks for a design's values, and then for their slopes

    @cached_property
    def _in_central(self) -> Location:
        return Locator(self._geometry.central).locate(self.own.mesh.points)

    def _as_the_family_moves(self, change: np.ndarray) -> np.ndarray:
        extension = self._geometry.extension
        assert extension is not None
        moves = extension.moves(change).reshape(self._geometry.central.points.shape)
        return self.sample.mesh.points + self._in_central.interpolate(moves)

    @cached_property
    def _flat_walls(self) -> list[FlatWall]:
        assert self._match is not None
        return flat_walls(self.sample.mesh, self._match.probes)

    def _by_splines(self, change: np.ndarray, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and the probes. A probe that stands for no boundary is no part of the shape, and is carried."""
        geometry = self._geometry
        mesh = self.sample.mesh
        scales = geometry.probe_scales
        is_known = scales > 0
        sources = probes[is_known]
        targets = sources + change.reshape(probes.shape)[is_known] / scales[is_known, None]
        moved = morph_by_rbf(np.vstack([mesh.points, probes]), sources, targets, geometry.increments)
        points, moved_probes = np.split(moved, [len(mesh.points)])
        flattened = points.copy()
        for wall in self._flat_walls:
            flattened[wall.nodes] += wall.corrections(flattened - mesh.points, moved_probes - probes)
        nodes = mesh.skin.nodes
        return follow_boundary(mesh.moved(points), nodes, flattened[nodes]), moved_probes

    def _moved(self, shape: np.ndarray) -> tuple[np.ndarray, Match | None]:
        change = shape - self.own.shape
        if self._match is None:
            return self._as_the_family_moves(change), None
        points, probes = self._by_splines(change, self._match.probes)
        return points, replace(self._match, probes=probes)

    def points(self, shape: np.ndarray) -> np.ndarray:
        """The nodes for this `Mapped.shape`. They may fold the mesh."""
        points, _ = self._moved(shape)
        return points

    def at(self, shape: np.ndarray) -> Mapped:
        """The mesh in this shape, as the result's `original`. It is never folded."""
        if np.linalg.norm(shape - self.own.shape) < SAME**2:
            return self.own
        known, mapped = self._latest
        if not np.array_equal(shape, known):
            mapped = self._made(shape)
            self._latest = shape.copy(), mapped
        return mapped

    def _made(self, shape: np.ndarray) -> Mapped:
        mesh = self.sample.mesh
        points, match = self._moved(shape)
        valid = untangle(mesh, points, yielding=mesh.dimension == 3 or mesh.is_embedded)
        if valid is None:
            raise InputError(f"{self.sample.origin}: folds in this shape, which is too far from the training shapes")
        if match is None:
            return replace(self.own, shape=shape, original=mesh.moved(valid))
        return self._geometry.map(replace(self.sample, mesh=mesh.moved(valid)), match)

    def slopes(self, shape: np.ndarray, changes: np.ndarray, one_sided: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """How the nodes of `at` move for each of these `changes` of the shape: on the reference domain, and originally.

        Unless the family has one connectivity, they are differences of whole meshes.
        """
        size = len(changes), self.sample.mesh.points.size
        if self._match is None:
            moves = [self._as_the_family_moves(change) - self.sample.mesh.points for change in changes]
            return np.zeros(size), np.reshape(moves, size)

        def nodes(amounts: np.ndarray) -> np.ndarray:
            mapped = self.at(shape + amounts @ changes)
            return np.r_[mapped.mesh.points.ravel(), mapped.original.points.ravel()]

        of_both = differences(row_by_row(nodes), np.zeros(len(changes)), one_sided)
        on_reference, original = np.hsplit(of_both.reshape(size[0], 2 * size[1]), 2)
        return on_reference, original
