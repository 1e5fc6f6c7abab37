"""The Block through which all others read Functions, Constants, meshes and numbers: as taped arrays."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import firedrake as fd
import numpy as np
import pyadjoint
import ufl
from pyadjoint import Block, no_annotations
from pyadjoint.block_variable import BlockVariable
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.functions import Space, is_coordinate_space
from adjmorph.fem.meshes import MeshGeometry, check_simplices
from adjmorph.fem.sources import Source, as_array, as_derivative
from adjmorph.functional.tape import Taped, TapeValue

_are_constants = ContextVar("are_constants", default=False)


@contextmanager
def as_constants() -> Iterator[None]:
    """Within the block, what is read has no derivative. A replay then skips it, and the source gets no checkpoint."""
    token = _are_constants.set(True)
    try:
        yield
    finally:
        _are_constants.reset(token)


def _checkpoint(variable: BlockVariable) -> Source:
    if isinstance(variable.output, MeshGeometry):
        return variable.checkpoint  # since `saved_output` would move the user's mesh there
    return variable.saved_output


class _Input:
    """A source's variable on the tape, and the values that it had at the time of taping.

    pyadjoint keeps a checkpoint from one tape to the next, and does not notice a change off the tape. So those values
    count until the checkpoint is renewed, by a replay or by a control's new value.
    """

    def __init__(self, variable: BlockVariable, values: np.ndarray) -> None:
        self.variable = variable
        self.first_values = values
        self._first_checkpoint = _checkpoint(variable)
        held = as_array(self._first_checkpoint)
        self._first_held = values if np.array_equal(held, values) else held

    def values(self) -> np.ndarray:
        checkpoint = _checkpoint(self.variable)
        held = as_array(checkpoint)
        # A solve renews its checkpoint in place.
        is_renewed = checkpoint is not self._first_checkpoint or not np.array_equal(held, self._first_held)
        return held if is_renewed else self.first_values


class ReadBlock(Block):
    """From sources of one size to one array of the given shape.

    It replaces Block's own methods, because those restore each input, which for a mesh means moving it.
    """

    def __init__(self, sources: Sequence[Source], values: np.ndarray, shape: tuple[int, ...]) -> None:
        super().__init__()
        self._shape = shape
        for source in sources:
            self.add_dependency(source)
        pairs = zip(self.get_dependencies(), values, strict=True)
        self.inputs = [_Input(variable, row) for variable, row in pairs]

    @property
    def output(self) -> BlockVariable:
        return self.get_outputs()[0]

    @no_annotations
    def recompute(self, markings: bool = False) -> None:
        values = np.array([one.values() for one in self.inputs]).reshape(self._shape)
        # An unchanged array stays the same object, by which later Blocks know that their work still holds.
        if not np.array_equal(values, self.output.checkpoint):
            self.output.checkpoint = values

    @no_annotations
    def evaluate_tlm(self, markings: bool = False) -> None:
        dots = [one.variable.tlm_value for one in self.inputs]
        if all(dot is None for dot in dots):
            return
        zeros = np.zeros_like(self.inputs[0].first_values)
        rows = [zeros if dot is None else zeros + as_array(dot) for dot in dots]
        self.output.add_tlm_output(np.array(rows).reshape(self._shape))

    def _rows(self, bar: np.ndarray | None, markings: bool) -> Iterator[tuple[BlockVariable, np.ndarray]]:
        """Each variable that needs its row of this adjoint, with that row."""
        if bar is None:
            return
        for one, row in zip(self.inputs, bar.reshape(len(self.inputs), -1), strict=True):
            if one.variable.is_control_dependent or not markings:
                yield one.variable, row

    @no_annotations
    def evaluate_adj(self, markings: bool = False) -> None:
        for variable, row in self._rows(self.output.adj_value, markings):
            variable.adj_value = _added(variable.output, variable.adj_value, row)

    @no_annotations
    def evaluate_hessian(self, markings: bool = False) -> None:
        for variable, row in self._rows(self.output.hessian_value, markings):
            variable.hessian_value = _added(variable.output, variable.hessian_value, row)


def _added(source: Source, so_far: TapeValue, row: np.ndarray) -> TapeValue:
    """The sum of two derivatives, as arrays, since ``+=`` on a Cofunction builds a kernel each time."""
    return as_derivative(source, row if so_far is None else as_array(so_far).ravel() + row)


def _record(sources: Sequence[Source], values: np.ndarray, output: Taped[np.ndarray]) -> None:
    if pyadjoint.annotate_tape() and not _are_constants.get():
        block = ReadBlock(sources, values, output.value.shape)
        pyadjoint.get_working_tape().add_block(block)
        block.add_output(output.create_block_variable())


def read(source: Source) -> Taped[np.ndarray]:
    """Its values, with one row an unknown and one column a component."""
    values = as_array(source)
    output = Taped(values)
    _record([source], values[None], output)
    return output


def read_numbers(numbers: Sequence[Source | float]) -> Taped[np.ndarray]:
    """A vector of plain or taped numbers."""
    sources = [pyadjoint.create_overloaded_object(number) for number in numbers]
    values = np.array([as_array(source) for source in sources])
    output = Taped(values.ravel())
    _record(sources, values, output)
    return output


class Stack(Taped[np.ndarray]):
    """The node positions of several morphings as one array, of shape (samples, nodes, d)."""

    def __init__(self, value: np.ndarray, space: Space) -> None:
        super().__init__(value)
        self.space = space


def _stack_of(sources: Sequence[Source], space: Space) -> Stack:
    values = np.array([as_array(source) for source in sources])
    output = Stack(values, space)
    _record(sources, values, output)
    return output


def identity(mesh: MeshGeometry) -> Stack:
    """The one morphing that leaves this mesh where it is, wherever the tape moves it."""
    return _stack_of([mesh], mesh.coordinates.function_space())


def as_morphing(morphing: Expr) -> fd.Function:
    """A Function as it is, and a sum such as ``x + s`` as a taped Function."""
    if isinstance(morphing, fd.Function):
        return morphing
    problem = InputError("a morphing must be a Function, or a sum of the coordinates and Functions in their space")
    domains = ufl.domain.extract_domains(morphing) if isinstance(morphing, Expr) else []
    if len(domains) != 1:
        raise problem
    (mesh,) = domains
    linear = ufl.replace(morphing, {fd.SpatialCoordinate(mesh): mesh.coordinates})
    try:
        return fd.Function(mesh.coordinates.function_space()).assign(linear)
    except (ValueError, TypeError):
        raise problem from None


def stack(morphings: Sequence[Expr] | Stack) -> Stack:
    """Tape the step from n morphings to one array. Terms that share a `Stack` pay for that step once."""
    if isinstance(morphings, Stack):
        return morphings
    if not len(morphings):
        raise InputError("there must be at least one morphing (on each rank)")
    functions = [as_morphing(morphing) for morphing in morphings]
    space = functions[0].function_space()
    if not is_coordinate_space(space) or any(phi.function_space() != space for phi in functions):
        raise InputError("morphings must all be Functions in one reference mesh's coordinate space")
    check_simplices(space.mesh())
    return _stack_of(functions, space)
