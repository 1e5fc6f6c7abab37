"""This process's share of the machine, under a container's limits, a batch system and an MPI launcher."""

import functools
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

MEMBERSHIPS = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")  # a launcher sets one for each rank, but has none


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, of either version, and of all above them: each may set a limit."""
    try:
        lines = MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, place = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(place.lstrip("/"))
            yield from (CGROUPS / controllers / folder for folder in (own, *own.parents))


def _numbers(*paths: Path) -> list[int]:
    """The positive numbers in these files. There are none where a file is absent, or says that there is no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for path in paths for word in path.read_text().split()]
        if min(numbers) > 0:
            return numbers
    return []


def memory_limit() -> float:
    """In bytes, for all the processes of the control group."""
    files = [folder / name for folder in _cgroups("memory") for name in ("memory.max", "memory.limit_in_bytes")]
    return min((limit for file in files for limit in _numbers(file)), default=math.inf)


def _core_quota() -> float:
    quotas = [math.inf]
    for folder in _cgroups("cpu"):
        found = _numbers(folder / "cpu.max") or _numbers(folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us")
        if found:
            allowed, period = found
            quotas.append(math.ceil(allowed / period))
    return min(quotas)


def _slurm_tasks_here() -> int:
    """From a list by node such as ``4(x2),1``."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    by_node = [int(tasks) for tasks, repeats in runs for _ in range(int(repeats or 1))]
    node = int(os.environ.get("SLURM_NODEID", 0))
    return by_node[node] if node < len(by_node) else 1


def local_ranks() -> int:
    """The processes of this launch on this machine, as Open MPI, MPICH or Slurm tells them."""
    told = os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") or os.environ.get("MPI_LOCALNRANKS")
    return int(told) if told else _slurm_tasks_here()


def usable_cores() -> int:
    """Those that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _launchers_cores() -> int:
    """Those of the allocation. The ranks may each be bound to a few of them, or all be free on all."""
    with suppress(psutil.Error, AttributeError):
        for ancestor in psutil.Process().parents():
            cores = len(ancestor.cpu_affinity())
            # Slurm's own process is root's, and its environment is closed to us.
            with suppress(psutil.AccessDenied):
                if any(name in ancestor.environ() for name in RANK_VARIABLES):
                    continue
            return cores
    return usable_cores()


@functools.cache
def fair_cores() -> int:
    """This process's share of the cores, whether or not it is bound to fewer."""
    ranks = local_ranks()
    allocated = _launchers_cores() if ranks > 1 else usable_cores()
    return max(1, int(min(allocated, _core_quota()) // ranks))
