"""Containers and launchers, through the files and variables by which they show."""

import math
import os
from types import SimpleNamespace

import psutil
import pytest
from families import run

from adjmorph.cli.ranks import Ranks
from adjmorph.data.limits import GIGABYTE, available_memory
from adjmorph.runtime import machine
from adjmorph.runtime.threads import thread_count


@pytest.fixture
def node(tmp_path, monkeypatch):
    """Sets up a node of 64 cores: the files of its control groups, and the cores of this process and its launcher."""
    monkeypatch.delenv("ADJMORPH_THREADS", raising=False)
    monkeypatch.setattr(machine, "MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)

    def set_up(files={}, own=64, launcher=64, **variables):  # noqa: B006
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        wrapper = SimpleNamespace(cpu_affinity=lambda: range(own), environ=lambda: {"PMIX_RANK": "0"})
        above = SimpleNamespace(cpu_affinity=lambda: range(launcher), environ=dict)
        monkeypatch.setattr(psutil.Process, "parents", lambda _: [wrapper, above])
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(own))
        machine.fair_cores.cache_clear()

    yield set_up
    machine.fair_cores.cache_clear()


NESTED = {
    "own": "0::/jobs/7/step",
    "jobs/cpu.max": "max 100000",
    "jobs/7/cpu.max": "550000 100000",
    "jobs/7/memory.max": str(4 * GIGABYTE),
    "jobs/7/step/memory.max": "max",
}
VERSION_1 = {
    "own": "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n1:name=systemd:/",
    "cpu,cpuacct/cpu.cfs_quota_us": "600000",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/docker/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/docker/cpu.cfs_period_us": "100000",
    "memory/memory.limit_in_bytes": str(4 * GIGABYTE),
}


@pytest.mark.parametrize("files", [NESTED, VERSION_1])
def test_ranks_share_the_limits_of_their_control_group(node, files):
    node(files)
    assert thread_count() == 6 and machine.memory_limit() == 4 * GIGABYTE
    node(OMPI_COMM_WORLD_LOCAL_SIZE="2")
    assert thread_count() == 3 and available_memory() < 2 * GIGABYTE


@pytest.mark.parametrize(
    ("own", "launcher", "variables", "threads"),
    [
        (64, 64, {}, 64),
        (8, 8, {"OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, 2),
        (2, 8, {"MPI_LOCALNRANKS": "4"}, 2),
        (1, 64, {"OMPI_COMM_WORLD_LOCAL_SIZE": "2"}, 1),
        (8, 8, {"OMPI_COMM_WORLD_LOCAL_SIZE": "100"}, 1),
        (12, 12, {"SLURM_STEP_TASKS_PER_NODE": "4(x2),3", "SLURM_NODEID": "2"}, 4),
    ],
)
def test_ranks_share_the_cores_of_their_allocation(node, own, launcher, variables, threads):
    node(own=own, launcher=launcher, **variables)
    assert thread_count() == threads and machine.memory_limit() == math.inf


def test_a_wasteful_launch_is_named(node):
    ranks = Ranks()
    node(SLURM_STEP_NUM_TASKS="4")
    assert "srun --mpi=pmix" in ranks.doubts()[0]
    ranks.comm = SimpleNamespace(size=2)
    node(own=1, OMPI_COMM_WORLD_LOCAL_SIZE="2")
    assert "bound to 1 of the 32 cores" in ranks.doubts()[0]
    node(own=64)
    assert not ranks.doubts()


def test_ranks_that_only_pmix_announces_find_each_other():
    """As under srun: the launch is a real one, less the variables of Open MPI's own launcher."""
    program = "from adjmorph.cli.ranks import Ranks; assert Ranks().comm.size == 2"
    bare = f"import os; del os.environ['OMPI_COMM_WORLD_SIZE']; os.environ['SLURM_STEP_NUM_TASKS'] = '2'; {program}"
    result = run("-c", bare, ranks=2)
    assert result.returncode == 0, result.stderr
