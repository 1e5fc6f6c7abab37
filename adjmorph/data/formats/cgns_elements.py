"""The elements of a CGNS zone. CGNS counts nodes from one; a `Block` counts them from zero."""

from typing import NamedTuple

import h5py
import numpy as np

from adjmorph.data.cell_kinds import KINDS, CellKind
from adjmorph.data.formats.cgns_tree import data
from adjmorph.errors import InputError

# CGNS's number for each kind of element.
ELEMENT_TYPES = {
    2: "vertex",
    3: "line",
    4: "line3",
    5: "triangle",
    6: "triangle6",
    7: "quad",
    8: "quad8",
    9: "quad9",
    10: "tetra",
    11: "tetra10",
    12: "pyramid",
    14: "wedge",
    15: "wedge15",
    17: "hexahedron",
    18: "hexahedron20",
}
MIXED = 20  # the type of a section in which each element gives its own type before its nodes
# CGNS lists the vertical edges before the upper ones; VTK after.
VTK_ORDER = {
    "wedge15": [*range(9), 12, 13, 14, 9, 10, 11],
    "hexahedron20": [*range(12), 16, 17, 18, 19, 12, 13, 14, 15],
}


class Block(NamedTuple):
    """Elements of one kind: CGNS's number for each, and its nodes in CGNS's order."""

    kind: CellKind
    elements: np.ndarray
    rows: np.ndarray

    def rows_in_vtk_order(self) -> np.ndarray:
        if self.kind.name not in VTK_ORDER:
            return self.rows
        return self.rows[:, VTK_ORDER[self.kind.name]]


def _kind(element_type: int) -> CellKind:
    if element_type not in ELEMENT_TYPES:
        raise InputError(f"has CGNS elements of type {element_type}, which are not supported")
    return KINDS[ELEMENT_TYPES[element_type]]


def section_blocks(section: h5py.Group) -> list[Block]:
    """The elements of an ``Elements_t`` entry."""
    element_type = int(data(section)[0])
    first = int(data(section["ElementRange"])[0])
    connectivity = data(section["ElementConnectivity"]).astype(np.int64)
    if element_type == MIXED:
        return _mixed_blocks(connectivity, first)
    kind = _kind(element_type)
    rows = connectivity.reshape(-1, kind.node_count) - 1
    return [Block(kind, elements=first + np.arange(len(rows)), rows=rows)]


def _mixed_blocks(connectivity: np.ndarray, first: int) -> list[Block]:
    """One block for each run of elements of one type."""
    starts = _element_starts(connectivity.tolist())
    types = connectivity[starts]
    changes = 1 + np.flatnonzero(np.diff(types))
    blocks = []
    for run in np.split(np.arange(len(starts)), changes):
        kind = _kind(types[run[0]])
        node_slots = starts[run, None] + 1 + np.arange(kind.node_count)
        blocks.append(Block(kind, elements=first + run, rows=connectivity[node_slots] - 1))
    return blocks


def _element_starts(connectivity: list[int]) -> np.ndarray:
    """Where each element of a mixed section gives its type."""
    starts = []
    position = 0
    while position < len(connectivity):
        starts.append(position)
        position += 1 + _kind(connectivity[position]).node_count
    return np.array(starts)


def structured_block(lattice: np.ndarray) -> Block:
    """The cells between the nodes of a structured zone, whose numbers `lattice` holds in the zone's shape."""
    ring = [lattice[..., :-1, :-1], lattice[..., :-1, 1:], lattice[..., 1:, 1:], lattice[..., 1:, :-1]]
    if lattice.ndim == 2:
        kind = KINDS["quad"]
        corners = ring
    else:
        kind = KINDS["hexahedron"]
        lower = [corner[:-1] for corner in ring]
        upper = [corner[1:] for corner in ring]
        corners = lower + upper
    rows = np.stack(corners, axis=-1).reshape(-1, kind.node_count)
    return Block(kind, elements=1 + np.arange(len(rows)), rows=rows)
