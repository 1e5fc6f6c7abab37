"""The Block through which all others read Functions, Constants, meshes and numbers: as taped arrays."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

import firedrake as fd
import numpy as np
import pyadjoint
from pyadjoint import Block, no_annotations
from pyadjoint.block_variable import BlockVariable

from adjmorph.errors import InputError
from adjmorph.fem.meshes import MeshGeometry
from adjmorph.fem.sources import Source, as_array, as_derivative, memory_of
from adjmorph.functional.audit import watch
from adjmorph.functional.tape import Taped, TapeValue

FROZEN = (
    "a weight, a snapshot or a penalty reads a Function or a mesh that shares its memory with a morphing, which the "
    "tape cannot follow; use the morphing itself"
)

_are_constants = ContextVar("are_constants", default=False)
_unknowns: ContextVar[Sequence[fd.Function]] = ContextVar("unknowns", default=())


@contextmanager
def _setting(variable: ContextVar, value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def as_constants() -> AbstractContextManager[None]:
    """Within the block, what is read has no derivative. A replay then skips it, and the source gets no checkpoint."""
    return _setting(_are_constants, True)


def optimising(unknowns: Sequence[fd.Function]) -> AbstractContextManager[None]:
    """Within the block, these keep their derivatives even where all else is read `as_constants`."""
    return _setting(_unknowns, unknowns)


def is_unknown(source: object) -> bool:
    """Whether it is being optimised. Anything else with the same memory is refused."""
    for unknown in _unknowns.get():
        if source is unknown:
            return True
        if memory_of(source) is unknown.dat:
            raise InputError(FROZEN)
    return False


def checkpoint_of(variable: BlockVariable) -> Source:
    if isinstance(variable.output, MeshGeometry):
        # `saved_output` would move the user's mesh there. A checkpointing schedule may have cleared the checkpoint.
        return variable.output if variable.checkpoint is None else variable.checkpoint
    return variable.saved_output


class _Input:
    """A source's variable on the tape, and the values that it had at the time of taping.

    pyadjoint keeps a checkpoint from one tape to the next, and does not notice a change off the tape. So those values
    count until the checkpoint is renewed, by a replay or by a control's new value.
    """

    def __init__(self, variable: BlockVariable, values: np.ndarray) -> None:
        self.variable = variable
        self.first_values = values
        held = as_array(checkpoint_of(variable))
        self._first_held = values if np.array_equal(held, values) else held

    def values(self) -> np.ndarray:
        held = as_array(checkpoint_of(self.variable))
        is_renewed = self.variable.is_control or not np.array_equal(held, self._first_held)
        return held if is_renewed else self.first_values


class ReadBlock(Block):
    """From sources of one size to one array of the given shape.

    It replaces Block's own methods, because those restore each input, which for a mesh means moving it.
    """

    def __init__(self, sources: Sequence[Source], values: np.ndarray, output: Taped[np.ndarray]) -> None:
        """It records itself."""
        super().__init__()
        self._shape = output.value.shape
        for source in sources:
            self.add_dependency(source)
        tape = pyadjoint.get_working_tape()
        watch(tape, tape.add_block)
        tape.add_block(self)  # a private tape now puts its own variables in place of the dependencies
        pairs = zip(self.get_dependencies(), values, strict=True)
        self.inputs = [_Input(variable, row) for variable, row in pairs]
        self.add_output(output.create_block_variable())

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


def record(sources: Sequence[Source], values: np.ndarray, output: Taped[np.ndarray]) -> None:
    if pyadjoint.annotate_tape() and (not _are_constants.get() or any(map(is_unknown, sources))):
        ReadBlock(sources, values, output)


def read(source: Source) -> Taped[np.ndarray]:
    """Its values, with one row an unknown and one column a component."""
    values = as_array(source)
    output = Taped(values)
    record([source], values[None], output)
    return output


def read_numbers(numbers: Sequence[Source | float]) -> Taped[np.ndarray]:
    """A vector of plain or taped numbers."""
    sources = [pyadjoint.create_overloaded_object(number) for number in numbers]
    values = np.array([as_array(source) for source in sources])
    output = Taped(values.ravel())
    if sources:
        record(sources, values, output)
    return output
