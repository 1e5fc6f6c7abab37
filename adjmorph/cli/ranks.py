"""Running under ``mpiexec``: the communicator, and ending all ranks when one fails."""

import os
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

HEAD_START = 1.5  # seconds that the other ranks leave rank 0, so that a failure of all is told the same way each time
CROSSING = 0.3  # seconds in which a claim to speak arrives, if it was sent at the same time as this rank's
POLL = 0.02  # seconds between two looks
SILENCE = 30  # seconds that a rank keeps quiet, while another speaks and ends it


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

    def _hears_from(self, ranks: range, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            time.sleep(POLL)
            if any(self._alarm.iprobe(rank) for rank in ranks):
                return True
        return False

    def _gets_the_word(self) -> bool:
        """The first rank to claim it does; of claims that cross, the lowest rank's."""
        everyone = range(self._alarm.size)
        if self._hears_from(everyone, HEAD_START if self.rank else CROSSING):
            return False
        self._claims = [self._alarm.isend(None, rank) for rank in everyone if rank != self.rank]
        return not self._hears_from(range(self.rank), CROSSING)

    def fail(self, message: str, status: int) -> int:
        """Print the message once, however many ranks fail, and end those that would wait for ever."""
        if self.comm is not None and not self._gets_the_word():
            time.sleep(SILENCE)
        print(message, file=sys.stderr, flush=True)
        if self.comm is not None:
            self.comm.Abort(status)
        return status
