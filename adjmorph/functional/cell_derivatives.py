"""The derivatives of a piecewise polynomial at located points: with respect to these, its unknowns and its mesh.

A point x has the place ξ in its cell that minimises |F(ξ) − x|², where F = Σ N_v X_v is the map from the reference
cell. The value is Σ U_j B_j(ξ). Inside the mesh F(ξ) = x; outside, ξ is free only along the face where it landed.
On a curve or surface, every point counts as outside.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adjmorph.functional.complex_step import slope, stepped
from adjmorph.functional.field import Bars, Dots
from adjmorph.mesh.basis import Basis


@dataclass(frozen=True)
class Gathered:
    """An array's `rows` for each point's cell, of shape (points, rows a cell, columns), and their `numbers`."""

    rows: np.ndarray
    numbers: np.ndarray
    count: int

    @classmethod
    def of(cls, array: np.ndarray, numbers: np.ndarray) -> "Gathered":
        return cls(array[numbers], numbers, len(array))

    def stepped(self, dot: np.ndarray | None) -> "Gathered":
        return replace(self, rows=stepped(self.rows, None if dot is None else dot[self.numbers]))

    def scatter(self, rows: np.ndarray) -> np.ndarray:
        """The transpose of gathering."""
        total = np.zeros((self.count, rows.shape[2]), rows.dtype)
        np.add.at(total, self.numbers, rows)
        return total


@dataclass(frozen=True)
class CellDerivatives:
    """A `Linearisation` whose inputs are the unknowns U and the vertices X. All its arrays may be complex.

    The value is the reference derivative of this `order`. `outside` and `free` are those of `Places`.
    """

    geometry: Basis
    basis: Basis
    order: int
    points: np.ndarray
    places: np.ndarray
    outside: np.ndarray
    free: np.ndarray
    unknowns: Gathered
    vertices: Gathered

    @cached_property
    def _shapes(self) -> np.ndarray:
        """B_j, of shape (points, functions, entries)."""
        table = self.basis.tabulate(self.places, self.order)
        return table.reshape(*table.shape[:2], -1)

    @cached_property
    def _hats(self) -> np.ndarray:
        return self.geometry.tabulate(self.places)[:, :, 0]

    @cached_property
    def _hat_slopes(self) -> np.ndarray:
        return self.geometry.tabulate(self.places, 1)[:, :, 0]

    @cached_property
    def _edges(self) -> np.ndarray:
        """The vertices from the first, so that a mesh far from the origin loses no digits."""
        return self.vertices.rows - self.vertices.rows[:, :1]

    @cached_property
    def _jacobians(self) -> np.ndarray:
        return np.einsum("pvi,pvj->pij", self._edges, self._hat_slopes)

    @cached_property
    def _misses(self) -> np.ndarray:
        """F(ξ) − x for the points outside."""
        rows = self.outside
        return np.einsum("pv,pvi->pi", self._hats[rows], self.vertices.rows[rows]) - self.points[rows]

    @cached_property
    def _compliance(self) -> np.ndarray:
        """For the points outside: the inverse, along the free directions, of the Hessian of ½ |F(ξ) − x|²."""
        rows = self.outside
        jacobians = self._jacobians[rows]
        hat_curvatures = self.geometry.tabulate(self.places[rows], 2)[:, :, 0]
        stiffness = jacobians.transpose(0, 2, 1) @ jacobians
        size = np.trace(stiffness.real, axis1=1, axis2=2)[:, None, None]
        stiffness += np.einsum("pi,pvi,pvjk->pjk", self._misses, self._edges[rows], hat_curvatures)
        held = np.eye(self.places.shape[1]) - self.free
        return self.free @ np.linalg.inv(self.free @ stiffness @ self.free + size * held) @ self.free

    @cached_property
    def _by_point(self) -> np.ndarray:
        """∂ξ/∂x."""
        outside = self._compliance @ self._jacobians[self.outside].transpose(0, 2, 1)
        if len(outside) == len(self.points):
            return outside
        inverses = np.linalg.inv(self._jacobians)
        inverses[self.outside] = outside
        return inverses

    @cached_property
    def _by_place(self) -> np.ndarray:
        """∂value/∂ξ, of shape (points, components, d)."""
        count, dimension = self.places.shape
        table = self.basis.tabulate(self.places, self.order + 1).reshape(*self._shapes.shape, dimension)
        return np.einsum("pbc,pbmd->pcmd", self.unknowns.rows, table).reshape(count, -1, dimension)

    def _combined(self, unknowns: np.ndarray) -> np.ndarray:
        return np.einsum("pbc,pbm->pcm", unknowns, self._shapes).reshape(len(self.places), -1)

    def values(self) -> np.ndarray:
        return self._combined(self.unknowns.rows)

    def gradients(self) -> np.ndarray:
        return self._by_place @ self._by_point

    def _place_moves(self, moves: np.ndarray | None, vertex_dots: np.ndarray | None) -> np.ndarray:
        """The tangent of ξ."""
        relative = np.zeros_like(self.points) if moves is None else moves
        if vertex_dots is None:
            return np.einsum("pji,pi->pj", self._by_point, relative)
        corner_dots = vertex_dots[self.vertices.numbers]
        relative = relative - np.einsum("pv,pvi->pi", self._hats, corner_dots)
        place_moves = np.einsum("pji,pi->pj", self._by_point, relative)
        # The closest point also moves when its face tilts.
        rows = self.outside
        tilts = np.einsum("pi,pvi,pvj->pj", self._misses, corner_dots[rows], self._hat_slopes[rows])
        place_moves[rows] -= np.einsum("pjk,pk->pj", self._compliance, tilts)
        return place_moves

    def tangent(self, moves: np.ndarray | None, dots: Dots) -> np.ndarray:
        unknown_dots, vertex_dots = dots
        change = np.einsum("pcj,pj->pc", self._by_place, self._place_moves(moves, vertex_dots))
        if unknown_dots is not None:
            change += self._combined(unknown_dots[self.unknowns.numbers])
        return change

    def adjoint(self, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        wants_unknowns, wants_vertices = wanted
        place_bars = np.einsum("pc,pcj->pj", bar, self._by_place)
        point_bars = np.einsum("pj,pji->pi", place_bars, self._by_point)
        unknown_bars = vertex_bars = None
        if wants_unknowns:
            by_entry = bar.reshape(len(bar), -1, self._shapes.shape[2])
            unknown_bars = self.unknowns.scatter(np.einsum("pcm,pbm->pbc", by_entry, self._shapes))
        if wants_vertices:
            corner_bars = -self._hats[:, :, None] * point_bars[:, None]
            rows = self.outside
            tilt_bars = np.einsum("pjk,pk->pj", self._compliance, place_bars[rows])
            corner_bars[rows] -= np.einsum("pvj,pj,pi->pvi", self._hat_slopes[rows], tilt_bars, self._misses)
            vertex_bars = self.vertices.scatter(corner_bars)
        return Bars(point_bars, [unknown_bars, vertex_bars])

    def second(self, moves: np.ndarray | None, dots: Dots, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        unknown_dots, vertex_dots = dots
        nearby = replace(
            self,
            points=stepped(self.points, moves),
            places=stepped(self.places, self._place_moves(moves, vertex_dots)),
            unknowns=self.unknowns.stepped(unknown_dots),
            vertices=self.vertices.stepped(vertex_dots),
        )
        bars = nearby.adjoint(bar, wanted)
        return Bars(slope(bars.points), [None if part is None else slope(part) for part in bars.inputs])
