"""A snapshot on a mesh of its own, as a function of position."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np
from scipy import sparse

from adjmorph.fem.functions import Space
from adjmorph.mesh.affine import edge_inverse
from adjmorph.mesh.locate import Location, Locator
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
def _span_projectors(points: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row, the projector on the directions between its nodes of positive weight, by Gram and Schmidt."""
    dimension = points.shape[1]
    projectors = np.zeros((len(cells), dimension, dimension))
    for point in range(len(cells)):
        nodes = cells[point][weights[point] > 0]
        for node in nodes[1:]:
            along = points[node] - points[nodes[0]]
            along -= (projectors[point] * along).sum(axis=1)
            projectors[point] += along.reshape(-1, 1) * along / (along**2).sum()
    return projectors


def _outside_projectors(at: Location) -> np.ndarray:
    """The derivative of the closest-point map: it projects on the face, edge or node where each point landed."""
    cells = at.mesh.cells[at.cells[at.outside]]
    return _span_projectors(at.mesh.points, cells, at.weights[at.outside])


@dataclass(frozen=True)
class Basis:
    """An element's basis functions, as `coefficients` on monomials in the barycentric coordinates λ₁ … λ_d.

    `exponents` has a row for each monomial, and `unknowns` one for each cell.
    """

    unknowns: np.ndarray
    exponents: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def linear(cls, mesh: SimplexMesh) -> "Basis":
        d = mesh.dimension
        constant_terms = np.eye(1, d + 1)
        linear_terms = np.c_[-np.ones(d), np.eye(d)]
        return cls(mesh.cells, np.eye(d + 1, d, -1, int), np.vstack([constant_terms, linear_terms]))

    @classmethod
    def of_space(cls, space: Space, dimension: int) -> "Basis":
        """Fitted to the element's values on a lattice inside the reference cell."""
        scalar = getattr(space.finat_element, "base_element", space.finat_element)
        element = scalar.fiat_equivalent
        degree = element.degree()
        powers = itertools.product(range(degree + 1), repeat=dimension)
        exponents = np.array([row for row in powers if sum(row) <= degree])
        lattice = (exponents + 0.25) / (degree + 1)
        monomials = (lattice[:, None] ** exponents).prod(axis=2)
        values = element.tabulate(0, lattice)[(0,) * dimension]
        return cls(space.cell_node_map().values, exponents, np.linalg.solve(monomials, values.T))

    def derivatives(self, weights: np.ndarray, order: int) -> np.ndarray:
        """With respect to λ₁ … λ_d, at points of these barycentric weights; of shape (points, basis, d, …, d)."""
        d = self.exponents.shape[1]
        tables = []
        for axes in itertools.product(range(d), repeat=order):
            times = np.bincount(np.array(axes, int), minlength=d)
            factors = [math.prod(map(math.perm, row, times)) for row in self.exponents]
            lowered = (self.exponents - times).clip(0)
            monomials = factors * (weights[:, None, 1:] ** lowered).prod(axis=2)
            tables.append(monomials @ self.coefficients)
        return np.stack(tables, axis=-1).reshape(len(weights), -1, *[d] * order)


def as_columns(values: np.ndarray) -> np.ndarray:
    """A copy with one row an unknown, and one column a component."""
    return np.array(values.reshape(len(values), -1), float, order="C")


class MeshField:
    """A piecewise polynomial on its own mesh. Outside the mesh it takes its value at the closest boundary point.

    By default it is continuous and linear, with `values` at the nodes. With `function`, it is that Function.
    `overshoot` is the furthest that any of the latest points lay outside.
    """

    def __init__(self, locator: Locator, values: np.ndarray, function: fd.Function | None = None) -> None:
        self.locator = locator
        self.function = function
        self.values = as_columns(values)
        self.components: int = self.values.shape[1]
        self.overshoot = 0.0
        self._is_nodal = function is None or np.array_equal(function.cell_node_map().values, locator.mesh.cells)

    def _locate(self, points: np.ndarray, hints: np.ndarray) -> Location:
        at = self.locator.locate(points, hints)
        self.overshoot = float(at.distances.max(initial=0))
        return at

    @cached_property
    def _basis(self) -> Basis:
        if self.function is None:
            return Basis.linear(self.locator.mesh)
        return Basis.of_space(self.function.function_space(), self.locator.mesh.dimension)

    def matrices(self, points: np.ndarray, hints: np.ndarray, order: int) -> list[sparse.csr_array]:
        """For each of the d**order derivatives of this order, the matrix from unknowns to values at the points."""
        at = self._locate(points, hints)
        entries = self._basis.derivatives(at.weights, order)
        if order:
            chain = at.mesh.hat_gradients()[at.cells, 1:]
            chain[at.outside] = chain[at.outside] @ _outside_projectors(at)
            for _ in range(order):
                entries = np.einsum("pbk...,pkj->pb...j", entries, chain)
        unknowns = self._basis.unknowns[at.cells]
        row_starts = np.arange(len(points) + 1) * unknowns.shape[1]
        shape = len(points), len(self.values)
        by_derivative = entries.reshape(unknowns.size, -1).T
        return [sparse.csr_array((data.copy(), unknowns.ravel(), row_starts), shape) for data in by_derivative]

    def derivatives(
        self, points: np.ndarray, hints: np.ndarray, order: int, values: np.ndarray | None = None
    ) -> np.ndarray:
        """Of shape (points, components, d, …, d), for this field or for other `values` of its unknowns."""
        values = self.values if values is None else values
        parts = [matrix @ values for matrix in self.matrices(points, hints, order)]
        return np.stack(parts, axis=-1).reshape(len(points), -1, *[points.shape[1]] * order)

    def evaluate(self, points: np.ndarray, hints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients. `hints` remembers each point's cell for the next call."""
        if not self._is_nodal:
            return self.derivatives(points, hints, 0), self.derivatives(points, hints, 1)
        at = self._locate(points, hints)
        mesh = at.mesh
        values, gradients = _evaluate_linear(
            mesh.points, mesh.cells, self.values, found=at.cells, weights=at.weights, axes=unrolled(mesh.dimension)
        )
        if len(at.outside):
            gradients[at.outside] = gradients[at.outside] @ _outside_projectors(at)
        return values, gradients
