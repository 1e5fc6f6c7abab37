"""A snapshot on a mesh of its own, as a `Field`."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.fem.sources import Source
from adjmorph.functional.cell_derivatives import CellDerivatives, Gathered
from adjmorph.functional.field import Evaluation, Linearisation
from adjmorph.functional.wrapping import Wrapped, Wrapping
from adjmorph.mesh.affine import edge_inverse
from adjmorph.mesh.basis import Basis
from adjmorph.mesh.curved import true_cells
from adjmorph.mesh.lagrange import CellTable
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.reference_places import NewtonFinder, SimplexFinder, span_projectors
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.threads import kernel, unrolled


@kernel
def _evaluate_linear(
    points: np.ndarray,
    cells: np.ndarray,
    values: np.ndarray,
    found: np.ndarray,
    weights: np.ndarray,
    axes: tuple[int, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """Nodal `values`, and their gradients, at points with these barycentric `weights` in the cells `found`."""
    dimension = len(axes)
    out = np.empty((len(found), values.shape[1]))
    gradients = np.empty((len(found), values.shape[1], dimension))
    for point in range(len(found)):
        cell = np.uint32(found[point])  # unsigned, so that no test for a negative index is compiled in
        hats = edge_inverse(points, cells, cell, axes)
        for component in range(values.shape[1]):
            first = values[cells[cell, 0], component]
            rise_1 = values[cells[cell, 1], component] - first
            rise_2 = values[cells[cell, 2], component] - first if dimension > 1 else 0.0
            rise_3 = values[cells[cell, 3], component] - first if dimension > 2 else 0.0
            value = first + weights[point, 1] * rise_1
            gradients[point, component, 0] = rise_1 * hats[0] + rise_2 * hats[3] + rise_3 * hats[6]
            if dimension > 1:
                value += weights[point, 2] * rise_2
                gradients[point, component, 1] = rise_1 * hats[1] + rise_2 * hats[4] + rise_3 * hats[7]
            if dimension > 2:
                value += weights[point, 3] * rise_3
                gradients[point, component, 2] = rise_1 * hats[2] + rise_2 * hats[5] + rise_3 * hats[8]
            out[point, component] = value
    return out, gradients


@kernel
def _evaluate_along(
    hats: np.ndarray, cells: np.ndarray, values: np.ndarray, found: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `_evaluate_linear`, on a curve or surface with these `hat_gradients`."""
    out = np.zeros((len(found), values.shape[1]))
    gradients = np.zeros((len(found), values.shape[1], hats.shape[2]))
    for point, cell in enumerate(found):
        for corner in range(cells.shape[1]):
            for component in range(values.shape[1]):
                value = values[cells[cell, corner], component]
                out[point, component] += weights[point, corner] * value
                for axis in range(hats.shape[2]):
                    gradients[point, component, axis] += hats[cell, corner, axis] * value
    return out, gradients


def _evaluate_nodal(locator: Locator, values: np.ndarray, points: np.ndarray, hints: np.ndarray) -> Evaluation:
    mesh = locator.mesh
    at = locator.locate(points, hints)
    if mesh.is_embedded:
        found, gradients = _evaluate_along(locator.hats, mesh.cells, values, found=at.cells, weights=at.weights)
        held = np.flatnonzero(at.weights.min(axis=1) <= 0)
    else:
        found, gradients = _evaluate_linear(
            mesh.points, mesh.cells, values, found=at.cells, weights=at.weights, axes=unrolled(mesh.dimension)
        )
        held = at.outside
    if len(held):
        # The derivative of the closest-point map projects on the face, edge or node where each point landed.
        projectors = span_projectors(mesh.points, mesh.cells[at.cells[held]], at.weights[held])
        gradients[held] = gradients[held] @ projectors
    return Evaluation(found, gradients, overshoot=at.distances.max(initial=0) / mesh.diameter)


