"""From a Firedrake mesh with its Functions and markers to arrays, and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from pyadjoint import no_annotations
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.elements import is_macro
from adjmorph.fem.functions import facet_nodes
from adjmorph.fem.markers import Names, names_of, regions_of
from adjmorph.fem.meshes import CURVED, DISCONTINUOUS, check_whole, mesh_arrays, to_firedrake
from adjmorph.fem.periodic import pitches_of
from adjmorph.fem.sources import as_array
from adjmorph.mesh.sampling import nearest_of
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.twins import originals
from adjmorph.runtime.floating_point import keeping_float_state

OnMesh: TypeAlias = "MeshGeometry | fd.Function | Mapping[str, fd.Function]"
Arrays = Mapping[str, np.ndarray]

STRAIGHT = 1e-10  # of the largest coordinate: nodes that are nearer to the straight cell are on it, but for rounding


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
    """Functions and their `mesh`, under the names of `Snapshot`'s arguments."""

    mesh: MeshGeometry
    points: np.ndarray
    cells: dict[str, np.ndarray]
    fields: dict[str, np.ndarray]
    cell_fields: dict[str, np.ndarray]
    tags: dict[str, np.ndarray]
    regions: dict[str, np.ndarray]


class FiredrakeSnapshot(NamedTuple):
    """A mesh, its Functions by name, and for each tag the boundary markers that ``ds`` and ``DirichletBC`` take."""

    mesh: MeshGeometry
    fields: dict[str, fd.Function]
    markers: Names


class FiredrakeAlignment(NamedTuple):
    """A reference mesh, and on it each sample's morphing and fields. `markers` is as in `FiredrakeSnapshot`."""

    mesh: MeshGeometry
    morphings: list[fd.Function]
    fields: dict[str, list[fd.Function]]
    markers: Names


def _named(given: OnMesh) -> FiredrakeSnapshot:
    if isinstance(given, MeshGeometry):
        return FiredrakeSnapshot(given, {}, {})
    functions = {given.name(): given} if isinstance(given, fd.Function) else given
    if not isinstance(functions, Mapping) or not all(isinstance(one, fd.Function) for one in functions.values()):
        raise InputError("expected a Firedrake mesh, a Function, or a mapping from names to Functions")
    meshes = {function.function_space().mesh().unique() for function in functions.values()}
    if len(meshes) != 1:
        raise InputError("the Functions of a snapshot must share one mesh")
    return FiredrakeSnapshot(meshes.pop(), dict(functions), {})


class _Vertices:
    """Those of a mesh. A periodic one has them on both of its sides, and not just on one."""

    def __init__(self, mesh: MeshGeometry) -> None:
        self.space = fd.FunctionSpace(mesh, "CG", 1)
        self.unknowns: np.ndarray | slice = slice(None)
        self.cells = self.space.cell_node_map().values
        if not pitches_of(mesh).any():
            self.points = _straight_vertices(mesh)
            return
        corners = mesh.coordinates.cell_node_map().values
        firsts, numbers = np.unique(originals(mesh_arrays(mesh)), return_inverse=True)
        self.points, self.cells = as_array(mesh)[firsts], numbers[corners]
        self.unknowns = np.empty(len(self.points), int)
        self.unknowns[self.cells] = self.space.cell_node_map().values

    def tag(self, markers: tuple[int, ...]) -> np.ndarray:
        """Their facets; or their nodes, if some are inside the mesh, or the mesh is periodic."""
        nodes, facets = self.space.boundary_nodes(markers), facet_nodes(self.space, markers)
        if isinstance(self.unknowns, np.ndarray):
            return np.flatnonzero(np.isin(self.unknowns, nodes))
        return facets if np.isin(nodes, facets).all() else nodes


def _interpolated(expression: Expr, mesh: MeshGeometry, family: str, degree: int) -> np.ndarray:
    """The expression's unknowns in this element, one column a component."""
    components = [expression[index] for index in np.ndindex(expression.ufl_shape)]
    space = fd.VectorFunctionSpace(mesh, family, degree, dim=len(components))
    function = fd.Function(space).interpolate(fd.as_vector(components))
    return function.dat.data_ro.reshape(-1, len(components)).copy()


@no_annotations
def vertex_positions(mesh: MeshGeometry) -> np.ndarray:
    return _Vertices(mesh).points


