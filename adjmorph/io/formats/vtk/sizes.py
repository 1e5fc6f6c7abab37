"""The sizes that a file declares. VTK allocates for them unasked, and aborts the process if it cannot."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from adjmorph.data.limits import check_array_room, check_size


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
        check_array_room(self.values, "save fewer fields")


def shape_of(extent: Sequence[int]) -> list[int]:
    """The number of nodes along each axis, from the first and last index along each."""
    return [int(last) - int(first) + 1 for first, last in zip(extent[::2], extent[1::2], strict=True)]
