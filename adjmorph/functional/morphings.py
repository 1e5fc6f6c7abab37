"""Morphings on the tape: from Functions to one array, and from that to a Function or a mesh."""

from collections.abc import Sequence
from functools import partial

import firedrake as fd
import numpy as np
import pyadjoint
import ufl
from pyadjoint.overloaded_type import FloatingType
from ufl.algorithms import extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.classes import Derivative, Dot, GeometricQuantity, IndexSum, ListTensor
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.elements import check_morphing_space
from adjmorph.fem.functions import Space
from adjmorph.fem.meshes import MeshGeometry
from adjmorph.fem.periodic import has_own_corners
from adjmorph.fem.sources import Source, as_array, constants_in, is_number
from adjmorph.functional.audit import is_nonlinear
from adjmorph.functional.complex_step import SumBlock
from adjmorph.functional.nodal_formula import NodalFormulaBlock
from adjmorph.functional.reading import checkpoint_of, read, record
from adjmorph.functional.tape import Operation, Taped

NO_MORPHING = "a morphing must be a Function, or a sum of the coordinates and Functions in their space"


class Stack(Taped[np.ndarray]):
    """The node positions of several morphings as one array, of shape (samples, nodes, d)."""

    def __init__(self, value: np.ndarray, space: Space) -> None:
        super().__init__(value)
        self.space = space

    def plus(self, moves: Taped[np.ndarray]) -> "Stack":
        return SumBlock().apply([self, moves], partial(Stack, space=self.space))

    def function(self, sample: int) -> fd.Function:
        return RowBlock(self.space, sample).apply([self], lambda function: function)


class RowBlock(Operation[tuple[int, ...]]):
    """One sample's row of an array, as a Function in this space. The state is the array's shape.

    Its `columns` give the components. Their rows go to these `unknowns`, if those are not in the same order.
    """

    def __init__(
        self, space: Space, sample: int, columns: slice = slice(None), unknowns: np.ndarray | slice = slice(None)
    ) -> None:
        super().__init__()
        self.space = space
        self.index = sample, slice(None), columns
        self.unknowns = unknowns

    def _function(self, values: np.ndarray) -> fd.Function:
        data = np.empty(values[self.index].shape)
        data[self.unknowns] = values[self.index]
        return fd.Function(self.space, val=data)

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[fd.Function, tuple[int, ...]]:
        return self._function(inputs[0]), inputs[0].shape

    def tangent(self, state: tuple[int, ...], dots: Sequence[np.ndarray]) -> fd.Function:
        return self._function(dots[0])

    def adjoint(self, state: tuple[int, ...], bar: fd.Cofunction | float, wanted: set[int]) -> list[np.ndarray]:
        out = np.zeros(state)
        if isinstance(bar, fd.Cofunction):  # `assemble` gives a plain zero where the form does not depend on it
            out[self.index] = as_array(bar)[self.unknowns]
        return [out]

    def second(
        self, state: tuple[int, ...], dots: Sequence[object], bar: object, bar_dot: fd.Cofunction, wanted: set[int]
    ) -> list[np.ndarray]:
        return self.adjoint(state, bar_dot, wanted)


def stack_of(sources: Sequence[Source], space: Space) -> Stack:
    values = np.array([as_array(source) for source in sources])
    output = Stack(values, space)
    record(sources, values, output)
    return output


def identity(mesh: MeshGeometry) -> Stack:
    """The one morphing that leaves this mesh where it is, wherever the tape moves it."""
    return stack_of([mesh], mesh.coordinates.function_space())


def as_morphing(morphing: Expr) -> fd.Function:
    """A Function as it is, and a sum such as ``x + s`` as a taped Function, of the highest degree that it holds."""
    if isinstance(morphing, fd.Function):
        return morphing
    domains = ufl.domain.extract_domains(morphing) if isinstance(morphing, Expr) else []
    if len(domains) != 1:
        raise InputError(NO_MORPHING)
    (mesh,) = domains
    formula = ufl.replace(morphing, {fd.SpatialCoordinate(mesh): mesh.coordinates})
    functions = extract_coefficients(formula)
    spaces = {function.function_space() for function in functions if not is_number(function)}
    shape = mesh.coordinates.ufl_shape
    are_vectors = spaces and {formula.ufl_shape, *(space.value_shape for space in spaces)} == {shape}
    if not are_vectors or extract_type(formula, (Derivative, GeometricQuantity)):
        raise InputError(NO_MORPHING)
    space = max(spaces, key=lambda space: space.ufl_element().degree())
    if has_own_corners(mesh) and space.ufl_element().degree() == 1:
        space = mesh.coordinates.function_space()
    lower = [one for one in functions if not is_number(one) and one.function_space() != space]
    formula = ufl.replace(formula, {one: fd.Function(space).interpolate(one) for one in lower})
    terms = [*extract_coefficients(formula), *constants_in(formula)]
    mixes_components = extract_type(formula, (ListTensor, Dot, IndexSum))  # which `assign` cannot do
    if mixes_components or is_nonlinear(formula, terms):
        values = NodalFormulaBlock(formula, terms, space.node_count).apply(list(map(read, terms)), Taped)
        return RowBlock(space, sample=0).apply([values], lambda function: function)
    try:
        return fd.Function(space).assign(formula)
    except (ValueError, TypeError):
        raise InputError(NO_MORPHING) from None


def stack(morphings: Sequence[Expr] | Stack) -> Stack:
    """Tape the step from n morphings to one array. Terms that share a `Stack` pay for that step once."""
    if isinstance(morphings, Stack):
        return morphings
    if not len(morphings):
        raise InputError("there must be at least one morphing (on each rank)")
    functions = [as_morphing(morphing) for morphing in morphings]
    space = functions[0].function_space()
    if any(phi.function_space() != space for phi in functions):
        raise InputError("morphings must all be Functions in one space, such as the reference mesh's coordinate space")
    check_morphing_space(space)
    return stack_of(functions, space)


def _place(mesh: MeshGeometry, nodes: Stack) -> MeshGeometry:
    """Tell the tape that the mesh is at these `nodes`. A mesh's checkpoint is a Function of its coordinates."""
    return RowBlock(mesh.coordinates.function_space(), sample=0).apply([nodes], lambda _: mesh)


def tie_to_coordinates(mesh: MeshGeometry) -> None:
    """Firedrake ties a mesh to its coordinates only once they are assigned. Until then, their gradient is zero."""
    tape = pyadjoint.get_working_tape()
    is_tied = any(variable is mesh.block_variable for block in tape.get_blocks() for variable in block.get_outputs())
    is_tied = is_tied and np.array_equal(as_array(checkpoint_of(mesh.block_variable)), as_array(mesh))
    if pyadjoint.annotate_tape() and not is_tied:
        with FloatingType.stop_floating(mesh.coordinates):
            nodes = stack_of([mesh.coordinates], mesh.coordinates.function_space())
        _place(mesh, nodes)


def morphed_mesh(morphing: Expr) -> MeshGeometry:
    """φ(Ω₀) as a mesh on the tape: whatever is solved or assembled on it has its shape derivative.

    It is a new mesh with the same cells and markers, and is curved if φ is of degree 2. The `morphing` is as in
    `pull_back`. A plain ``Mesh(phi)`` has no derivative.
    """
    nodes = stack([morphing])
    with pyadjoint.stop_annotating():
        mesh = fd.Mesh(fd.Function(nodes.space, val=nodes.value[0].copy()))
    return _place(mesh, nodes)
