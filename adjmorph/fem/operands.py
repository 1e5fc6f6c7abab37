"""An expression as a formula in plain numbers, and what must be evaluated to give those."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from firedrake.mesh import MeshGeometry
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.apply_function_pullbacks import apply_function_pullbacks
from ufl.algorithms.apply_geometry_lowering import apply_geometry_lowering
from ufl.classes import (
    Argument,
    CellOrientation,
    GeometricQuantity,
    ReferenceGrad,
    ReferenceValue,
    Restricted,
    SpatialCoordinate,
)
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.elements import depends_on_cell, refuse_macro_element
from adjmorph.fem.sources import is_number, with_plain_functions


class Operand(NamedTuple):
    """One `term` of the formula: the reference derivatives of this `order` of a Function, or of a mesh's coordinates.

    The `source` may also be a number, or None for the point at which the expression is evaluated.
    """

    term: Expr
    source: "fd.Function | fd.Constant | MeshGeometry | None"
    order: int

    @property
    def size(self) -> int:
        return math.prod(self.term.ufl_shape)


@dataclass(frozen=True)
class Lowered:
    """`formula` holds no derivative and no geometry, apart from its `operands`.

    It is valid only while the `rigid` meshes do not move.
    """

    formula: Expr
    operands: list[Operand]
    rigid: list[MeshGeometry]

    def in_terms_of(self, numbers: Expr) -> Expr:
        """The formula, with the operands' entries taken one after the other from a vector."""
        replacements, start = {}, 0
        for operand in self.operands:
            entries = np.empty(operand.size, object)
            for offset in range(operand.size):
                entries[offset] = numbers[start + offset]
            nested = entries.reshape(operand.term.ufl_shape).tolist()
            replacements[operand.term] = ufl.as_tensor(nested) if operand.term.ufl_shape else nested
            start += operand.size
        return ufl.replace(self.formula, replacements)


def _interpolant(term: Expr, degree: int) -> fd.Function:
    """On the tape, which follows the values of a Function through this, but not its mesh."""
    mesh = ufl.domain.extract_unique_domain(term)
    if term.ufl_shape:
        space = fd.TensorFunctionSpace(mesh, "DG", degree, shape=term.ufl_shape)
    else:
        space = fd.FunctionSpace(mesh, "DG", degree)
    return fd.assemble(fd.interpolate(term, space))


def _stand_ins(expression: Expr) -> dict[Expr, fd.Function]:
    """Exact interpolants of the terms that are polynomials on each cell, but not the same ones on every cell."""
    stand_ins = {}
    for function in extract_coefficients(expression):
        space = function.function_space()
        if not is_number(function) and depends_on_cell(space):
            refuse_macro_element(space)
            stand_ins[function] = _interpolant(function, function.ufl_element().embedded_superdegree)
    for quantity in extract_type(expression, GeometricQuantity):
        if isinstance(quantity, SpatialCoordinate):
            continue
        if not (isinstance(quantity, ufl.classes.GeometricCellQuantity) and quantity.is_cellwise_constant()):
            raise InputError(f"a snapshot cannot hold {type(quantity).__name__}, which has no value at a point")
        stand_ins[quantity] = _interpolant(quantity, 0)
    return stand_ins


def _operand(term: Expr) -> Operand | None:
    """The operand that this term is, if it is one."""
    core, order = term, 0
    while isinstance(core, ReferenceGrad):
        (core,) = core.ufl_operands
        order += 1
    if isinstance(core, ReferenceValue):
        (core,) = core.ufl_operands
    if isinstance(core, SpatialCoordinate):
        return Operand(term, ufl.domain.extract_unique_domain(core), order)
    return Operand(term, core, order) if isinstance(core, fd.Function | fd.Constant) else None


def _operands(formula: Expr) -> list[Operand]:
    found, seen, waiting = [], set(), [formula]
    while waiting:
        term = waiting.pop()
        if term in seen:
            continue
        seen.add(term)
        operand = _operand(term)
        if operand is None:
            waiting.extend(term.ufl_operands)
        else:
            found.append(operand)
    return found


def lower(expression: Expr) -> Lowered:
    """Derivatives and Piola maps become algebra on reference derivatives, so the meshes' part in them is explicit."""
    if extract_type(expression, (Argument, Restricted)):
        raise InputError("a snapshot cannot hold a test or trial function, nor a restriction to one side of a facet")
    formula = expand_derivatives(with_plain_functions(expression))
    stand_ins = _stand_ins(formula)
    if stand_ins:
        formula = ufl.replace(formula, stand_ins)
    functions = [function for function in extract_coefficients(formula) if not is_number(function)]
    meshes = {function.function_space().mesh() for function in functions}
    formula = apply_derivatives(apply_function_pullbacks(formula))
    # Twice, since the derivative of the inverse Jacobian brings in the Jacobian again.
    for _ in range(2):
        formula = apply_derivatives(apply_geometry_lowering(formula))
    if extract_type(formula, CellOrientation):
        raise InputError("on a surface, a snapshot cannot hold an H(div) Function: interpolate it into DG first")

    operands = []
    for operand in _operands(formula):
        # Beside a Function, x is that of its mesh, and so stops at the boundary as the Function does.
        is_free_point = isinstance(operand.source, MeshGeometry) and operand.source not in meshes
        operands.append(operand._replace(source=None) if is_free_point else operand)
    rigid = {function.function_space().mesh() for function in stand_ins.values()}
    return Lowered(formula, operands, sorted(rigid, key=lambda mesh: mesh.ufl_id()))
