"""The sizes past which adjmorph refuses, before it would run out of time or memory."""

import resource

import psutil

from adjmorph.errors import InputError
from adjmorph.runtime.machine import local_ranks, memory_limit

MEGABYTE = 2**20
GIGABYTE = 2**30

MAX_FILE_BYTES = 8 * GIGABYTE
MAX_TABLE_BYTES = 256 * MEGABYTE
MAX_NODES = 20_000_000
MAX_CELLS = 120_000_000  # six tetrahedra a node, as a grid of that many nodes has
MAX_SAMPLES = 100_000

# What reading and cleaning take at the least. A cell that is split into six tetrahedra takes several times as much.
BYTES_PER_NODE = 100
BYTES_PER_CELL = 150
BYTES_PER_SIMPLEX = 130
BYTES_PER_VALUE = 8
WORTH_ASKING = 64 * MEGABYTE  # asking the system what is free takes longer than reading a small file

TOO_FINE = "coarsen it, or cut out a part"


def available_memory() -> float:
    """The bytes that this process may still take: its share of the machine and the container, within its limit."""
    taken = psutil.Process().memory_info()
    ranks = local_ranks()
    free = min(psutil.virtual_memory().available / ranks, memory_limit() / ranks - taken.rss)
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space == resource.RLIM_INFINITY:
        return free
    return min(free, address_space - taken.vms)


def check_memory(needed: float, what: str, advice: str) -> None:
    """Refuse `what` if the bytes that it needs are not free."""
    free = available_memory()
    if needed > free:
        raise InputError(
            f"{what} needs about {needed / GIGABYTE:.1f} GB of memory, and {free / GIGABYTE:.1f} GB are free; {advice}"
        )


def check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"has {count:,} {things}; the limit is {limit:,}")


def check_size(nodes: int, cells: int = 0) -> None:
    """Refuse a mesh by the sizes that its file declares, before anything is allocated for it."""
    check_count(nodes, MAX_NODES, "nodes")
    check_count(cells, MAX_CELLS, "cells")
    needed = BYTES_PER_NODE * nodes + BYTES_PER_CELL * cells
    if needed > WORTH_ASKING:
        check_memory(needed, f"a mesh of {nodes:,} nodes and {cells:,} cells", TOO_FINE)


def check_array_room(count: int, advice: str = TOO_FINE) -> None:
    """Refuse to read so many numbers, if they would not fit."""
    if BYTES_PER_VALUE * count > WORTH_ASKING:
        check_memory(BYTES_PER_VALUE * count, f"reading {count:,} values", advice)


def check_simplex_room(count: int) -> None:
    """Refuse a mesh that splits into at least so many simplices, if they would not fit."""
    if BYTES_PER_SIMPLEX * count > WORTH_ASKING:
        check_memory(BYTES_PER_SIMPLEX * count, f"a mesh of {count:,} simplices or more", TOO_FINE)
