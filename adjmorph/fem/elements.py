"""A Firedrake element as polynomials, and the cells that it lives on."""

import math

import numpy as np
from finat.finiteelementbase import FiniteElementBase
from finat.physically_mapped import PhysicallyMappedElement
from finat.point_set import PointSet
from gem.interpreter import evaluate

from adjmorph.errors import InputError
from adjmorph.fem.functions import Space
from adjmorph.fem.meshes import LAGRANGE, check_supported, mesh_arrays
from adjmorph.fem.sources import as_array
from adjmorph.mesh.basis import Basis
from adjmorph.mesh.curved import CurvedMesh
from adjmorph.mesh.lagrange import CellTable, LagrangeCell, linear_cell
from adjmorph.mesh.simplex import SimplexMesh

BOXES = ("quadrilateral", "hexahedron")
MOST_DEGREE = 4  # of a mesh or a morphing: beyond it, the nodes are too uneven to be joined into simplices
SPARE_PLACES = 200  # beyond twice the unknowns of the fit, so that every piece of a macro element is sampled


def _scalar_part(space: Space) -> FiniteElementBase:
    """The FInAT element of which a vector or tensor element is several copies."""
    return getattr(space.finat_element, "base_element", space.finat_element)


def depends_on_cell(space: Space) -> bool:
    """Whether the basis differs from cell to cell, as Hermite's and Argyris's do."""
    return isinstance(_scalar_part(space), PhysicallyMappedElement)


def is_macro(space: Space) -> bool:
    return any(part.finat_element.complex.is_macrocell() for part in space.subspaces)


def refuse_macro_element(space: Space) -> None:
    if is_macro(space):
        raise InputError(
            f"{space.ufl_element()} is a macro element, not one polynomial on each cell; interpolate the Function "
            "on a refined mesh, into an ordinary element"
        )


def _tabulate(element: FiniteElementBase, places: np.ndarray) -> np.ndarray:
    """The basis at these places of the reference cell, of shape (places, functions, entries)."""
    table = element.basis_evaluation(0, PointSet(places))[(0,) * places.shape[1]]
    (result,) = evaluate([table])
    # A table that is the same at every place has no axis for them.
    values = result.arr.reshape(-1, element.space_dimension(), math.prod(element.value_shape))
    return np.broadcast_to(values, (len(places), *values.shape[1:]))


def basis_of(space: Space) -> Basis:
    """The element's basis on its reference cell, fitted to FInAT's values and checked against them."""
    refuse_macro_element(space)
    mesh = space.mesh()
    dimension = mesh.topological_dimension
    is_box = mesh.ufl_cell().cellname in BOXES
    degree = space.ufl_element().embedded_superdegree
    unusable = InputError(f"a Function in {space.ufl_element()} has no value at an arbitrary point")
    if degree is None or space.ufl_element().family() in ("Quadrature", "HDiv Trace"):
        raise unusable

    rng = np.random.default_rng(0)
    count = 2 * (degree + 1) ** dimension + SPARE_PLACES
    places = rng.random((count, dimension)) if is_box else rng.dirichlet(np.ones(dimension + 1), count)[:, 1:]
    try:
        values = _tabulate(_scalar_part(space), places)
    except NotImplementedError:
        raise unusable from None
    basis = Basis.fit(places, values, degree, is_box)
    if basis is None:
        raise unusable
    return basis


def cell_table(space: Space) -> CellTable:
    """That of a Lagrange space."""
    mesh = space.mesh()
    check_supported(mesh)
    degree, is_box = space.ufl_element().degree(), mesh.ufl_cell().cellname in BOXES
    nodes = space.cell_node_map().values.copy()
    if degree == 1:
        return CellTable(nodes, linear_cell(mesh.topological_dimension, is_box))
    points = [list(functional.pt_dict) for functional in _scalar_part(space).fiat_equivalent.dual_basis()]
    if degree > MOST_DEGREE or any(len(own) != 1 for own in points):
        raise InputError(f"a mesh or a morphing must be given by its values at points, of a degree up to {MOST_DEGREE}")
    return CellTable(nodes, LagrangeCell(basis_of(space), np.concatenate(points), degree, is_box))


def check_morphing_space(space: Space) -> None:
    mesh = space.mesh().unique()
    check_supported(mesh)
    element, own = space.ufl_element(), mesh.coordinates.ufl_element()
    is_alike = element.family() in LAGRANGE if own.family() in LAGRANGE else element == own
    is_vector = is_alike and space.value_shape == (mesh.geometric_dimension,)
    if not is_vector or element.degree() < own.degree() or is_macro(space):
        raise InputError("morphings must be in the mesh's coordinate space, or in a like one of a higher degree")
    if mesh.ufl_cell().cellname == "hexahedron":
        raise InputError("the reference mesh must be of intervals, triangles, quadrilaterals or tetrahedra")
    if element.degree() > 1 and mesh.geometric_dimension > mesh.topological_dimension:
        raise InputError("on a curve or surface, morphings must be of degree 1")


def node_mesh(space: Space) -> SimplexMesh:
    """The mesh of a space of morphings. Its points are the values of the one that moves nothing."""
    check_morphing_space(space)
    mesh = space.mesh()
    table = cell_table(space)
    if table.cell.is_affine:
        return mesh_arrays(mesh)
    points = as_array(mesh)
    if space.ufl_element() != mesh.coordinates.ufl_element():
        geometry = cell_table(mesh.coordinates.function_space())
        by_cell = geometry.cell.basis.tabulate(table.cell.places)[:, :, 0] @ points[geometry.nodes]
        points = np.empty((space.node_count, mesh.geometric_dimension))
        points[table.nodes] = by_cell
    return CurvedMesh(points, table)