class Carrier:
    """The cells of a mesh whose vertices may move. The fields on one mesh share it, and so its search trees.

    `pitches` has its period along each axis, or zero.
    """

    def __init__(self, table: CellTable, pitches: np.ndarray) -> None:
        self.table = table
        self.space = len(pitches)
        self.is_periodic = pitches > 0
        self.geometry = table.cell.basis
        self._lock = threading.Lock()
        self._vertices: np.ndarray | None = None
        self._finder: SimplexFinder | NewtonFinder

    @classmethod
    def of_locator(cls, locator: Locator) -> "Carrier":
        carrier = cls(true_cells(locator.mesh), np.zeros(locator.mesh.space))
        carrier._vertices = locator.mesh.points
        carrier._finder = SimplexFinder(locator)
        return carrier

    def _build(self, vertices: np.ndarray) -> SimplexFinder | NewtonFinder:
        if self.table.cell.is_affine:
            return SimplexFinder(Locator(SimplexMesh(vertices, self.table.nodes)))
        return NewtonFinder(vertices, self.table)

    def wrapped(self, points: np.ndarray, vertices: np.ndarray) -> np.ndarray:
        """Brought back onto a periodic mesh."""
        if not self.is_periodic.any():
            return points
        return points + Wrapping.of(points, vertices, self.is_periodic).shifts(vertices)

    def finder(self, vertices: np.ndarray) -> SimplexFinder | NewtonFinder:
        with self._lock:
            if vertices is not self._vertices and (self._vertices is None or (vertices != self._vertices).any()):
                self._finder = self._build(vertices)
            self._vertices = vertices
            return self._finder


class Element(NamedTuple):
    """A basis, and the numbers of its unknowns in each cell."""

    basis: Basis
    unknowns: np.ndarray


class MeshField:
    """A piecewise polynomial, or its reference derivatives of some `order`.

    Outside the mesh it takes its value at the mesh's closest point, or goes on periodically. Its inputs are its
    unknowns and its mesh's vertices: the arrays of its two `sources`, or else the `fixed` ones. Without an `element`
    it is given by its values at the vertices.
    """

    searches = 1

    def __init__(
        self,
        carrier: Carrier,
        shape: tuple[int, ...],
        *,
        element: Element | None = None,
        order: int = 0,
        sources: Sequence[Source] = (),
        fixed: Sequence[np.ndarray] = (),
    ) -> None:
        self.shape = shape
        self.dimension: int | None = carrier.space
        self.sources = sources
        self.is_piecewise_linear = element is None and order == 0 and carrier.table.cell.is_affine
        self._carrier = carrier
        self._element = element or Element(carrier.geometry, carrier.table.nodes)
        self._order = order
        self._fixed = fixed

    @classmethod
    def nodal(cls, locator: Locator, values: np.ndarray, shape: tuple[int, ...] | None = None) -> "MeshField":
        """With these values, one column a component, at the nodes of a mesh that is not on the tape."""
        if shape is None:
            shape = () if values.shape[1] == 1 else values.shape[1:]
        fixed = np.array(values, float, order="C"), locator.mesh.points
        return cls(Carrier.of_locator(locator), shape, fixed=fixed)

    def _derivatives(
        self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray
    ) -> tuple[CellDerivatives, float]:
        unknowns, vertices = inputs or self._fixed
        finder, points = self._carrier.finder(vertices), self._carrier.wrapped(points, vertices)
        found = finder.find(points, hints[0])
        derivatives = CellDerivatives(
            geometry=self._carrier.geometry,
            basis=self._element.basis,
            order=self._order,
            points=points,
            places=found.places,
            outside=found.outside,
            free=found.free,
            unknowns=Gathered.of(unknowns, self._element.unknowns[found.cells]),
            vertices=Gathered.of(vertices, self._carrier.table.nodes[found.cells]),
        )
        return derivatives, found.distances.max(initial=0) / finder.locator.mesh.diameter

    def evaluate(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Evaluation:
        if self.is_piecewise_linear:
            unknowns, vertices = inputs or self._fixed
            return _evaluate_nodal(
                self._carrier.finder(vertices).locator, unknowns, self._carrier.wrapped(points, vertices), hints[0]
            )
        derivatives, overshoot = self._derivatives(points, inputs, hints)
        return Evaluation(derivatives.values(), derivatives.gradients(), overshoot)

    def linearise(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Linearisation:
        derivatives, _ = self._derivatives(points, inputs, hints)
        if not self._carrier.is_periodic.any():
            return derivatives
        _, vertices = inputs or self._fixed
        return Wrapped(derivatives, Wrapping.of(points, vertices, self._carrier.is_periodic))
