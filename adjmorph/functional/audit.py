"""Refusing a derivative of which Firedrake's own Blocks would silently leave out a part."""

from collections.abc import Callable, Iterator, Sequence
from weakref import ref

import firedrake as fd
import ufl
from firedrake.adjoint_utils.blocks import (
    AssembleBlock,
    FunctionAssignBlock,
    GenericSolveBlock,
    NonlinearVariationalSolveBlock,
    SupermeshProjectBlock,
)
from pyadjoint import Block, OverloadedType, Tape
from pyadjoint.block_variable import BlockVariable
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.classes import Derivative, GeometricQuantity, Zero
from ufl.core.expr import Expr
from ufl.domain import extract_unique_domain

from adjmorph.errors import InputError
from adjmorph.fem.meshes import MeshGeometry
from adjmorph.fem.sources import constants_in, memory_of

BUILT_ON_FUNCTION = (
    "a mesh has for its coordinates a Function that depends on a control, as after Mesh(phi), and Firedrake leaves out "
    "its shape derivative; make that mesh with morphed_mesh(phi)"
)
INTERPOLATED = (
    "a mesh moves with a control, and Firedrake leaves that out of the derivative of interpolate, and of project "
    "between meshes; use project on one mesh, the expression itself in a form, or pull_back"
)
CONSTANT = (
    "a Constant that depends on a control stands in a form, where Firedrake does not differentiate by it; "
    "use a Function in the space R"
)
BOUNDARY_VALUE = (
    "a DirichletBC has a value that depends on a control, or on a mesh that moves with one, and Firedrake follows that "
    "only for a plain Function, in a call of solve; project the value into one, or impose the condition weakly"
)
PRODUCT = (
    "assign is given a product of two things that depend on the controls, and Firedrake leaves out its second "
    "derivative; give pull_back the formula itself, or use project"
)
EDITED = (
    "a Function or mesh that depends on a control was changed off the tape between two of its uses, so its derivative "
    "is unknown; make that change with assign, while the tape records"
)


class Edited:
    """Marks a Block whose output is its input after some change that the tape has not seen.

    That matters to a functional which also reads one of the `earlier` values.
    """

    earlier: Sequence[BlockVariable]


def _formulas(block: Block) -> list[Expr | ufl.Form]:
    """Those that one of Firedrake's Blocks assembles or solves."""
    if isinstance(block, AssembleBlock):
        return list(block.form.ufl_operands) if isinstance(block.form, ufl.Interpolate) else [block.form]
    return [block.lhs, block.rhs] if isinstance(block, GenericSolveBlock) else []


def _boundary_values(block: Block) -> list[Expr]:
    """Those that a solve takes as they are now: a formula and, in a solver that is kept for use again, a Function."""
    conditions = block.bcs if isinstance(block, GenericSolveBlock) else []
    values = [one._original_arg for one in conditions if isinstance(one, fd.DirichletBC)]  # noqa: SLF001
    followed = () if isinstance(block, NonlinearVariationalSolveBlock) else OverloadedType
    return [value for value in values if isinstance(value, Expr) and not isinstance(value, followed)]


def _constants(block: Block) -> list[fd.Constant]:
    return [
        one for formula in _formulas(block) if isinstance(formula, ufl.Form | Expr) for one in constants_in(formula)
    ]


def _in_boundary_values(block: Block) -> list[fd.Function | fd.Constant]:
    return [one for value in _boundary_values(block) for one in (*extract_coefficients(value), *constants_in(value))]


def unfollowed_values(block: Block) -> list[fd.Function | fd.Constant]:
    """Those that the Block reads, and for which a replay takes the present values."""
    return [*_constants(block), *_in_boundary_values(block)]


def _unfollowed_meshes(block: Block) -> list[MeshGeometry]:
    """Those whose positions the Block reads, and does not list as its dependencies."""
    if isinstance(block, SupermeshProjectBlock):
        return [block.source_space.mesh(), block.target_space.mesh()]
    if not (isinstance(block, AssembleBlock) and isinstance(block.form, ufl.Interpolate)):
        return []
    (operand,) = block.form.ufl_operands
    spaces = [one.function_space() for one in (block.get_outputs()[0].output, *extract_coefficients(operand))]
    spaces = [space for space in spaces if space.ufl_element().family() != "Real"]
    meshes = {
        *(space.mesh() for space in spaces),
        *(extract_unique_domain(one) for one in extract_type(operand, GeometricQuantity)),
    }
    is_mapped = any(not space.ufl_element().pullback.is_identity for space in spaces)
    reads_geometry = is_mapped or extract_type(operand, (GeometricQuantity, Derivative))
    return list(meshes) if reads_geometry or len(meshes) > 1 else []


