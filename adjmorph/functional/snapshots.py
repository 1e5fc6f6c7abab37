"""From a user's snapshots to fields."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import ufl
from pyadjoint import AdjFloat, stop_annotating
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.elements import basis_of, cell_table
from adjmorph.fem.functions import Space
from adjmorph.fem.meshes import LAGRANGE, MeshGeometry
from adjmorph.fem.operands import Operand, lower
from adjmorph.fem.periodic import pitches_of
from adjmorph.fem.pointwise import Pointwise
from adjmorph.fem.sources import as_array, is_number
from adjmorph.functional.expression_field import ExpressionField, Number, Position
from adjmorph.functional.field import Field, no_hints
from adjmorph.functional.mesh_field import Carrier, Element, MeshField

# One sample's snapshot: a Function or an expression, or a tuple of these for several fields.
SampleSnapshot: TypeAlias = "Expr | Field | Sequence[Expr | Field]"


class _Converter:
    """Makes fields that share what they can: search trees and bases."""

    def __init__(self) -> None:
        self._carriers: dict[int, Carrier] = {}  # by identity, since meshes of two communicators may compare equal
        self._elements: dict[Space, Element | None] = {}

    def _carrier(self, mesh: MeshGeometry) -> Carrier:
        if id(mesh) not in self._carriers:
            self._carriers[id(mesh)] = Carrier(cell_table(mesh.coordinates.function_space()), pitches_of(mesh))
        return self._carriers[id(mesh)]

    def _element(self, space: Space) -> Element | None:
        """None for the element whose unknowns are the values at the vertices."""
        if space not in self._elements:
            element = Element(basis_of(space), space.cell_node_map().values)
            table = self._carrier(space.mesh()).table
            is_at_vertices = table.cell.degree == 1 and np.array_equal(element.unknowns, table.nodes)
            is_lagrange = space.ufl_element().family() in LAGRANGE
            self._elements[space] = None if is_lagrange and is_at_vertices else element
        return self._elements[space]

    def _operand(self, operand: Operand) -> Field:
        source = operand.source
        shape = operand.term.ufl_shape
        if source is None:
            return Position(shape)
        if isinstance(source, MeshGeometry):
            return MeshField(self._carrier(source), shape, order=operand.order, sources=[source, source])
        if is_number(source):
            return Number(shape, [source])
        space = source.function_space()
        carrier = self._carrier(space.mesh())
        sources = [source, space.mesh()]
        return MeshField(carrier, shape, element=self._element(space), order=operand.order, sources=sources)

    def field(self, snapshot: Expr | Field | AdjFloat) -> Field:
        if isinstance(snapshot, MeshField | ExpressionField | Position | Number):
            return snapshot
        if isinstance(snapshot, AdjFloat):
            return Number((), [snapshot])
        if not isinstance(snapshot, Expr):
            kind = type(snapshot).__name__
            raise InputError(f"a snapshot must be a Firedrake Function or a UFL expression, not {kind}")
        lowered = lower(snapshot)
        operands = [self._operand(operand) for operand in lowered.operands]
        if operands and lowered.formula == lowered.operands[0].term and not lowered.rigid:
            return operands[0]
        # A formula of nothing still needs a column to be evaluated over.
        operands = operands or [Number((), [AdjFloat(0)])]
        formula = Pointwise(lowered.in_terms_of, width=sum(math.prod(operand.shape) for operand in operands))
        return ExpressionField(formula, snapshot.ufl_shape, operands, lowered.rigid)

    def sample(self, snapshot: SampleSnapshot) -> tuple[Field, ...]:
        parts = snapshot if isinstance(snapshot, tuple | list) else [snapshot]
        return tuple(self.field(part) for part in parts)


def as_field(value: Expr | float) -> Field:
    """The field of a Function, a UFL expression or a number."""
    return _Converter().field(value if isinstance(value, AdjFloat) else ufl.as_ufl(value))


def as_fields(snapshots: Sequence[SampleSnapshot]) -> list[tuple[Field, ...]]:
    """For each sample, the fields of its snapshot or of its tuple of snapshots."""
    converter = _Converter()
    samples = [converter.sample(snapshot) for snapshot in snapshots]
    layouts = {tuple(int(np.prod(field.shape)) for field in sample) for sample in samples}
    if len(layouts) > 1:
        raise InputError("every sample must have the same fields, with the same numbers of components")
    return samples


def present_values(field: Field, points: np.ndarray) -> np.ndarray:
    """The field's values as its sources now stand, one column a component. Nothing is taped."""
    inputs = [as_array(source) for source in field.sources]
    with stop_annotating():
        return field.evaluate(points, inputs, no_hints(field, len(points))).values
