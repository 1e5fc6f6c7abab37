"""The sizes that a file declares. VTK allocates for them unasked, and aborts the process if it cannot."""

import math
import mmap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from adjmorph.data.limits import MEGABYTE, check_memory, check_size

BYTES_PER_VALUE = 8
SURELY_FREE = 64 * MEGABYTE  # asking the system takes longer than reading a small file


class Size(NamedTuple):
    """The numbers of nodes and cells, and of the values in all arrays."""

    nodes: int = 0
    cells: int = 0
    values: int = 0

    @classmethod
    def of_grid(cls, shape: Sequence[int]) -> "Size":
        """Of a structured grid with that many nodes along each axis."""
        if min(shape) < 1:
            return cls()
        return cls(math.prod(shape), math.prod(max(count - 1, 1) for count in shape))

    @classmethod
    def total(cls, sizes: Iterable["Size"]) -> "Size":
        return cls(*(sum(counts) for counts in zip(*sizes)))

    def check(self) -> None:
        check_size(self.nodes, self.cells)
        needed = BYTES_PER_VALUE * self.values
        if needed > SURELY_FREE:
            check_memory(needed, f"a file of {self.values:,} values", "save fewer fields")


def shape_of(extent: Sequence[int]) -> list[int]:
    """The number of nodes along each axis, from the first and last index along each."""
    return [int(last) - int(first) + 1 for first, last in zip(extent[::2], extent[1::2], strict=True)]


@contextmanager
def mapped(path: Path) -> Iterator[mmap.mmap]:
    """The bytes of a file, to be searched without a copy."""
    with path.open("rb") as file:
        if not path.stat().st_size:
            raise EOFError("it is empty")
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            yield text
