"""A Firedrake element as polynomials, and the cells that it lives on."""

import math
from typing import NamedTuple

import numpy as np
from finat.finiteelementbase import FiniteElementBase
from finat.physically_mapped import PhysicallyMappedElement
from finat.point_set import PointSet
from firedrake.mesh import MeshGeometry
from gem.interpreter import evaluate

from adjmorph.errors import InputError
from adjmorph.fem.functions import Space
from adjmorph.fem.meshes import check_plain
from adjmorph.mesh.basis import Basis

BOXES = ("quadrilateral", "hexahedron")
SPARE_PLACES = 200  # beyond twice the unknowns of the fit, so that every piece of a macro element is sampled


class CellTable(NamedTuple):
    """The vertices of each cell, in the order of its reference cell, and whether that is a box."""

    vertices: np.ndarray
    is_box: bool


def cell_table(mesh: MeshGeometry) -> CellTable:
    check_plain(mesh)
    return CellTable(mesh.coordinates.cell_node_map().values.copy(), mesh.ufl_cell().cellname in BOXES)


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
