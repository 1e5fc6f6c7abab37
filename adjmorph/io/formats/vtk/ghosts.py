"""Leaving out the cells that are stored but are no part of the mesh: copies from other pieces, and blanked ones."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from adjmorph.io.formats.contents import Contents

FLAGS = "vtkGhostType"
LEVELS = ("vtkGhostLevels", "avtGhostZones")  # of VTK before 6.3, and of VisIt: any but zero marks a copy
GHOST_ARRAYS = (FLAGS, *LEVELS)

# The bits of `FLAGS`. The others say something of a cell or node that does count.
DUPLICATE_CELL = 1
REFINED_CELL = 8
HIDDEN_CELL = 32
HIDDEN_NODE = 2


def without_ghosts(contents: Contents, has_copies: bool) -> Contents:
    """With only the cells that count, and without the arrays that say which those are.

    A structured grid that was put together from its pieces has each cell once, and so no copies, whatever its
    flags say.
    """
    if not any(name in contents.fields or name in contents.cell_fields for name in GHOST_ARRAYS):
        return contents
    is_ghost = _ghost_cells(contents, has_copies)
    unmarked = replace(contents, fields=_unmarked(contents.fields), cell_fields=_unmarked(contents.cell_fields))
    return _with_cells(unmarked, np.flatnonzero(~is_ghost)) if is_ghost.any() else unmarked


def _unmarked(fields: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values for name, values in fields.items() if name not in GHOST_ARRAYS}


def _has_flag(fields: Mapping[str, np.ndarray], bits: int, count: int) -> np.ndarray:
    if FLAGS not in fields:
        return np.zeros(count, bool)
    return fields[FLAGS].astype(np.uint8, copy=False) & bits != 0


def _ghost_cells(contents: Contents, has_copies: bool) -> np.ndarray:
    cells = contents.cells
    is_ghost = _has_flag(contents.cell_fields, REFINED_CELL | HIDDEN_CELL, len(cells))
    if has_copies:
        is_ghost |= _has_flag(contents.cell_fields, DUPLICATE_CELL, len(cells))
        for name in contents.cell_fields.keys() & LEVELS:
            is_ghost |= contents.cell_fields[name] != 0
    is_hidden = _has_flag(contents.fields, HIDDEN_NODE, len(contents.points))
    if is_hidden.any():
        hidden_slots = np.flatnonzero(is_hidden[cells.nodes])
        is_ghost[np.searchsorted(cells.offsets, hidden_slots, side="right") - 1] = True
    return is_ghost


def _with_cells(contents: Contents, chosen: np.ndarray) -> Contents:
    """The nodes of the other cells go too: their values may be stale, or no numbers at all."""
    cells = contents.cells.take(chosen)
    if cells.nodes.min(initial=0) < 0:
        raise ValueError("a cell names a node with a negative number")
    is_used = np.zeros(len(contents.points), bool)
    is_used[cells.nodes] = True
    numbers = np.maximum(np.cumsum(is_used) - 1, 0)
    return replace(
        contents,
        points=contents.points[is_used],
        cells=cells.renumbered(numbers),
        fields={name: values[is_used] for name, values in contents.fields.items()},
        cell_fields={name: values[chosen] for name, values in contents.cell_fields.items()},
    )
