"""Quadrature points on a reference mesh, and how they move with its nodes.

For straight simplices there are kernels. These keep a cell's four vertices in four variables, and so in registers.
In fewer dimensions, the rule gives the surplus ones a weight of zero.
"""

from functools import cached_property

import numpy as np
from FIAT import create_quadrature, ufc_cell, ufc_simplex

from adjmorph.mesh.curved import true_cells
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.threads import kernel, unrolled

# By dimension. A snapshot has finer detail than the reference mesh, so each cell samples it at a handful of points.
DEGREES = {1: 5, 2: 4, 3: 3}


@kernel
def _points(nodes: np.ndarray, cells: np.ndarray, rule: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    d = len(axes)
    last = cells.shape[1] - 1
    out = np.empty((len(cells), len(rule), d))
    for cell in range(len(cells)):
        for axis in range(d):
            x0 = nodes[cells[cell, 0], axis]
            x1 = nodes[cells[cell, 1], axis]
            x2 = nodes[cells[cell, min(2, last)], axis]
            x3 = nodes[cells[cell, last], axis]
            for q in range(len(rule)):
                x = rule[q, 0] * x0 + rule[q, 1] * x1 + rule[q, 2] * x2
                if d > 2:
                    x += rule[q, 3] * x3
                out[cell, q, axis] = x
    return out.reshape(-1, d)


@kernel
def _scatter(
    out: np.ndarray, cells: np.ndarray, rule: np.ndarray, bar: np.ndarray, gradients: np.ndarray, axes: tuple[int, ...]
) -> None:
    d = len(axes)
    last = cells.shape[1] - 1
    for component in range(bar.shape[2]):
        for cell in range(len(cells)):
            for axis in range(d):
                sum0 = sum1 = sum2 = sum3 = 0.0
                for q in range(len(rule)):
                    force = bar[cell, q, component] * gradients[cell, q, component, axis]
                    sum0 += rule[q, 0] * force
                    sum1 += rule[q, 1] * force
                    sum2 += rule[q, 2] * force
                    sum3 += rule[q, 3] * force
                out[cells[cell, 0], axis] += sum0
                out[cells[cell, 1], axis] += sum1
                if d > 1 and last > 1:
                    out[cells[cell, 2], axis] += sum2
                if d > 2 and last > 2:
                    out[cells[cell, 3], axis] += sum3


class Quadrature:
    """FIAT's rule of some degree in every cell. The points are listed cell by cell."""

    def __init__(self, mesh: SimplexMesh, degree: int | None = None) -> None:
        self.mesh = mesh
        self._nodes, self._cell = true_cells(mesh)
        self.degree = DEGREES[mesh.dimension] + 2 * (self._cell.degree - 1) if degree is None else degree
        reference = ufc_cell("quadrilateral") if self._cell.is_box else ufc_simplex(mesh.dimension)
        rule = create_quadrature(reference, self.degree)
        self._places = np.array(rule.get_points())
        self._rule_weights = np.array(rule.get_weights())
        self.weights = self.weights_at(mesh.points)
        if self._cell.is_affine:
            barycentric = np.c_[1 - self._places.sum(axis=1), self._places]
            self._rule = np.pad(barycentric, [(0, 0), (0, 3 - mesh.dimension)])
            self._cells = mesh.cells.astype(np.uint32)  # unsigned, so that the kernels test for no negative index

    @cached_property
    def _shapes(self) -> np.ndarray:
        """Of shape (points of a cell, its nodes)."""
        if self._cell.is_affine:
            return self._rule[:, : self.mesh.dimension + 1]
        return self._cell.basis.tabulate(self._places)[:, :, 0]

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values).reshape(len(self._nodes), -1, *values.shape[1:])

    def weights_at(self, nodes: np.ndarray) -> np.ndarray:
        """Those of the points when the mesh's nodes are at `nodes`."""
        if self._cell.is_affine:
            measures = SimplexMesh(nodes, self._nodes).measures
            return np.outer(np.abs(measures), self._rule_weights / self._rule_weights.sum()).ravel()
        return np.abs(np.linalg.det(self.frames(nodes))) * np.tile(self._rule_weights, len(self._nodes))

    def points(self, nodes: np.ndarray) -> np.ndarray:
        """The quadrature points when the mesh's nodes are at `nodes`. This is linear in `nodes`."""
        if self._cell.is_affine:
            return _points(nodes, self._cells, self._rule, unrolled(self.mesh.space))
        return self.interpolate(nodes)

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """A nodal field, one column a component, at the points."""
        return (self._shapes @ values[self._nodes]).reshape(-1, values.shape[1])

    def scatter(self, out: np.ndarray, bar: np.ndarray, gradients: np.ndarray) -> None:
        """Add to `out` the derivative, with respect to the nodes, of Σ bar · u(points), given ∇u."""
        bar, gradients = self._by_cell(bar), self._by_cell(gradients)
        if self._cell.is_affine:
            _scatter(out, self._cells, self._rule, bar=bar, gradients=gradients, axes=unrolled(self.mesh.space))
        else:
            np.add.at(out, self._nodes, self._shapes.T @ np.einsum("cqm,cqmd->cqd", bar, gradients))

    def frames(self, nodes: np.ndarray) -> np.ndarray:
        """∂x/∂ξ at the points, of shape (points, space, dimension), when the mesh's nodes are at `nodes`."""
        frames = self._cell.frames(nodes[self._nodes], self._places)
        return frames.reshape(-1, *frames.shape[2:])

    def scatter_frames(self, bars: np.ndarray) -> np.ndarray:
        """The transpose of `frames`."""
        slopes = self._cell.basis.tabulate(self._places, 1)[:, :, 0]
        out = np.zeros(self.mesh.points.shape, bars.dtype)
        np.add.at(out, self._nodes, np.einsum("cqij,qkj->cki", self._by_cell(bars), slopes, optimize=True))
        return out


class AtNodes:
    """In place of a `Quadrature`, for a Block that is to sample at the nodes themselves."""

    def __init__(self, mesh: SimplexMesh) -> None:
        self.mesh = mesh
        self.weights = mesh.node_weights()

    def points(self, nodes: np.ndarray) -> np.ndarray:
        return nodes

    def scatter(self, out: np.ndarray, bar: np.ndarray, gradients: np.ndarray) -> None:
        out += np.einsum("pm,pmd->pd", bar, gradients)
