"""An energy of distortion that stays finite in folded cells, so that minimising it opens them.

Its 1/J is smoothed as in Garanzha et al., "Foldover-free maps in 50 lines of code" (2021).
"""

import numpy as np
from scipy import sparse

from adjmorph.mesh.cholesky import Cholesky
from adjmorph.mesh.simplex import SimplexMesh

TETHER = 30  # the stiffness that holds a yielding boundary node, beside that of its cells


def _gradient_matrix(mesh: SimplexMesh, cells: np.ndarray) -> sparse.csc_array:
    """The matrix that takes nodal values to their gradients in these cells, with d rows a cell."""
    hats = mesh.hat_gradients(cells)
    row_count = len(cells) * mesh.dimension
    rows = np.broadcast_to(np.arange(row_count).reshape(-1, 1, mesh.dimension), hats.shape)
    columns = np.broadcast_to(mesh.cells[cells][:, :, None], hats.shape)
    return sparse.csc_array((hats.ravel(), (rows.ravel(), columns.ravel())), shape=(row_count, len(mesh.points)))


def _cofactors(F: np.ndarray) -> np.ndarray:
    """The derivative of det F with respect to F, for each cell."""
    if F.shape[1] == 1:
        return np.ones_like(F)
    if F.shape[1] == 2:
        return F[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    return np.cross(F[:, [1, 2, 0]], F[:, [2, 0, 1]])


def _cell_energies(F: np.ndarray, floor: float, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's ``|F|² / χ^(2/d) + (J² + 1) / χ``, and its derivative with respect to the gradient F.

    χ is always positive, and tends to ``max(J − floor, 0)`` as the `smoothing` tends to zero.
    """
    power = 2 / F.shape[1]
    cofactors = _cofactors(F)
    J = (F[:, 0] * cofactors[:, 0]).sum(axis=1)
    margin = J - floor
    root = np.hypot(smoothing, margin)
    # Two forms of (margin + root) / 2, each free of cancellation on its own side of the floor.
    above_floor = (margin + root) / 2
    below_floor = smoothing**2 / (2 * (root + np.abs(margin)))
    chi = np.where(floor < J, above_floor, below_floor)

    shape_term = (F**2).sum(axis=(1, 2)) / chi**power
    volume_term = (J**2 + 1) / chi
    by_J = 2 * J / chi - (power * shape_term + volume_term) / root
    by_F = 2 * F / chi[:, None, None] ** power + by_J[:, None, None] * cofactors
    return shape_term + volume_term, by_F


class Distortion:
    """The distortion of the cells round some `free` nodes, as these leave their `moved` positions.

    Its variables are the moves in the terms of the Laplacian's Cholesky factor, in which thin cells are no harder
    than round ones. Free nodes on the boundary are tethered to where they start.
    """

    def __init__(self, mesh: SimplexMesh, moved: np.ndarray, free: np.ndarray, floor: float) -> None:
        self._dimension = mesh.dimension
        self._floor = floor
        cells = np.flatnonzero(np.isin(mesh.cells, free).any(axis=1))
        gradient = _gradient_matrix(mesh, cells)
        self._start_gradients = gradient @ moved
        self._free_gradient = gradient[:, free]
        stiffness = self._free_gradient.T @ self._free_gradient
        on_boundary = np.isin(free, mesh.boundary.nodes)
        self._tethers = TETHER * stiffness.diagonal() * on_boundary
        self._factor = Cholesky(stiffness + sparse.diags_array(self._tethers))

    def moves(self, variables: np.ndarray) -> np.ndarray:
        """The moves of the free nodes, with one row an axis."""
        return self._factor.colour(variables.reshape(self._dimension, -1))

    def _gradients(self, moves: np.ndarray) -> np.ndarray:
        rows = self._start_gradients + self._free_gradient @ moves.T
        return rows.reshape(-1, self._dimension, self._dimension)

    def least_jacobian(self, variables: np.ndarray) -> float:
        gradients = self._gradients(self.moves(variables))
        return np.linalg.det(gradients).min()

    def energy(self, variables: np.ndarray, smoothing: float) -> tuple[float, np.ndarray]:
        """The energy, and its derivative with respect to the variables."""
        moves = self.moves(variables)
        cell_energies, by_F = _cell_energies(self._gradients(moves), self._floor, smoothing)
        tether_energies = self._tethers * moves**2
        energy = cell_energies.sum() + tether_energies.sum()

        cell_forces = self._free_gradient.T @ by_F.reshape(-1, self._dimension)
        by_moves = cell_forces.T + 2 * self._tethers * moves
        return energy, self._factor.whiten(by_moves).ravel()
