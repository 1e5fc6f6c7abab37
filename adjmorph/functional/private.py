"""A tape that keeps its own copy of all that it reads.

pyadjoint gives each Function one variable for all tapes, and saves its values once. A second tape would replay the
values of the first, and a new value of one tape's control would reach every other.
"""

import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import firedrake as fd
import numpy as np
import pyadjoint
from firedrake.adjoint_utils.blocks import FunctionMergeBlock, MeshOutputBlock, NonlinearVariationalSolveBlock
from firedrake.adjoint_utils.checkpointing import DelegatedFunctionCheckpoint
from pyadjoint import AdjFloat, Block, Tape
from pyadjoint.block_variable import BlockVariable

from adjmorph.errors import AdjmorphWarning
from adjmorph.fem.meshes import MeshGeometry
from adjmorph.fem.sources import entries
from adjmorph.functional.audit import unfollowed_values, watch
from adjmorph.functional.copies import COMPUTED, CarryBlock, Copy, CopyBlock, EditBlock
from adjmorph.functional.reading import checkpoint_of
from adjmorph.functional.tape import TapeValue

COPIED = fd.Function | fd.Cofunction | fd.Constant | MeshGeometry | AdjFloat
WRITE_BACK = MeshOutputBlock | FunctionMergeBlock  # these read a view whose own Block is still being recorded
CHANGED = (
    "a Constant, or the value of a DirichletBC, has changed since it was taped, and Firedrake's Blocks replay it as it "
    "is now; make a new one for each tape, or for a Constant use a Function in the space R"
)


class _PutBack(Block):
    """Ends a replay, in which Firedrake's Blocks have moved each mesh to where it was taped."""

    def __init__(self) -> None:
        super().__init__()
        self.places: list[tuple[MeshGeometry, np.ndarray]] = []

    def recompute(self, markings: bool = False) -> None:
        while self.places:
            mesh, points = self.places.pop()
            if not np.array_equal(mesh.coordinates.dat.data_ro, points):
                mesh.coordinates.dat.data_wo[...] = points


class _Use(NamedTuple):
    """The `variable` through which the tape last read a thing, and the `checksum` that its values had."""

    variable: BlockVariable
    checksum: int


def _checksum(value: TapeValue) -> int:
    """The same on all ranks of a distributed mesh."""
    own = zlib.crc32(entries(value))
    comm = value.comm if isinstance(value, fd.Function | fd.Cofunction | MeshGeometry) else None
    return own if comm is None or comm.size == 1 else comm.allreduce(own)


def _forget_jacobians(block: NonlinearVariationalSolveBlock) -> None:
    """Firedrake renews a ``constant_jacobian`` only when the working tape is replayed, which a private one never is."""
    solvers = block._ad_solvers  # noqa: SLF001
    if isinstance(solvers["forward_nlvs"], fd.LinearVariationalSolver):
        solvers["forward_nlvs"].invalidate_jacobian()
        solvers["update_adjoint"] = True


