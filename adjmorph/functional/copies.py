"""Variables of a private tape that stand for others, and the Blocks that join the two."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary, WeakSet

from pyadjoint import Block, no_annotations
from pyadjoint.block_variable import BlockVariable

from adjmorph.functional.audit import Edited
from adjmorph.functional.tape import TapeValue

COMPUTED: WeakSet[BlockVariable] = WeakSet()  # the outputs of all private tapes' Blocks
_LAST_SEEN: WeakKeyDictionary[BlockVariable, TapeValue] = WeakKeyDictionary()  # of a copied variable's checkpoints


class Copy(BlockVariable):
    """One tape's variable for a `source` that other tapes may share. No checkpointing schedule can clear it."""

    def __init__(self, source: BlockVariable) -> None:
        super().__init__(source.output)
        self.source = source
        self.save_output()

    @property
    def checkpoint(self) -> TapeValue:
        return self._checkpoint

    @checkpoint.setter
    def checkpoint(self, value: TapeValue) -> None:
        if value is not None:
            self._checkpoint = value


def shared(variable: BlockVariable) -> BlockVariable:
    """The one that a ``Control`` of the same thing has."""
    return variable.source if isinstance(variable, Copy) else variable


class CarryBlock(Block):
    """Values and derivatives pass through it unchanged."""

    def __init__(self, source: BlockVariable, target: BlockVariable) -> None:
        super().__init__()
        self._source = source
        self._target = target
        self.get_dependencies().append(source)
        self.get_outputs().append(target)

    def recompute(self, markings: bool = False) -> None:
        self._target.checkpoint = self._source.checkpoint

    @no_annotations
    def evaluate_tlm(self, markings: bool = False) -> None:
        if self._source.is_control_dependent or not markings:
            self._target.tlm_value = self._source.tlm_value

    @no_annotations
    def evaluate_adj(self, markings: bool = False) -> None:
        if self._target.adj_value is not None:
            self._source.add_adj_output(self._target.adj_value)

    @no_annotations
    def evaluate_hessian(self, markings: bool = False) -> None:
        if self._target.hessian_value is not None:
            self._source.add_hessian_output(self._target.hessian_value)


class CopyBlock(CarryBlock):
    """A value passes only if it is a control's, or the user has set it for a replay."""

    def __init__(self, copy: Copy) -> None:
        super().__init__(copy.source, copy)
        _LAST_SEEN[copy.source] = copy.source.checkpoint

    def recompute(self, markings: bool = False) -> None:
        source = self._source
        is_set_by_others = source in COMPUTED or source.last_use >= 0  # which a plain tape's replay does
        was_updated = not is_set_by_others and source.checkpoint is not _LAST_SEEN[source]
        if source.is_control or was_updated:
            self._target.checkpoint = _LAST_SEEN[source] = source.checkpoint


class EditBlock(CopyBlock, Edited):
    """For what the user has changed off the tape, since that computed or read it as these `earlier` variables."""

    def __init__(self, copy: Copy, earlier: Sequence[BlockVariable]) -> None:
        super().__init__(copy)
        self.earlier = earlier
