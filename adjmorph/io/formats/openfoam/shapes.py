"""Cells from their faces, which are all that OpenFOAM stores: of VTK's standard kinds if they fit, else polyhedra."""

from typing import NamedTuple

import numpy as np

from adjmorph.data.cell_kinds import KINDS, CellKind
from adjmorph.data.cells import Cells, Faces, Runs


class Shape(NamedTuple):
    """A kind of cell, how many of its faces are of either size, and the size of the one that its nodes begin with."""

    kind: CellKind
    triangles: int
    quads: int
    base: int


SHAPES = [
    Shape(KINDS["hexahedron"], triangles=0, quads=6, base=4),
    Shape(KINDS["wedge"], triangles=2, quads=3, base=3),
    Shape(KINDS["pyramid"], triangles=4, quads=1, base=4),
    Shape(KINDS["tetra"], triangles=4, quads=0, base=3),
]
CHUNK = 4096  # cells at a time, whose edges then stay in the processor's cache


def cells_of(faces: Runs, owners: np.ndarray, neighbours: np.ndarray) -> Cells:
    """Each face turns outwards from its owner. The first ones also have a neighbour."""
    # A side is a face as one of its cells sees it: first come the owners' sides, then the neighbours'.
    cell_of_side = np.r_[owners, neighbours]
    sides = Runs.of_sizes(np.bincount(cell_of_side), np.argsort(cell_of_side, kind="stable"))
    side_counts = sides.sizes
    if side_counts.min() < KINDS["tetra"].node_count:
        raise ValueError("a cell has fewer than four faces")
    side_sizes = np.r_[faces.sizes, faces.sizes[: len(neighbours)]]
    triangles = np.bincount(cell_of_side[side_sizes == 3], minlength=len(side_counts))
    quads = np.bincount(cell_of_side[side_sizes == 4], minlength=len(side_counts))
    corners = _first_four(faces)
    corners = np.r_[corners, corners[: len(neighbours), ::-1]]

    groups = []
    members = []
    is_left = np.ones(len(side_counts), bool)
    for shape in SHAPES:
        count = shape.triangles + shape.quads
        chosen = np.flatnonzero((triangles == shape.triangles) & (quads == shape.quads) & (side_counts == count))
        for start in range(0, len(chosen), CHUNK):
            some = chosen[start : start + CHUNK]
            own_sides = sides.numbers[sides.offsets[some, None] + np.arange(count)]
            bases = np.argmax(side_sizes[own_sides] == shape.base, axis=1)
            rows, is_of_shape = _standard_nodes(shape, corners[own_sides], bases)
            groups.append((shape.kind, rows[is_of_shape]))
            members.append(some[is_of_shape])
            is_left[members[-1]] = False
    cells = Cells.from_blocks(groups)
    if is_left.any():
        members.append(np.flatnonzero(is_left))
        cells = Cells.concatenate([cells, _polyhedra(faces, sides.take(members[-1]))], [0, 0])
    order = np.concatenate(members)
    return cells if (np.diff(order) > 0).all() else cells.take(np.argsort(order))


def _first_four(faces: Runs) -> np.ndarray:
    """The first four nodes of each face. A triangle repeats its first, so it begins the same from either side."""
    starts = faces.offsets[:-1]
    slots = starts[:, None] + np.arange(4)
    slots[:, 3] = np.where(faces.sizes == 3, starts, slots[:, 3])
    return faces.numbers.astype(np.int32)[slots]


def _standard_nodes(shape: Shape, corners: np.ndarray, bases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's nodes in VTK's order, and whether it has the shape and not merely its numbers of faces.

    `corners` has each cell's faces, turning outwards. The nodes are those of the base, turning inwards, and then
    the far ends of the edges that rise from it.
    """
    count = len(corners)
    base = corners[np.arange(count), bases, : shape.base][:, ::-1]
    # One row an edge and one column a cell, so that each operation runs along the cells.
    tails = np.ascontiguousarray(corners.reshape(count, -1).T)
    heads = np.ascontiguousarray(np.roll(corners, -1, axis=2).reshape(count, -1).T)
    base_nodes = np.ascontiguousarray(base.T)[:, None]
    rises = (tails == base_nodes) & (heads != base_nodes).all(axis=0)
    tops = (rises * heads).max(axis=1).T
    has_single_edges = (rises.sum(axis=1, dtype=np.int8) == 1).all(axis=0)

    top_count = shape.kind.node_count - shape.base
    distinct_tops = 1 + np.count_nonzero(np.diff(np.sort(tops, axis=1), axis=1), axis=1)
    return np.hstack([base, tops[:, :top_count]]), has_single_edges & (distinct_tops == top_count)


def _polyhedra(faces: Runs, sides: Runs) -> Cells:
    """With each cell's own copy of its faces, turning outwards."""
    is_neighbours, numbers = np.divmod(sides.numbers, len(faces.sizes))
    own = faces.take(numbers)
    slots = np.arange(len(own.numbers))
    face_of_slot = own.owners()
    mirrored = own.offsets[face_of_slot] + own.offsets[face_of_slot + 1] - 1 - slots
    nodes = own.numbers[np.where(is_neighbours[face_of_slot], mirrored, slots)]
    return Cells.polyhedra(Faces(Runs(sides.offsets, np.arange(len(numbers))), Runs(own.offsets, nodes)))