class PrivateTape(Tape):
    def __init__(self) -> None:
        super().__init__()
        self._computed: set[BlockVariable] = set()
        self._uses: dict[BlockVariable, _Use] = {}
        self._copies: dict[BlockVariable, list[BlockVariable]] = {}
        self._earlier_uses: dict[BlockVariable, int] = {}
        self._carried: dict[tuple[BlockVariable, int], BlockVariable] = {}
        self._meshes: dict[MeshGeometry, bool] = {}  # with whether this tape assigns to their coordinates
        self._unfollowed: dict[fd.Function | fd.Constant, int] = {}  # with their checksums

    # pyadjoint calls these two for each output, and for each dependency, of a Block that is being recorded.

    def add_to_adjoint_dependencies(self, variable: BlockVariable, last_used: int) -> None:
        self._computed.add(variable)
        COMPUTED.add(variable)
        super().add_to_adjoint_dependencies(variable, last_used)

    def add_to_checkpointable_state(self, variable: BlockVariable, last_used: int) -> None:
        if variable in self._computed or not isinstance(variable.output, COPIED):
            super().add_to_checkpointable_state(variable, last_used)
        else:
            self._earlier_uses.setdefault(variable, last_used)

    def _copy(self, source: BlockVariable) -> Copy:
        copy = Copy(source)
        if source.last_use < 0:  # no other kind of tape reads it, so a new Control may start from its present values
            source.checkpoint = copy.checkpoint
        earlier = self._copies.setdefault(source, [source] if source in self._computed else [])
        super().add_block(EditBlock(copy, tuple(earlier)) if earlier else CopyBlock(copy))
        earlier.append(copy)
        return copy

    def _own(self, variable: BlockVariable) -> BlockVariable:
        """The variable that has the present values, and belongs to this tape."""
        variable.last_use = self._earlier_uses.pop(variable, variable.last_use)
        checksum = _checksum(variable.output)
        use = self._uses.get(variable)
        if use is not None and use.checksum == checksum:
            return use.variable
        own = variable
        if variable not in self._computed:
            own = self._copy(variable)
        elif use is None:
            # After ``assign``, it would take its values from the variable that other tapes share.
            if isinstance(variable.checkpoint, DelegatedFunctionCheckpoint):
                variable.save_output()
        elif checksum != _checksum(checkpoint_of(variable)):  # which a replay may have renewed
            own = self._copy(variable)
        self._uses[variable] = _Use(own, checksum)
        return own

    def _in_this_step(self, variable: BlockVariable) -> BlockVariable:
        """Before a time step's adjoint, a checkpointing schedule clears what the step read, and keeps what it made."""
        step = self.latest_timestep
        if self._checkpoint_manager is None or variable not in self._computed or variable.creation_timestep >= step:
            return variable
        if (variable, step) not in self._carried:
            carried = self._carried[variable, step] = BlockVariable(variable.output)
            carried.save_output()
            super().add_block(CarryBlock(variable, carried))
            super().add_to_adjoint_dependencies(carried, step - 1)
        return self._carried[variable, step]

    def add_block(self, block: Block) -> int:
        watch(self, super().add_block)
        dependencies = block.get_dependencies()
        for index, variable in enumerate(dependencies):
            is_view = index == 0 and isinstance(block, WRITE_BACK)
            if isinstance(variable.output, COPIED) and not is_view:
                dependencies[index] = self._own(variable)
            dependencies[index] = self._in_this_step(dependencies[index])
            if isinstance(variable.output, MeshGeometry):
                self._meshes.setdefault(variable.output, False)
        if isinstance(block, MeshOutputBlock):
            self._meshes[dependencies[0].output.function_space().mesh()] = True
        for value in unfollowed_values(block):
            self._unfollowed.setdefault(value, _checksum(value))
        return super().add_block(block)

    def _putting_back(self, block: _PutBack) -> _PutBack:
        only_read = [mesh for mesh, is_moved in self._meshes.items() if not is_moved]
        block.places = [(mesh, mesh.coordinates.dat.data_ro.copy()) for mesh in only_read]
        return block

    def _warn_of_changes(self) -> None:
        if any(_checksum(value) != checksum for value, checksum in self._unfollowed.items()):
            warnings.warn(CHANGED, AdjmorphWarning, stacklevel=5)

    def reset_blocks(self) -> None:
        """A replay begins."""
        super().reset_blocks()
        self._warn_of_changes()
        blocks = self.get_blocks()
        for block in blocks:
            if isinstance(block, NonlinearVariationalSolveBlock):
                _forget_jacobians(block)
        if self._meshes and not (blocks and isinstance(blocks[-1], _PutBack)):
            super().add_block(_PutBack())
        if self._meshes:
            self._putting_back(blocks[-1])

    @contextmanager
    def marked_control_dependents(self, controls: TapeValue) -> Iterator[None]:
        """Every derivative is taken within this."""
        self._warn_of_changes()
        put_back = self._putting_back(_PutBack())
        try:
            with super().marked_control_dependents(controls):
                yield
        finally:
            put_back.recompute()


@contextmanager
def private_tape() -> Iterator[Tape]:
    """Record on a new tape. Afterwards the caller's tape, and whether it was recording, are as they were.

    The tape keeps the values that each Function and mesh had when it was read, whatever you or other tapes do later.
    """
    was_recording = pyadjoint.annotate_tape()
    with pyadjoint.set_working_tape(PrivateTape()) as tape:
        pyadjoint.continue_annotation()
        try:
            yield tape
        finally:
            if not was_recording:
                pyadjoint.pause_annotation()
