"""From a Firedrake mesh to arrays, and back."""

from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry, plex_from_cell_list

from adjmorph.errors import InputError
from adjmorph.mesh.sampling import nearest_of
from adjmorph.mesh.simplex import SimplexMesh


class Domain(NamedTuple):
    """A Firedrake mesh that was made from arrays. Its node k is node ``numbers[k]`` of those."""

    mesh: MeshGeometry
    numbers: np.ndarray

    def to_firedrake_order(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        return values.take(self.numbers, axis)

    def to_array_order(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        return values.take(np.argsort(self.numbers), axis)


def mesh_arrays(mesh: MeshGeometry) -> SimplexMesh:
    """A Firedrake mesh of straight simplices, with its own numbering of nodes, cells and each cell's vertices."""
    coordinates = mesh.coordinates
    points = coordinates.dat.data_ro.reshape(len(coordinates.dat.data_ro), -1)
    cells = coordinates.function_space().cell_node_map().values
    element = coordinates.ufl_element()
    is_straight = element.degree() == 1 and element.family() == "Lagrange"
    fills_space = cells.shape[1] == points.shape[1] + 1
    if not (is_straight and fills_space):
        raise InputError("the mesh must be of straight intervals, triangles or tetrahedra that fill their space")
    if mesh.comm.size > 1:
        raise InputError("the mesh must be whole on each rank: make it on Ensemble(COMM_WORLD, 1).comm")
    return SimplexMesh(points.copy(), cells.copy())


def to_firedrake(mesh: SimplexMesh, markers: np.ndarray | None = None) -> Domain:
    """The mesh, whole on this rank. `markers` gives each boundary facet a boundary marker."""
    plex = plex_from_cell_list(mesh.dimension, mesh.cells, mesh.points, fd.COMM_SELF)
    if markers is not None:
        first_vertex, _ = plex.getDepthStratum(0)
        for vertices, marker in zip(mesh.boundary.facets + first_vertex, markers, strict=True):
            facet = plex.getFullJoin(vertices.tolist())[0]
            plex.setLabelValue("Face Sets", facet, int(marker))
    made = fd.Mesh(plex, comm=fd.COMM_SELF)
    points = made.coordinates.dat.data_ro.reshape(mesh.points.shape)
    return Domain(made, nearest_of(mesh.points, points))
