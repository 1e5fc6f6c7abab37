"""From Firedrake Functions to arrays, and back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space
from firedrake.mesh import MeshGeometry
from pyadjoint import stop_annotating
from ufl.core.expr import Expr

from adjmorph.errors import InputError


class CellKind(NamedTuple):
    """meshio's name for a Firedrake cell, and the cell's vertices in VTK's order."""

    name: str
    order: list[int]


# Firedrake numbers the vertices of a box as a tensor product; VTK goes round each face.
CELL_KINDS = {
    "interval": CellKind("line", [0, 1]),
    "triangle": CellKind("triangle", [0, 1, 2]),
    "tetrahedron": CellKind("tetra", [0, 1, 2, 3]),
    "quadrilateral": CellKind("quad", [0, 1, 3, 2]),
    "hexahedron": CellKind("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}


@dataclass(frozen=True)
class FunctionArrays:
    """Functions and their mesh, under the names of `Snapshot`'s arguments."""

    points: np.ndarray
    cells: dict[str, np.ndarray]
    fields: dict[str, np.ndarray]
    cell_fields: dict[str, np.ndarray]
    tags: dict[str, np.ndarray]


def _common_mesh(functions: Mapping[str, fd.Function]) -> MeshGeometry:
    meshes = {function.function_space().mesh() for function in functions.values()}
    if len(meshes) == 1:
        mesh = meshes.pop()
        if mesh.comm.size == 1 and mesh.ufl_cell().cellname in CELL_KINDS:
            return mesh
    raise InputError("the Functions of a snapshot must share one mesh, neither distributed nor extruded")


def _interpolated(expression: Expr, mesh: MeshGeometry, family: str, degree: int) -> np.ndarray:
    """The expression's unknowns in this element, one column a component."""
    components = [expression[index] for index in np.ndindex(expression.ufl_shape)]
    space = fd.VectorFunctionSpace(mesh, family, degree, dim=len(components))
    function = fd.Function(space).interpolate(fd.as_vector(components))
    return function.dat.data_ro.reshape(-1, len(components)).copy()


def function_arrays(functions: fd.Function | Mapping[str, fd.Function]) -> FunctionArrays:
    """Piecewise constants stay cell data, and all else is taken at the vertices. Boundary markers become tags."""
    named = functions if isinstance(functions, Mapping) else {functions.name(): functions}
    mesh = _common_mesh(named)
    kind = CELL_KINDS[mesh.ufl_cell().cellname]
    with stop_annotating():
        vertices = fd.FunctionSpace(mesh, "CG", 1)
        unknown_of_cell = fd.FunctionSpace(mesh, "DG", 0).cell_node_map().values[:, 0]
        fields, cell_fields = {}, {}
        for name, function in named.items():
            if function.ufl_element().embedded_superdegree == 0:
                cell_fields[name] = _interpolated(function, mesh, "DG", 0)[unknown_of_cell]
            else:
                fields[name] = _interpolated(function, mesh, "CG", 1)
        markers = mesh.exterior_facets.unique_markers
        return FunctionArrays(
            points=_interpolated(fd.SpatialCoordinate(mesh), mesh, "CG", 1),
            cells={kind.name: vertices.cell_node_map().values[:, kind.order]},
            fields=fields,
            cell_fields=cell_fields,
            tags={str(marker): vertices.boundary_nodes(int(marker)) for marker in markers},
        )


def marked_nodes(space: Space, markers: int | Iterable[int]) -> np.ndarray:
    """The space's nodes on the parts of the boundary that have these markers."""
    wanted = list(markers) if isinstance(markers, Iterable) else [markers]
    if not wanted:
        return np.empty(0, int)
    known = sorted(map(int, space.mesh().exterior_facets.unique_markers))
    for marker in wanted:
        if marker not in known:
            raise InputError(f"the mesh has no boundary marker {marker!r} (its markers: {known})")
    return np.unique(space.boundary_nodes(tuple(map(int, wanted))))


def positions(functions: Sequence[fd.Function | fd.Cofunction]) -> np.ndarray:
    """The values of Functions or Cofunctions of one vector space, of shape (samples, nodes, d)."""
    values = np.array([function.dat.data_ro for function in functions])
    return values.reshape(*values.shape[:2], -1)


def set_positions(functions: Sequence[fd.Function], nodes: np.ndarray) -> None:
    """The inverse of `positions`. Nothing is taped."""
    for function, row in zip(functions, nodes, strict=True):
        function.dat.data_wo[...] = row.reshape(function.dat.shape)


def cofunction(space: Space, values: np.ndarray) -> fd.Cofunction:
    """The element of the space's dual that has these values."""
    return fd.Cofunction(space.dual(), val=np.ascontiguousarray(values))
