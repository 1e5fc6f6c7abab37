"""Linear elements for w − ℓ² Δw = f on a mesh of arrays, with no Firedrake."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from adjmorph.mesh.cholesky import Cholesky
from adjmorph.mesh.simplex import SimplexMesh


def stiffness_matrix(mesh: SimplexMesh) -> sparse.csr_array:
    hats = mesh.hat_gradients()
    local = np.abs(mesh.measures)[:, None, None] * (hats @ hats.transpose(0, 2, 1))
    rows, columns = np.broadcast_arrays(mesh.cells[:, :, None], mesh.cells[:, None])
    return sparse.csr_array((local.ravel(), (rows.ravel(), columns.ravel())))


def solver(
    matrix: sparse.csr_array, dimension: int, tolerance: float, most_steps: int | None = None
) -> Callable[[np.ndarray], np.ndarray]:
    """Direct, but for a volume, whose factor may not fit in memory."""
    if dimension < 3:
        factor = Cholesky(matrix)
        return lambda load: factor.solve(load[None])[0]
    scales = sparse.diags_array(1 / np.sqrt(matrix.diagonal()))
    scaled = scales @ matrix @ scales
    return lambda load: scales @ cg(scaled, scales @ load, rtol=tolerance, maxiter=most_steps)[0]
