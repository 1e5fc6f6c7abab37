"""The bases of Blocks that treat a whole family of samples at once."""

import math
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, Generic, TypeAlias, TypeVar

import pyadjoint
from pyadjoint import AdjFloat, Block, OverloadedType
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


class Taped(OverloadedType, Generic[Value]):
    """A value on the tape. It is never changed in place, so it is its own checkpoint."""

    def __init__(self, value: Value) -> None:
        super().__init__()
        self.value = value

    def _ad_create_checkpoint(self) -> Value:
        return self.value

    def _ad_restore_at_checkpoint(self, checkpoint: Value) -> "Taped[Value]":
        return Taped(checkpoint)

    def latest(self) -> Value:
        """Where the tape was last evaluated."""
        return self.block_variable.saved_output.value


def _plain(inputs: Sequence[TapeValue]) -> list[TapeValue]:
    return [item.value if isinstance(item, Taped) else item for item in inputs]


class Operation(Block, Generic[State]):
    """A Block with one output y, whose derivatives with respect to all its inputs x come from one call.

    A name that ends in ``dot`` is a tangent, and is None where that is zero. ``bar`` is the output's adjoint ȳ.
    """

    def __init__(self) -> None:
        super().__init__()
        self._inputs: Sequence[TapeValue] = ()
        self._state: State | None = None
        self._keeps_state = True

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
        tape = pyadjoint.get_working_tape()
        with pyadjoint.stop_annotating():
            # A checkpointing schedule is there to save memory.
            self._keeps_state = recording and math.isinf(tape.latest_checkpoint)
            value, _ = self._run(_plain(inputs))
            output = wrap(value)
        if recording:
            for dependency in inputs:
                self.add_dependency(dependency)
            tape.add_block(self)
            self.add_output(output.create_block_variable())
        return output

    def _run(self, inputs: Sequence[TapeValue]) -> tuple[TapeValue, State]:
        # The old state is freed before the new one is made.
        self._inputs = ()
        self._state = None
        output, state = self.forward(inputs)
        if self._keeps_state:
            self._inputs = inputs
            self._state = state
        return output, state

    def _state_at(self, saved: Sequence[TapeValue]) -> State:
        inputs = _plain(saved)
        # An optimiser may have restored the tape to an earlier point without replaying it.
        if self._state is not None and list(map(id, inputs)) == list(map(id, self._inputs)):
            return self._state
        _, state = self._run(inputs)
        return state

    # pyadjoint's interface, in terms of the four methods above.

    def recompute_component(self, inputs: Sequence[TapeValue], *unused: object) -> TapeValue:
        output, _ = self._run(_plain(inputs))
        return AdjFloat(output) if isinstance(self.get_outputs()[0].output, AdjFloat) else output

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
