"""The bytes of a file, without a copy."""

import mmap
from pathlib import Path


def mapped(path: Path) -> mmap.mmap:
    """The map is closed by a ``with`` block, or else with the last match or array that looks into it."""
    with path.open("rb") as file:
        if not path.stat().st_size:
            raise ValueError("it is empty")
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
