"""The private tape, and the bases of Blocks that treat a whole family of samples at once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, Generic, TypeAlias, TypeVar

import pyadjoint
from pyadjoint import Block, OverloadedType
from pyadjoint.block_variable import BlockVariable

# This import teaches pyadjoint Firedrake's types. It also sets a new working tape, which must not displace the user's.
_users_tape = pyadjoint.get_working_tape()
import_module("firedrake.adjoint")
if _users_tape is not None:
    pyadjoint.set_working_tape(_users_tape)

# What pyadjoint hands from Block to Block: a value, a tangent or an adjoint. Each Block narrows it to its own types.
TapeValue: TypeAlias = Any
Relevant: TypeAlias = Sequence[tuple[int, BlockVariable]]

Value = TypeVar("Value")
State = TypeVar("State")
Output = TypeVar("Output", bound=OverloadedType)


@contextmanager
def private_tape() -> Iterator[pyadjoint.Tape]:
    """Record on a new tape. Afterwards the caller's tape, and whether it was recording, are as they were."""
    was_recording = pyadjoint.annotate_tape()
    with pyadjoint.set_working_tape() as tape:
        pyadjoint.continue_annotation()
        try:
            yield tape
        finally:
            if not was_recording:
                pyadjoint.pause_annotation()


class Taped(OverloadedType, Generic[Value]):
    """A value on the tape. It is never changed in place, so it is its own checkpoint."""

    def __init__(self, value: Value) -> None:
        super().__init__()
        self.value = value

    def _ad_create_checkpoint(self) -> Value:
        return self.value

    def _ad_restore_at_checkpoint(self, checkpoint: Value) -> Value:
        return checkpoint


class Operation(Block, Generic[State]):
    """A Block with one output y, whose derivatives with respect to all its inputs x come from one call.

    A name that ends in ``dot`` is a tangent, and is None where that is zero. ``bar`` is the output's adjoint ȳ.
    """

    def __init__(self) -> None:
        super().__init__()
        self._inputs: Sequence[TapeValue] = ()
        self._state: State | None = None

    def forward(self, inputs: Sequence[TapeValue]) -> tuple[TapeValue, State]:
        """y, and a state for the other methods to reuse."""
        raise NotImplementedError

    def tangent(self, state: State, dots: Sequence[TapeValue]) -> TapeValue:
        """ẏ."""
        raise NotImplementedError

    def adjoint(self, state: State, bar: TapeValue, wanted: set[int]) -> Sequence[TapeValue]:
        """x̄ for each input. It may be None where the input's index is not `wanted`."""
        raise NotImplementedError

    def second(
        self, state: State, dots: Sequence[TapeValue], bar: TapeValue, bar_dot: TapeValue, wanted: set[int]
    ) -> Sequence[TapeValue]:
        """The tangent of each x̄, given those of the inputs and of ȳ."""
        raise NotImplementedError

    def apply(self, inputs: Sequence[OverloadedType], wrap: Callable[[TapeValue], Output]) -> Output:
        """Evaluate, and record on the working tape if it is recording. `wrap` makes the overloaded output."""
        recording = pyadjoint.annotate_tape()
        if recording:
            for dependency in inputs:
                self.add_dependency(dependency)
            values = [variable.saved_output for variable in self.get_dependencies()]
        else:
            values = [item.value if isinstance(item, Taped) else item for item in inputs]
        with pyadjoint.stop_annotating():
            output = wrap(self._run(values))
        if recording:
            pyadjoint.get_working_tape().add_block(self)
            self.add_output(output.create_block_variable())
        return output

    def _run(self, inputs: Sequence[TapeValue]) -> TapeValue:
        # The old state is freed before the new one is made.
        self._inputs = ()
        self._state = None
        output, self._state = self.forward(inputs)
        self._inputs = inputs
        return output

    def _state_at(self, inputs: Sequence[TapeValue]) -> State:
        # An optimiser may have restored the tape to an earlier point without replaying it.
        if list(map(id, inputs)) != list(map(id, self._inputs)):
            self._run(inputs)
        assert self._state is not None
        return self._state

    # pyadjoint's interface, in terms of the four methods above.

    def recompute_component(self, inputs: Sequence[TapeValue], *_: object) -> TapeValue:
        return self._run(inputs)

    def evaluate_tlm_component(self, inputs: Sequence[TapeValue], dots: Sequence[TapeValue], *_: object) -> TapeValue:
        return self.tangent(self._state_at(inputs), dots)

    def prepare_evaluate_adj(
        self, inputs: Sequence[TapeValue], bars: Sequence[TapeValue], relevant: Relevant
    ) -> Sequence[TapeValue]:
        wanted = {index for index, _ in relevant}
        return self.adjoint(self._state_at(inputs), bars[0], wanted)

    def evaluate_adj_component(
        self, inputs: object, bars: object, variable: object, index: int, prepared: Sequence[TapeValue]
    ) -> TapeValue:
        return prepared[index]

    def prepare_evaluate_hessian(
        self, inputs: Sequence[TapeValue], bar_dots: Sequence[TapeValue], bars: Sequence[TapeValue], relevant: Relevant
    ) -> Sequence[TapeValue]:
        dots = [variable.tlm_value for variable in self.get_dependencies()]
        wanted = {index for index, _ in relevant}
        return self.second(self._state_at(inputs), dots, bars[0], bar_dots[0], wanted)

    def evaluate_hessian_component(
        self,
        inputs: object,
        bar_dots: object,
        bars: object,
        variable: object,
        index: int,
        relevant: Relevant,
        prepared: Sequence[TapeValue],
    ) -> TapeValue:
        return prepared[index]
