"""Running under ``mpiexec`` or ``srun``: the communicator, and ending all ranks when one fails."""

import os
import sys
import time
from importlib.util import find_spec
from typing import TYPE_CHECKING

from adjmorph.errors import AdjmorphError
from adjmorph.runtime.machine import fair_cores, usable_cores

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

HEAD_START = 1.5  # seconds that the other ranks leave rank 0, so that a failure of all is told the same way each time
CROSSING = 0.3  # seconds in which a claim to speak arrives, if it was sent at the same time as this rank's
POLL = 0.02  # seconds between two looks
SILENCE = 30  # seconds that a rank keeps quiet, while another speaks and ends it


def _slurm_tasks() -> int:
    return int(os.environ.get("SLURM_STEP_NUM_TASKS") or 1)


def _may_have_company() -> bool:
    """PMIx tells no size but through MPI; under Slurm, the step's is that."""
    told = os.environ.get("OMPI_COMM_WORLD_SIZE") or os.environ.get("PMI_SIZE")
    if told:
        return int(told) > 1
    return "PMIX_RANK" in os.environ and ("SLURM_STEP_NUM_TASKS" not in os.environ or _slurm_tasks() > 1)


class Ranks:
    """The ranks of this launch. MPI is imported only if there are several."""

    def __init__(self) -> None:
        self.comm: Intracomm | None = None
        self.rank = 0
        if _may_have_company() and find_spec("mpi4py"):
            from mpi4py import MPI

            self.comm = MPI.COMM_WORLD
            self.rank = self.comm.rank
            self._alarm = self.comm.Dup()

    def check(self) -> None:
        """Ranks that cannot hear each other would all write the same files."""
        if self.comm is None and _may_have_company():
            raise AdjmorphError("several ranks need mpi4py, which is not installed: run `adjmorph install-firedrake`")

    def doubts(self) -> list[str]:
        """About a launch for a command that ranks share."""
        size = self.comm.size if self.comm else 1
        if size == 1 < _slurm_tasks() and "OMPI_COMM_WORLD_SIZE" not in os.environ:
            return [
                f"this is one of {_slurm_tasks()} tasks that MPI does not join, so each does all the work and writes "
                "its own --out; to share one run, start them with srun --mpi=pmix"
            ]
        if size > 1 and self.rank == 0 and usable_cores() < fair_cores():
            return [
                f"each rank is bound to {usable_cores()} of the {fair_cores()} cores that it could have; use "
                "mpiexec --bind-to none, or srun --cpus-per-task"
            ]
        return []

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
