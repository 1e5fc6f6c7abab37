"""From a user's snapshots to fields: functions of position, with values and derivatives at any points."""

from collections.abc import Sequence
from typing import TypeAlias

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import estimate_total_polynomial_degree, extract_coefficients
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.meshes import MeshGeometry, mesh_arrays
from adjmorph.functional.expression_field import Clouds, ExpressionField
from adjmorph.functional.mesh_field import MeshField
from adjmorph.mesh.locate import Locator

Field = MeshField | ExpressionField
# One sample's snapshot: a Function or an expression, or a tuple of these for several fields.
SampleSnapshot: TypeAlias = "Expr | Field | Sequence[Expr | Field]"

POLYNOMIAL_FAMILIES = ("Lagrange", "Discontinuous Lagrange")  # whose Functions are evaluated as they are
MAX_DEGREE = 4  # of the space that holds an expression; UFL's estimate is far too high for all but polynomials


def no_hints(*shape: int) -> np.ndarray:
    """Hints for points whose cells are not known yet."""
    return np.full(shape, -1, np.int32)


def _as_function(expression: Expr, mesh: MeshGeometry) -> fd.Function:
    if isinstance(expression, fd.Function) and expression.ufl_element().family() in POLYNOMIAL_FAMILIES:
        return expression
    degree = min(estimate_total_polynomial_degree(expression), MAX_DEGREE)
    if expression.ufl_shape:
        space = fd.TensorFunctionSpace(mesh, "DG", degree, shape=expression.ufl_shape)
    else:
        space = fd.FunctionSpace(mesh, "DG", degree)
    # On the tape, so that derivatives reach the Functions in the expression.
    return fd.assemble(fd.interpolate(expression, space))


class _Converter:
    """Makes fields that reuse each other's locators and clouds."""

    def __init__(self) -> None:
        self._locators: dict[MeshGeometry, Locator] = {}
        self._clouds: Clouds = {}

    def field(self, snapshot: Expr | Field) -> Field:
        if isinstance(snapshot, Field):
            return snapshot
        if not isinstance(snapshot, Expr):
            kind = type(snapshot).__name__
            raise InputError(f"a snapshot must be a Firedrake Function or a UFL expression, not {kind}")
        if not extract_coefficients(snapshot):
            return ExpressionField(snapshot, self._clouds)
        mesh = ufl.domain.extract_unique_domain(snapshot)
        function = _as_function(snapshot, mesh)
        if mesh not in self._locators:
            self._locators[mesh] = Locator(mesh_arrays(mesh))
        return MeshField(self._locators[mesh], function.dat.data_ro, function)

    def sample(self, snapshot: SampleSnapshot) -> tuple[Field, ...]:
        parts = snapshot if isinstance(snapshot, tuple | list) else [snapshot]
        return tuple(self.field(part) for part in parts)


def as_field(snapshot: Expr) -> Field:
    """The field of a Function or a UFL expression."""
    return _Converter().field(snapshot)


def as_fields(snapshots: Sequence[SampleSnapshot]) -> list[tuple[Field, ...]]:
    """For each sample, the fields of its snapshot or of its tuple of snapshots."""
    converter = _Converter()
    samples = [converter.sample(snapshot) for snapshot in snapshots]
    layouts = {tuple(field.components for field in sample) for sample in samples}
    if len(layouts) > 1:
        raise InputError("every sample must have the same fields, with the same numbers of components")
    return samples
