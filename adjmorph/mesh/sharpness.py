"""Where a field has thin or sharp features, whatever the smooth background under them."""

import numpy as np
from scipy import sparse

from adjmorph.mesh.diffusion import solver, stiffness_matrix
from adjmorph.mesh.layers import wall_layers
from adjmorph.mesh.simplex import SimplexMesh

# Of the diameter: about the distance between the coarse mesh's quadrature points, which miss what is thinner.
LENGTHS = {1: 0.003, 2: 0.003, 3: 0.01}
TOLERANCE = 1e-7  # of the iterative solves; the features may be a faint part of the field
MOST_STEPS = 1000  # only wall layers need more, and those are faded out


def _off_walls(mesh: SimplexMesh) -> np.ndarray:
    """A factor for each node that fades out wall layers. They do not move, and would outweigh all that does."""
    factors = np.ones(len(mesh.points))
    if layers := wall_layers(mesh):
        factors[layers.walls] = 0
        factors[layers.feet.nodes] -= layers.shares * layers.is_on_wall
    return factors


def sharpness(mesh: SimplexMesh, values: np.ndarray) -> np.ndarray:
    """One column: the size of what a Helmholtz filter takes from the nodal `values`, itself filtered."""
    masses = mesh.node_weights()
    length = LENGTHS[mesh.dimension] * mesh.diameter
    matrix = length**2 * stiffness_matrix(mesh) + sparse.diags_array(masses)
    solve = solver(matrix, mesh.dimension, TOLERANCE, MOST_STEPS)
    centred = values - np.average(values, axis=0, weights=masses)
    details = [column - solve(masses * column) for column in centred.T]
    return solve(masses * _off_walls(mesh) * np.linalg.norm(details, axis=0))[:, None]
