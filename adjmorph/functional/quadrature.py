"""Quadrature points on a reference mesh, and how they move with its nodes.

The kernels keep a cell's four vertices in four variables, and so in registers. In fewer dimensions, the rule gives
the surplus ones a weight of zero.
"""

import numpy as np
from FIAT import create_quadrature, ufc_simplex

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
        self.degree = DEGREES[mesh.dimension] if degree is None else degree
        rule = create_quadrature(ufc_simplex(mesh.dimension), self.degree)
        points = np.array(rule.get_points())
        weights = np.array(rule.get_weights())
        self.shares = weights / weights.sum()  # of its cell, for each point of the rule
        self.weights = np.outer(np.abs(mesh.measures), self.shares).ravel()
        barycentric = np.c_[1 - points.sum(axis=1), points]
        self._rule = np.pad(barycentric, [(0, 0), (0, 3 - mesh.dimension)])
        self._cells = mesh.cells.astype(np.uint32)  # unsigned, so that the kernels need not test for negative indices

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values).reshape(len(self._cells), -1, *values.shape[1:])

    def points(self, nodes: np.ndarray) -> np.ndarray:
        """The quadrature points when the mesh's nodes are at `nodes`. This is linear in `nodes`."""
        return _points(nodes, self._cells, self._rule, unrolled(self.mesh.space))

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """A nodal field, one column a component, at the points."""
        barycentric = self._rule[:, : self.mesh.dimension + 1]
        return (barycentric @ values[self.mesh.cells]).reshape(-1, values.shape[1])

    def scatter(self, out: np.ndarray, bar: np.ndarray, gradients: np.ndarray) -> None:
        """Add to `out` the derivative, with respect to the nodes, of Σ bar · u(points), given ∇u."""
        axes = unrolled(self.mesh.space)
        _scatter(out, self._cells, self._rule, bar=self._by_cell(bar), gradients=self._by_cell(gradients), axes=axes)
