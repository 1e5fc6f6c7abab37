"""Parts that cover the same cells, as when a program exports a whole mesh and also a region of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.formats.contents import Contents, left_out
from adjmorph.data.formats.joining import Part

MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, and with no pattern in its bits: 2⁶⁴ over the golden ratio
HALF_WORD = np.uint64(32)


class Distinct(NamedTuple):
    parts: list[Part]
    notices: list[str]


def with_cells(contents: Contents, chosen: np.ndarray) -> Contents:
    """With only the cells of a mask, and all the nodes."""
    if chosen.all():
        return contents
    cell_fields = {name: values[chosen] for name, values in contents.cell_fields.items()}
    return replace(contents, cells=contents.cells.take(np.flatnonzero(chosen)), cell_fields=cell_fields)


def _fingerprints(contents: Contents) -> np.ndarray:
    """A number for each cell that depends on where its nodes are, and not on their numbers or their order."""
    of_nodes = np.ones(len(contents.points), np.uint64)
    for column in contents.points.T:
        of_nodes ^= (column.astype(float) + 0.0).view(np.uint64)  # the sum turns -0.0 into 0.0
        for _ in range(2):  # the second round carries the high bits, where round numbers differ, to all the others
            of_nodes ^= of_nodes >> HALF_WORD
            of_nodes *= MIXER
    return contents.cells.sums(of_nodes ^ (of_nodes >> HALF_WORD))


def without_repeated_cells(parts: Sequence[Part]) -> Distinct:
    """With each cell of the highest dimension in one part: that with most fields, else the largest, else the last."""
    dimensions = [part.contents.dimension for part in parts]
    highest = max(dimensions, default=0)
    rivals = [index for index, part in enumerate(parts) if dimensions[index] == highest and len(part.contents.cells)]
    if len(rivals) < 2:
        return Distinct(list(parts), [])

    def merit(index: int) -> tuple[int, int, int]:
        contents = parts[index].contents
        return len(contents.fields) + len(contents.cell_fields), len(contents.cells), index

    rivals.sort(key=merit, reverse=True)
    prints = [_fingerprints(parts[index].contents) for index in rivals]
    owners = np.repeat(rivals, [len(own) for own in prints])
    _, firsts, copies = np.unique(np.concatenate(prints), return_index=True, return_inverse=True)
    is_kept = owners[firsts][copies] == owners
    cuts = np.cumsum([len(own) for own in prints[:-1]])

    kept = list(parts)
    repeating = []
    for index, chosen in zip(rivals, np.split(is_kept, cuts), strict=True):
        name, contents = parts[index]
        kept[index] = Part(name, with_cells(contents, chosen))
        if not chosen.all():
            repeating.append(name)
    return Distinct(kept, left_out("repeated cells of the part", repeating, "another part has the same cells"))
