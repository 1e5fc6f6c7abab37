"""Where a field has thin or sharp features, whatever the smooth background under them."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from adjmorph.mesh.cholesky import Cholesky
from adjmorph.mesh.layers import wall_layers
from adjmorph.mesh.simplex import SimplexMesh

# Of the diameter: about the distance between the coarse mesh's quadrature points, which miss what is thinner.
LENGTHS = {1: 0.003, 2: 0.003, 3: 0.01}
TOLERANCE = 1e-7  # of the iterative solves; the features may be a faint part of the field
MOST_STEPS = 1000  # only wall layers need more, and those are faded out


def _stiffness(mesh: SimplexMesh) -> sparse.csr_array:
    hats = mesh.hat_gradients()
    local = np.abs(mesh.measures)[:, None, None] * (hats @ hats.transpose(0, 2, 1))
    rows, columns = np.broadcast_arrays(mesh.cells[:, :, None], mesh.cells[:, None])
    return sparse.csr_array((local.ravel(), (rows.ravel(), columns.ravel())))


def _off_walls(mesh: SimplexMesh) -> np.ndarray:
    """A factor for each node that fades out wall layers. They do not move, and would outweigh all that does."""
    factors = np.ones(len(mesh.points))
    if layers := wall_layers(mesh):
        factors[layers.walls] = 0
        factors[layers.feet.nodes] -= layers.shares * layers.is_on_wall
    return factors


def _solver(matrix: sparse.csr_array, dimension: int) -> Callable[[np.ndarray], np.ndarray]:
    """Direct, but for a volume, whose factor may not fit in memory."""
    if dimension < 3:
        factor = Cholesky(matrix)
        return lambda load: factor.solve(load[None])[0]
    scales = sparse.diags_array(1 / np.sqrt(matrix.diagonal()))
    scaled = scales @ matrix @ scales
    return lambda load: scales @ cg(scaled, scales @ load, rtol=TOLERANCE, maxiter=MOST_STEPS)[0]


def sharpness(mesh: SimplexMesh, values: np.ndarray) -> np.ndarray:
    """One column: the size of what a Helmholtz filter takes from the nodal `values`, itself filtered."""
    masses = mesh.node_weights()
    length = LENGTHS[mesh.dimension] * mesh.diameter
    solve = _solver(length**2 * _stiffness(mesh) + sparse.diags_array(masses), mesh.dimension)
    centred = values - np.average(values, axis=0, weights=masses)
    details = [column - solve(masses * column) for column in centred.T]
    return solve(masses * _off_walls(mesh) * np.linalg.norm(details, axis=0))[:, None]
