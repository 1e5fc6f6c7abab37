"""The sizes past which adjmorph refuses, before it would run out of time or memory."""

from pathlib import Path

import psutil

from adjmorph.errors import InputError

MEGABYTE = 2**20
GIGABYTE = 2**30

MAX_FILE_BYTES = 8 * GIGABYTE
MAX_TABLE_BYTES = 256 * MEGABYTE
MAX_NODES = 20_000_000
MAX_SAMPLES = 100_000

CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_memory() -> int:
    """The bytes that this process may still take, within its container's limit if it has one."""
    free = psutil.virtual_memory().available
    try:
        limit = int(CONTAINER_LIMIT.read_text())
    except (OSError, ValueError):
        return free
    taken = psutil.Process().memory_info().rss
    return min(free, limit - taken)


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
