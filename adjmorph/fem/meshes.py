"""From a Firedrake mesh to arrays, and back."""

from collections.abc import Mapping
from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry, plex_from_cell_list
from firedrake.utils import FIREDRAKE_UID

from adjmorph.errors import InputError
from adjmorph.fem.markers import give_names, number_tags
from adjmorph.mesh.sampling import nearest_of
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.transfer import towards_own_cells

FIRST_UID = 10**9  # of our meshes: more than the objects that any program makes on another communicator
LAGRANGE = ("Lagrange", "Q")  # the families of continuous elements with values at points
DISCONTINUOUS = (
    "the mesh has discontinuous coordinates, which are supported only where straight intervals, triangles or "
    "tetrahedra are periodic along the axes"
)
CURVED = (
    "the mesh is curved, and here its cells must be straight; to accept the error of that, interpolate onto "
    'Mesh(Function(VectorFunctionSpace(mesh, "CG", 1)).interpolate(mesh.coordinates))'
)


class Domain(NamedTuple):
    """A Firedrake mesh that was made from arrays. Its node k is node ``numbers[k]`` of those."""

    mesh: MeshGeometry
    numbers: np.ndarray

    def to_firedrake_order(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        return values.take(self.numbers, axis)

    def to_array_order(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        return values.take(np.argsort(self.numbers), axis)


def check_whole(mesh: MeshGeometry) -> None:
    """Refuse a mesh of which this rank does not hold every cell."""
    if mesh.comm.size > 1:
        raise InputError(
            "the mesh is distributed, but must be whole on each rank: make it on Ensemble(COMM_WORLD, 1).comm"
        )
    if mesh.extruded:
        raise InputError("the mesh is extruded, which is not supported")


def check_supported(mesh: MeshGeometry) -> None:
    """Refuse a mesh that is not whole on this rank, or in which points cannot be located."""
    check_whole(mesh)
    element = mesh.coordinates.ufl_element()
    is_plain = (
        element.degree() == 1 and mesh.ufl_cell().is_simplex and mesh.geometric_dimension == mesh.topological_dimension
    )
    if element.family() not in LAGRANGE and not is_plain:
        raise InputError(DISCONTINUOUS)
    if mesh.geometric_dimension > mesh.topological_dimension + 1:
        raise InputError("the mesh is a curve in 3D, which is not supported")
    if mesh.geometric_dimension > mesh.topological_dimension and not mesh.ufl_cell().is_simplex:
        raise InputError("the mesh is a surface of quadrilaterals; a surface must be of triangles")
    is_hexahedral = mesh.ufl_cell().cellname == "hexahedron"
    if element.degree() > 1 and (is_hexahedral or mesh.geometric_dimension > mesh.topological_dimension):
        raise InputError(CURVED)


def check_simplices(mesh: MeshGeometry) -> None:
    check_supported(mesh)
    if mesh.coordinates.ufl_element().degree() > 1:
        raise InputError(CURVED)
    if not mesh.ufl_cell().is_simplex:
        raise InputError("the mesh must be of straight intervals, triangles or tetrahedra")


def mesh_arrays(mesh: MeshGeometry) -> SimplexMesh:
    """A Firedrake mesh of straight simplices, with its own numbering of nodes, cells and each cell's vertices."""
    check_simplices(mesh)
    points = mesh.coordinates.dat.data_ro
    cells = mesh.coordinates.cell_node_map().values
    return SimplexMesh(points.reshape(len(points), -1).copy(), cells.copy())


def _keep_uids_apart() -> None:
    """UFL takes two meshes for one if their numbers agree, and Firedrake counts on each communicator from zero."""
    fd.COMM_SELF.Set_attr(FIREDRAKE_UID, max(fd.COMM_SELF.Get_attr(FIREDRAKE_UID) or 0, FIRST_UID))


def to_firedrake(mesh: SimplexMesh, tags: Mapping[str, np.ndarray] | None = None) -> Domain:
    """The mesh, whole on this rank. Each of the `tags` is a mask of the boundary facets, and becomes a marker."""
    plex = plex_from_cell_list(mesh.dimension, mesh.cells, mesh.points, fd.COMM_SELF)
    numbered = number_tags(tags or {})
    first_vertex, _ = plex.getDepthStratum(0)
    for marker, is_marked in numbered.facets.items():
        for vertices in mesh.boundary.facets[is_marked] + first_vertex:
            facet = plex.getFullJoin(vertices.tolist())[0]
            plex.setLabelValue("Face Sets", facet, marker)
    _keep_uids_apart()
    made = fd.Mesh(plex, comm=fd.COMM_SELF)
    give_names(made, numbered.names)
    return Domain(made, nearest_of(towards_own_cells(mesh), towards_own_cells(mesh_arrays(made))))
