"""The things that a Block can read from Firedrake, and their values and derivatives as arrays."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

import firedrake as fd
import numpy as np
import ufl
from firedrake.adjoint_utils.blocks import SubfunctionBlock
from firedrake.mesh import MeshGeometry
from pyadjoint import AdjFloat
from pyop2 import DatView
from ufl.algorithms import extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr

Source: TypeAlias = fd.Function | fd.Constant | MeshGeometry | AdjFloat
Formula = TypeVar("Formula", Expr, ufl.Form)


def as_array(value: Source | fd.Cofunction | np.ndarray | float) -> np.ndarray:
    """A copy with one row an unknown, and one column a component. A mesh gives its coordinates."""
    if isinstance(value, MeshGeometry):
        value = value.coordinates
    if isinstance(value, fd.Constant):
        return np.array(value.values(), float)[None]
    if isinstance(value, fd.Function | fd.Cofunction):
        data = value.dat.data_ro
        return np.array(data.reshape(len(data), -1), float, order="C")
    return np.array(value, float).reshape(1, -1)


def entries(value: Source | fd.Cofunction | np.ndarray | float) -> np.ndarray:
    """As `as_array`, but flat, and also for a mixed space."""
    if isinstance(value, fd.Function | fd.Cofunction) and len(value.function_space()) > 1:
        return np.concatenate([part.data_ro.ravel() for part in value.dat])
    return as_array(value).ravel()


def as_derivative(source: Source, values: np.ndarray) -> fd.Cofunction | np.ndarray | float:
    """An array like `as_array`'s, in the form in which pyadjoint holds a derivative with respect to this source."""
    if isinstance(source, AdjFloat):
        return values.item()
    if isinstance(source, fd.Constant):
        return values.reshape(source.ufl_shape).copy()
    function = source.coordinates if isinstance(source, MeshGeometry) else source
    if is_number(function):
        derivative = fd.Cofunction(function.function_space().dual())
        derivative.dat.data_wo[...] = values.item()
        return derivative
    return fd.Cofunction(function.function_space().dual(), val=values.copy())


def is_number(term: Expr) -> bool:
    """Whether this is a Constant or an R-space Function, and so the same everywhere."""
    return isinstance(term, fd.Constant) or (isinstance(term, fd.Function) and term.ufl_element().family() == "Real")


def constants_in(formula: Formula) -> list[fd.Constant]:
    return sorted(extract_type(formula, fd.Constant), key=lambda constant: constant.count())


@contextmanager
def coordinates_at(mesh: MeshGeometry, points: np.ndarray) -> Iterator[None]:
    """Within the block the mesh has these coordinates. Nothing is taped."""
    present = mesh.coordinates.dat.data_ro
    points = points.reshape(present.shape)
    if np.array_equal(present, points):
        yield
        return
    saved = present.copy()
    mesh.coordinates.dat.data_wo[...] = points
    try:
        yield
    finally:
        mesh.coordinates.dat.data_wo[...] = saved


def memory_of(source: object) -> object:
    """The data of a Function or of a mesh's coordinates; for a view, those that it looks at. Else None."""
    function = source.coordinates if isinstance(source, MeshGeometry) else source
    if not isinstance(function, fd.Function):
        return None
    return function.dat._parent if isinstance(function.dat, DatView) else function.dat  # noqa: SLF001


def _component_of(view: fd.Function) -> Expr | None:
    """``u[i]`` for the view ``u.sub(i)`` of a vector or tensor, if u still exists."""
    # A view keeps no reference to its Function, and pyadjoint does not link the two.
    data = memory_of(view)
    for candidate in gc.get_objects():
        if type(candidate) is fd.Function and candidate.dat is data:
            indices = np.ndindex(candidate.ufl_shape)
            for number, index in zip(range(candidate.function_space().block_size), indices):
                if candidate.sub(number) is view:
                    return candidate[index]
    return None


def _whole(function: fd.Function) -> Expr | None:
    """The Function in terms of others that the tape follows, each with one array; None if it is one itself."""
    if len(function.function_space()) > 1:
        entries = [part[index] for part in function.subfunctions for index in np.ndindex(part.ufl_shape)]
        return ufl.as_vector(entries)
    was_assigned_on_tape = function.block_variable.creation_timestep >= 0
    if isinstance(function.dat, DatView) and not was_assigned_on_tape:
        return _component_of(function)
    if function.block_class is SubfunctionBlock:
        parent, _ = function._ad_args  # noqa: SLF001
        # pyadjoint takes the one subfunction of a vector for its first component.
        return parent if len(parent.function_space()) == 1 else None
    return None


def with_plain_functions(formula: Formula) -> Formula:
    """With each mixed Function as its parts, and each view of one component as that component of its Function."""
    replacements = {function: _whole(function) for function in extract_coefficients(formula)}
    replacements = {function: whole for function, whole in replacements.items() if whole is not None}
    return with_plain_functions(ufl.replace(formula, replacements)) if replacements else formula