def is_nonlinear(expression: Expr, variables: Sequence[fd.Function | fd.Constant]) -> bool:
    """Whether it has a second derivative with respect to these."""
    numbers = {one: ufl.variable(one) for one in variables}
    replaced = ufl.replace(expression, numbers)
    slopes = [ufl.diff(replaced, one) for one in numbers.values()]
    return not all(
        isinstance(expand_derivatives(ufl.diff(slope, one)), Zero) for slope in slopes for one in numbers.values()
    )


def _key(thing: object) -> int:
    """A Function is known by its memory, which a mesh may share."""
    return id(memory_of(thing) if isinstance(thing, fd.Function) else thing)


def _in_order(
    blocks: Sequence[Block], unlisted: Sequence[BlockVariable]
) -> Iterator[tuple[Block, Callable[[object], bool]]]:
    """Each Block that the functional needs, with the test of whether a thing then depends on a control."""
    computed = {variable for block in blocks for variable in block.get_outputs()}
    read = [*unlisted, *(variable for block in blocks for variable in block.get_dependencies())]
    given = [variable for variable in read if variable not in computed]
    active = {_key(variable.output) for variable in given if variable.is_control_dependent}
    for block in blocks:
        outputs: Sequence[BlockVariable] = block.get_outputs()
        if any(variable.is_functional_dependency for variable in outputs):
            yield block, lambda thing: _key(thing) in active
        for variable in outputs:
            change = active.add if variable.is_control_dependent else active.discard
            change(_key(variable.output))


def _first_order_gaps(block: Block, is_active: Callable[[object], bool]) -> Iterator[str]:
    dependencies = block.get_dependencies()
    for variable in dependencies:
        mesh = variable.output
        if isinstance(mesh, MeshGeometry) and not variable.is_control_dependent and is_active(mesh.coordinates):
            yield BUILT_ON_FUNCTION
    for mesh in _unfollowed_meshes(block):
        if is_active(mesh):
            yield INTERPOLATED
        if is_active(mesh.coordinates):
            yield BUILT_ON_FUNCTION
    if any(map(is_active, _constants(block))):
        yield CONSTANT
    placed = [one for value in _boundary_values(block) for one in extract_type(value, GeometricQuantity)]
    if any(map(is_active, [*_in_boundary_values(block), *(extract_unique_domain(one) for one in placed)])):
        yield BOUNDARY_VALUE
    is_edited = isinstance(block, Edited) and any(variable.is_functional_dependency for variable in block.earlier)
    if is_edited and dependencies[0].is_control_dependent:
        yield EDITED


def _second_order_gaps(block: Block, is_active: Callable[[object], bool]) -> Iterator[str]:
    if isinstance(block, FunctionAssignBlock) and block.expr is not None:
        active = [variable.output for variable in block.get_dependencies() if variable.is_control_dependent]
        if is_nonlinear(block.expr, active):
            yield PRODUCT


class AuditBlock(Block):
    """Has no input and no output. It looks over its whole tape, once for each functional and set of controls."""

    def __init__(self, tape: Tape) -> None:
        super().__init__()
        self._blocks = ref(tape.get_blocks())
        self._passed: set[tuple[object, ...]] = set()
        self._unfollowed: list[list[fd.Function | fd.Constant]] = []

    def _unlisted(self, blocks: Sequence[Block]) -> list[BlockVariable]:
        """These may be controls, though they are no Block's dependency."""
        self._unfollowed += map(unfollowed_values, blocks[len(self._unfollowed) :])
        return [value.block_variable for of_block in self._unfollowed for value in of_block]

    def _refuse(self, gaps: Callable[[Block, Callable[[object], bool]], Iterator[str]]) -> None:
        blocks = self._blocks() or []
        unlisted = self._unlisted(blocks)
        listed = [one for block in blocks for one in (*block.get_dependencies(), *block.get_outputs())]
        marks = gaps, bytes(one.is_control_dependent + 2 * one.is_functional_dependency for one in listed + unlisted)
        if marks not in self._passed:
            for block, is_active in _in_order(blocks, unlisted):
                for reason in gaps(block, is_active):
                    raise InputError(reason)
            self._passed.add(marks)

    def evaluate_adj(self, markings: bool = False) -> None:
        self._refuse(_first_order_gaps)

    def evaluate_hessian(self, markings: bool = False) -> None:
        self._refuse(_second_order_gaps)


def watch(tape: Tape, add_block: Callable[[Block], object]) -> None:
    """Have the tape audited whenever it is differentiated."""
    if not any(isinstance(block, AuditBlock) for block in tape.get_blocks()):
        add_block(AuditBlock(tape))
