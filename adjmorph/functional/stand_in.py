"""A user's form, on a mesh that stands in for theirs.

`align` optimises on a coarse mesh of its own. The markers, names and Functions in a user's penalty or metric belong to
other meshes, and are carried over here.
"""

import traceback
from collections.abc import Callable, Sequence
from typing import TypeAlias
from weakref import WeakKeyDictionary

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import stop_annotating
from ufl.algorithms import extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.classes import GeometricQuantity
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.functions import Space, is_coordinate_space
from adjmorph.fem.meshes import MeshGeometry
from adjmorph.fem.snapshots import as_function
from adjmorph.fem.sources import as_array, is_number, with_plain_functions
from adjmorph.functional.marked_measures import with_markers
from adjmorph.functional.snapshots import as_field, present_values

# From a user's mesh to where the vertices of the stand-in belong in it.
Placer: TypeAlias = Callable[[MeshGeometry], np.ndarray]

_PLACERS: WeakKeyDictionary[MeshGeometry, Placer] = WeakKeyDictionary()


def declare_stand_in(mesh: MeshGeometry, placer: Placer) -> None:
    _PLACERS[mesh] = placer


def placed_in(other: MeshGeometry, mesh: MeshGeometry) -> np.ndarray | None:
    """Where the vertices of `mesh` belong in the `other`; None unless it is a stand-in."""
    return _PLACERS[mesh](other) if mesh in _PLACERS else None


def _carried(function: fd.Function, mesh: MeshGeometry) -> Expr:
    """A Function of another mesh on this one: by its values at the vertices, or at the centres if it has jumps."""
    if is_number(function):
        return fd.Constant(function.dat.data_ro.item())
    other = function.function_space().mesh()
    is_position = is_coordinate_space(function.function_space()) and np.array_equal(as_array(function), as_array(other))
    if is_position:
        return fd.SpatialCoordinate(mesh)
    points = _PLACERS[mesh](other)
    has_jumps = function.ufl_element() not in ufl.H1
    if has_jumps:
        points = points[mesh.coordinates.cell_node_map().values].mean(axis=1)
    columns = present_values(as_field(function), points)
    parts = np.empty(columns.shape[1], object)
    for index, column in enumerate(columns.T):
        parts[index] = as_function(mesh, column, function.name(), on_cells=has_jumps)
    return ufl.as_tensor(parts.reshape(function.ufl_shape).tolist()) if function.ufl_shape else parts[0]


def _on_stand_in(form: ufl.Form, mesh: MeshGeometry, own: dict[Expr, Expr]) -> ufl.Form:
    """With every Function, geometric quantity and measure on this mesh. `own` are replacements that are known."""
    form = with_plain_functions(form)
    replacements = dict(own)
    with stop_annotating():
        for function in extract_coefficients(form):
            if function not in own and function.function_space().mesh() is not mesh:
                replacements[function] = _carried(function, mesh)
    for quantity in extract_type(form, GeometricQuantity):
        if ufl.domain.extract_unique_domain(quantity) is not mesh:
            replacements[quantity] = type(quantity)(mesh)
    integrals = [
        integral.reconstruct(integrand=ufl.replace(integral.integrand(), replacements), domain=mesh)
        for integral in form.integrals()
    ]
    return ufl.Form(integrals)


def _other_mesh(error: ValueError, mesh: MeshGeometry) -> MeshGeometry | None:
    """The mesh beside this one in the expression for which UFL could not choose a domain, if that is what failed."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    if not frame.f_globals["__name__"].startswith("ufl."):
        return None
    expressions = [value for value in frame.f_locals.values() if isinstance(value, Expr)]
    domains = [domain for expression in expressions for domain in ufl.domain.extract_domains(expression)]
    return next((domain for domain in domains if domain is not mesh), None)


def _like(argument: Expr, space: Space) -> Expr:
    return fd.Function(space) if isinstance(argument, fd.Function) else fd.Argument(space, argument.number())


def build_form(build: Callable[..., ufl.Form], arguments: Sequence[Expr]) -> ufl.Form:
    """``build(*arguments)`` as a form on the arguments' mesh. These are a Function, or a trial and a test function."""
    mesh = arguments[0].function_space().mesh()
    own: dict[Expr, Expr] = {}
    try:
        form = build(*arguments)
    except ValueError as error:
        # A bare ``dx`` refuses an integrand on two meshes. So the form is built on the user's, and then brought here.
        other = _other_mesh(error, mesh) if mesh in _PLACERS else None
        if other is None:
            raise
        own = {_like(argument, other.coordinates.function_space()): argument for argument in arguments}
        form = build(*own)
    if not isinstance(form, ufl.Form):
        raise InputError(f"a penalty or a metric must give a UFL form, not a {type(form).__name__}")
    if mesh in _PLACERS:
        form = _on_stand_in(form, mesh, own)
    return with_markers(form)
