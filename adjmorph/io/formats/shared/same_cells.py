"""Cells that a file lists more than once, as when a program exports a whole mesh and also a region of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.joining import Part

MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, and with no pattern in its bits: 2⁶⁴ over the golden ratio
HALF_WORD = np.uint64(32)


class Distinct(NamedTuple):
    parts: list[Part]
    notices: list[str]


def first_alike(cells: Cells) -> np.ndarray:
    """For each cell, the first that has the same nodes, in whatever order."""
    firsts = np.arange(len(cells))
    # Sorting rows is slow, so it is kept for the cells whose sums of random weights say that they may be alike.
    weights = np.random.default_rng(0).integers(2**63, size=cells.nodes.max(initial=0) + 1, dtype=np.uint64)
    sums = cells.sums(weights)
    ordered = np.sort(sums)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return firsts
    suspects = np.flatnonzero(np.isin(sums, repeated))
    sizes = cells.sizes[suspects]
    for size in np.unique(sizes):
        chosen = suspects[sizes == size]
        rows = np.sort(cells.rows(chosen, size), axis=1)
        order = np.lexsort(rows.T)
        is_new = np.r_[True, np.diff(rows[order], axis=0).any(axis=1)]
        firsts[chosen[order]] = chosen[order[is_new]][np.cumsum(is_new) - 1]
    return firsts


def with_cells(contents: Contents, chosen: np.ndarray) -> Contents:
    """With only the cells of a mask, and all the nodes."""
    if chosen.all():
        return contents
    cell_fields = {name: values[chosen] for name, values in contents.cell_fields.items()}
    return replace(contents, cells=contents.cells.take(np.flatnonzero(chosen)), cell_fields=cell_fields)


def _numbered_by_place(parts: Sequence[Contents]) -> Cells:
    """The cells of all the parts, with one number for the nodes that are at one place."""
    lists = {id(part.points): part.points for part in parts}  # hundreds of parts may share one
    starts = dict(zip(lists, np.cumsum([0, *map(len, lists.values())])))
    points = np.vstack(list(lists.values()))
    # One number a point sorts much faster than its coordinates do.
    keys = np.ones(len(points), np.uint64)
    for column in points.T:
        keys ^= (column.astype(float) + 0.0).view(np.uint64)  # the sum turns -0.0 into 0.0
        for _ in range(2):  # the second round carries the high bits, where round numbers differ, to all the others
            keys ^= keys >> HALF_WORD
            keys *= MIXER
    _, numbers = np.unique(keys, return_inverse=True)
    together = Cells.concatenate([part.cells for part in parts], [starts[id(part.points)] for part in parts])
    return together.renumbered(numbers)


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
    counts = [len(parts[index].contents.cells) for index in rivals]
    owners = np.repeat(rivals, counts)
    firsts = first_alike(_numbered_by_place([parts[index].contents for index in rivals]))
    is_kept = owners[firsts] == owners
    cuts = np.cumsum(counts[:-1])

    kept = list(parts)
    repeating = []
    for index, chosen in zip(rivals, np.split(is_kept, cuts), strict=True):
        name, contents = parts[index]
        kept[index] = Part(name, with_cells(contents, chosen))
        if not chosen.all():
            repeating.append(name)
    return Distinct(kept, left_out("repeated cells of the part", repeating, "another part has the same cells"))
