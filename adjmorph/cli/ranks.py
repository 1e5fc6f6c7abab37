"""Running under ``mpiexec``: the communicator, and ending all ranks when one fails."""

import os
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

PATIENCE = 1.5  # seconds that a failed rank waits to hear whether a lower one failed too
POLL = 0.02  # seconds between two looks
SILENCE = 30  # seconds that it then keeps quiet, while the lower rank speaks and ends it


def _launched_ranks() -> int:
    return int(os.environ.get("OMPI_COMM_WORLD_SIZE") or os.environ.get("PMI_SIZE") or 1)


class Ranks:
    """The ranks of this launch. MPI is imported only if there are several."""

    def __init__(self) -> None:
        self.comm: Intracomm | None = None
        self.rank = 0
        if _launched_ranks() > 1:
            from mpi4py import MPI

            self.comm = MPI.COMM_WORLD
            self.rank = self.comm.rank
            self._alarm = self.comm.Dup()

    def _yield_to_lower_ranks(self) -> None:
        """Tell the higher ranks of this one's failure, and wait for news of a lower one's."""
        self._notices = [self._alarm.isend(None, rank) for rank in range(self.rank + 1, self._alarm.size)]
        deadline = time.monotonic() + PATIENCE
        while self.rank and time.monotonic() < deadline:
            time.sleep(SILENCE if self._alarm.iprobe() else POLL)

    def fail(self, message: str, status: int) -> int:
        """Print the message once, however many ranks fail, and end those that would wait for ever."""
        if self.comm is not None:
            self._yield_to_lower_ranks()
        print(message, file=sys.stderr, flush=True)
        if self.comm is not None:
            self.comm.Abort(status)
        return status
