"""A mesh of quadrilaterals, or of cells of a higher degree, as the optimisers see it."""

from functools import cached_property

import numpy as np

from adjmorph.mesh.lagrange import CellTable, linear_cell
from adjmorph.mesh.simplex import SimplexMesh


class CurvedMesh(SimplexMesh):
    """Its `cells` are straight simplices through all its nodes, on which these slide and snapshots are filtered.

    What must be exact, the quadrature and the test for folds, goes by the `table` of its true cells.
    """

    def __init__(self, points: np.ndarray, table: CellTable) -> None:
        pieces = table.cell.pieces
        super().__init__(points, table.nodes[:, pieces].reshape(-1, pieces.shape[1]))
        self.table = table

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self.table.cell.jacobian_coefficients(self.points[self.table.nodes])

    @property
    def is_surely_unfolded(self) -> bool:
        return bool((self._coefficients * self._coefficients[:, :1] > 0).all())

    def jacobians(self, moved: np.ndarray) -> np.ndarray:
        """For each true cell, a bound that det ∇φ stays above throughout it."""
        return (self.table.cell.jacobian_coefficients(moved[self.table.nodes]) / self._coefficients).min(axis=1)


def true_cells(mesh: SimplexMesh) -> CellTable:
    return mesh.table if isinstance(mesh, CurvedMesh) else CellTable(mesh.cells, linear_cell(mesh.dimension, False))
