"""The MPI ranks of a run, and their collective operations.

The mathematics does not call these: it works on the types of `adjmorph.runtime.spread`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

if TYPE_CHECKING:
    from firedrake import Ensemble
    from mpi4py.MPI import Intracomm

Communicator: TypeAlias = "Intracomm | Ensemble | None"
Value = TypeVar("Value")


class Team:
    """Collective operations over a communicator. Without one, each is trivial and MPI is not imported."""

    def __init__(self, comm: Communicator = None) -> None:
        comm = getattr(comm, "ensemble_comm", comm)
        self.comm = comm if comm is not None and comm.size > 1 else None
        self.rank: int = self.comm.rank if self.comm else 0
        self.size: int = self.comm.size if self.comm else 1

    def share(self, count: int) -> range:
        """This rank's run of `count` items. Rank 0 has one if any rank does; others may have none."""

        def start(rank: int) -> int:
            return (count * rank + self.size - 1) // self.size

        return range(start(self.rank), start(self.rank + 1))

    def wait(self) -> None:
        """Return once every rank has got here."""
        if self.comm:
            self.comm.Barrier()

    def join(self, items: Sequence[Value]) -> list[Value]:
        """All ranks' items, in the order of the ranks, on every rank."""
        if not self.comm:
            return list(items)
        parts = self.comm.allgather(list(items))
        return [item for part in parts for item in part]

    def first(self, value: Value) -> Value:
        """Rank 0's value, on every rank."""
        return self.comm.bcast(value) if self.comm else value

    def reduce(self, value: Value, combine: Callable[[Value, Value], Value]) -> Value:
        """All ranks' values, combined two at a time, on every rank."""
        return self.comm.allreduce(value, op=combine) if self.comm else value

    def sum(self, values: np.ndarray) -> np.ndarray:
        """The sum of all ranks' arrays, which have one shape."""
        if not self.comm:
            return values
        from mpi4py import MPI

        total = np.array(values, dtype=float, order="C")
        self.comm.Allreduce(MPI.IN_PLACE, total, MPI.SUM)
        return total

    def columns(self, rows: np.ndarray) -> np.ndarray:
        """Trade this rank's rows of a matrix for its share of the columns of every row."""
        if not self.comm:
            return rows
        heights = np.array(self.join([len(rows)]))
        cuts = rows.shape[1] * np.arange(self.size + 1) // self.size
        widths = np.diff(cuts)
        own_width = widths[self.rank]
        sent = np.concatenate([rows[:, start:end] for start, end in pairwise(cuts)], axis=None)
        received = np.empty((heights.sum(), own_width), rows.dtype)
        self.comm.Alltoallv([sent, len(rows) * widths], [received, heights * own_width])
        return received

    @contextmanager
    def among(self, member: bool) -> Iterator["Team"]:
        """The team of those ranks that give the same answer as this one."""
        if not self.comm:
            yield self
            return
        comm = self.comm.Split(int(member), self.rank)
        yield Team(comm)
        comm.Free()
