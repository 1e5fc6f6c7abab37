"""How far each node is from a domain's holes and recesses, in a smooth measure that needs no match of their walls."""

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

from adjmorph.errors import InputError
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.diffusion import solver, stiffness_matrix
from adjmorph.mesh.simplex import SimplexMesh

CLEARANCE = "(clearance)"  # its name as an input field
LENGTHS = (1 / 16, 1 / 4, 1)  # of the diameter
TOLERANCE = 1e-8  # of the iterative solves
ON_HULL = 0.2  # of a facet's size


def is_inner_wall(mesh: SimplexMesh) -> np.ndarray:
    """Marks the boundary facets that do not lie on the convex hull."""
    boundary = mesh.boundary
    outline = mesh.points[boundary.nodes]
    hull = BoxTree(outline, ConvexHull(outline).simplices)
    depths = hull.nearest(mesh.points[boundary.facets].mean(axis=1)).distances
    return depths > ON_HULL * mesh.skin_measures() ** (1 / (mesh.dimension - 1))


def clearance(mesh: SimplexMesh) -> np.ndarray:
    """The solutions of w − ℓ² Δw = 1 that are zero on the inner walls, with a column for each length ℓ."""
    if mesh.is_embedded or mesh.dimension == 1:
        raise InputError(f"{CLEARANCE} is for 2D and 3D domains")
    free = np.setdiff1d(np.arange(len(mesh.points)), mesh.boundary.facets[is_inner_wall(mesh)])
    stiffness, masses = stiffness_matrix(mesh)[free][:, free], mesh.node_weights()[free]
    found = np.zeros((len(mesh.points), len(LENGTHS)))
    for column, length in enumerate(LENGTHS):
        matrix = (length * mesh.diameter) ** 2 * stiffness + sparse.diags_array(masses)
        found[free, column] = solver(matrix, mesh.dimension, TOLERANCE)(masses)
    return found