def _straight_vertices(mesh: MeshGeometry) -> np.ndarray:
    """Refuses a mesh whose shape its vertices do not give."""
    points = _interpolated(fd.SpatialCoordinate(mesh), mesh, "CG", 1)
    element = mesh.coordinates.ufl_element()
    is_continuous = element.family() in ("Lagrange", "Q")
    if is_continuous and element.degree() == 1:
        return points
    straight = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1), val=points)
    nodes = fd.Function(mesh.coordinates.function_space()).interpolate(straight)
    gap = np.abs(nodes.dat.data_ro - mesh.coordinates.dat.data_ro).max()
    if gap > STRAIGHT * np.abs(points).max():
        raise InputError(DISCONTINUOUS if element.degree() == 1 else CURVED)
    return points


def _unknown_of_cell(mesh: MeshGeometry) -> np.ndarray:
    return fd.FunctionSpace(mesh, "DG", 0).cell_node_map().values[:, 0]


@keeping_float_state()
@no_annotations
def function_arrays(given: OnMesh) -> FunctionArrays:
    """Piecewise constants stay cell data, and all else is taken at the vertices. Markers and their names are tags."""
    mesh, functions, _ = _named(given)
    check_whole(mesh)
    if mesh.ufl_cell().cellname not in CELL_KINDS:
        raise InputError(f"the mesh has cells of kind {mesh.ufl_cell().cellname}, which is not supported")
    kind = CELL_KINDS[mesh.ufl_cell().cellname]
    vertices = _Vertices(mesh)
    fields, cell_fields = {}, {}
    for name, function in functions.items():
        if function.ufl_element().embedded_superdegree == 0:
            if is_macro(function.function_space()):
                raise InputError(f"{name} has several values in each cell: interpolate it on a refined mesh")
            cell_fields[name] = _interpolated(function, mesh, "DG", 0)[_unknown_of_cell(mesh)]
        else:
            fields[name] = _interpolated(function, mesh, "CG", 1)[vertices.unknowns]
    return FunctionArrays(
        mesh=mesh,
        points=vertices.points,
        cells={kind.name: vertices.cells[:, kind.order]},
        fields=fields,
        cell_fields=cell_fields,
        tags={name: vertices.tag(numbers) for name, numbers in names_of(mesh).items()},
        regions=regions_of(mesh),
    )


def as_function(mesh: MeshGeometry, values: np.ndarray, name: str, on_cells: bool = False) -> fd.Function:
    """From values in the order of the mesh's vertices, or of its cells."""
    family, degree = ("DG", 0) if on_cells else ("CG", 1)
    if values.ndim == 1:
        space = fd.FunctionSpace(mesh, family, degree)
    else:
        space = fd.VectorFunctionSpace(mesh, family, degree, dim=values.shape[1])
    function = fd.Function(space, name=name)
    rows = _unknown_of_cell(mesh) if on_cells else slice(None)
    function.dat.data_wo[rows] = values
    return function


@no_annotations
def on_own_mesh(mesh: MeshGeometry, fields: Arrays, cell_fields: Arrays) -> FiredrakeSnapshot:
    """The inverse of `function_arrays`. A field that is on both nodes and cells is taken from the nodes."""
    functions = {name: as_function(mesh, values, name, on_cells=True) for name, values in cell_fields.items()}
    unknowns = _Vertices(mesh).unknowns
    rows = np.unique(unknowns, return_index=True)[1] if isinstance(unknowns, np.ndarray) else unknowns
    functions |= {name: as_function(mesh, values[rows], name) for name, values in fields.items()}
    return FiredrakeSnapshot(mesh, functions, names_of(mesh))


@no_annotations
def on_new_mesh(mesh: SimplexMesh, fields: Arrays, cell_fields: Arrays, tags: Arrays) -> FiredrakeSnapshot:
    """`tags` are masks of the boundary facets."""
    domain = to_firedrake(mesh, tags)
    fields = {name: domain.to_firedrake_order(values) for name, values in fields.items()}
    if cell_fields:
        made = mesh_arrays(domain.mesh)
        cells = nearest_of(mesh.points[mesh.cells].mean(axis=1), made.points[made.cells].mean(axis=1))
        cell_fields = {name: values[cells] for name, values in cell_fields.items()}
    return on_own_mesh(domain.mesh, fields, cell_fields)


@no_annotations
def alignment_on_new_mesh(
    mesh: SimplexMesh, displacements: np.ndarray, fields: Arrays, tags: Arrays
) -> FiredrakeAlignment:
    """The first axis of `displacements`, and of each field, is that of the samples."""
    domain = to_firedrake(mesh, tags)
    space = domain.mesh.coordinates.function_space()
    morphings = [fd.Function(space, val=domain.to_firedrake_order(mesh.points + moves)) for moves in displacements]
    functions = {
        name: [as_function(domain.mesh, domain.to_firedrake_order(row), name) for row in rows]
        for name, rows in fields.items()
    }
    return FiredrakeAlignment(domain.mesh, morphings, functions, names_of(domain.mesh))
