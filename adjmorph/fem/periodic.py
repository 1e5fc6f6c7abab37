"""The periods of a Firedrake mesh: those of a stand-in for periodic samples, or those of its own coordinates.

Firedrake joins a periodic mesh's sides in its topology, and so gives each cell coordinates of its own.
"""

from weakref import WeakKeyDictionary

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry, MeshTopology

from adjmorph.errors import InputError
from adjmorph.fem.meshes import DISCONTINUOUS, LAGRANGE, mesh_arrays
from adjmorph.fem.sources import as_array
from adjmorph.mesh.motions import Motion
from adjmorph.mesh.tiling import NO_TILING, Tiling
from adjmorph.mesh.twins import welded

ROUNDING = 1e-10  # of the mesh's extent

_DECLARED: WeakKeyDictionary[MeshTopology, Tiling] = WeakKeyDictionary()


def declare_tiling(mesh: MeshGeometry, tiling: Tiling) -> None:
    _DECLARED[mesh.topology] = tiling


def has_own_corners(mesh: MeshGeometry) -> bool:
    """Whether each cell has coordinates of its own."""
    return mesh.coordinates.ufl_element().family() not in LAGRANGE


def pitches_of(mesh: MeshGeometry) -> np.ndarray:
    """The period along each axis, or zero."""
    if not has_own_corners(mesh) or mesh.coordinates.ufl_element().degree() > 1:
        return np.zeros(mesh.geometric_dimension)
    corners = as_array(mesh)[mesh.coordinates.cell_node_map().values.ravel()]
    vertices = fd.FunctionSpace(mesh, "CG", 1).cell_node_map().values.ravel()
    lowest = np.full((vertices.max() + 1, corners.shape[1]), np.inf)
    np.minimum.at(lowest, vertices, corners)
    jumps, extents = corners - lowest[vertices], np.ptp(corners, axis=0)
    is_jump = jumps > ROUNDING * extents
    if (is_jump & (jumps < (1 - ROUNDING) * extents)).any():
        raise InputError(DISCONTINUOUS)
    return extents * is_jump.any(axis=0)


def tiling_of(mesh: MeshGeometry) -> Tiling:
    if not has_own_corners(mesh):
        return _DECLARED.get(mesh.topology, NO_TILING)
    shifts = [shift for shift in np.diag(pitches_of(mesh)) if shift.any()]
    return Tiling([Motion(np.eye(len(shift)), shift) for shift in shifts], welded(mesh_arrays(mesh)).mesh)
