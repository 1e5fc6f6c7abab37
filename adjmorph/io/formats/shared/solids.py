"""Finding the tetrahedra, pyramids, wedges and hexahedra among cells that are given by their faces."""

from typing import NamedTuple

import numpy as np

from adjmorph.data.cell_kinds import KINDS, CellKind
from adjmorph.data.cells import Cells, Runs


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


class Solids(NamedTuple):
    """Cells of one kind: their `places` among all, the nodes of a face, and the far ends of the edges that leave it."""

    kind: CellKind
    places: np.ndarray
    base: np.ndarray
    tops: np.ndarray

    def cells(self, is_inverted: np.ndarray | bool) -> Cells:
        """VTK wants each base to turn inwards. Those that are inverted do not yet."""
        as_found = np.hstack([self.base, self.tops])
        mirrored = np.hstack([self.base[:, ::-1], self.tops[:, ::-1]])
        return Cells.from_blocks([(self.kind, np.where(np.reshape(is_inverted, (-1, 1)), mirrored, as_found))])


def first_corners(faces: Runs) -> np.ndarray:
    """The first four nodes of each face. A triangle repeats its first, so it begins the same from either side."""
    starts = faces.offsets[:-1]
    slots = starts[:, None] + np.arange(4)
    slots[:, 3] = np.where(faces.sizes == 3, starts, slots[:, 3])
    return faces.numbers.astype(np.int32)[slots]


def standard_solids(of_cells: Runs, face_sizes: np.ndarray, corners: np.ndarray) -> tuple[list[Solids], np.ndarray]:
    """Those, and the places of the other cells. `corners` are the faces' `first_corners`, and may turn either way."""
    face_counts = of_cells.sizes
    if face_counts.min() < KINDS["tetra"].node_count:
        raise ValueError("a cell has fewer than four faces")
    sizes = face_sizes[of_cells.numbers]
    triangles = np.add.reduceat(sizes == 3, of_cells.offsets[:-1], dtype=int)
    quads = np.add.reduceat(sizes == 4, of_cells.offsets[:-1], dtype=int)

    found = []
    is_other = np.ones(len(face_counts), bool)
    for shape in SHAPES:
        count = shape.triangles + shape.quads
        chosen = np.flatnonzero((triangles == shape.triangles) & (quads == shape.quads) & (face_counts == count))
        for start in range(0, len(chosen), CHUNK):
            places = chosen[start : start + CHUNK]
            faces = of_cells.numbers[of_cells.offsets[places, None] + np.arange(count)]
            bases = faces[np.arange(len(places)), np.argmax(face_sizes[faces] == shape.base, axis=1)]
            found.append(_of_shape(shape, places, corners[bases, : shape.base], corners[faces]))
            is_other[found[-1].places] = False
    return found, np.flatnonzero(is_other)


def _of_shape(shape: Shape, places: np.ndarray, base: np.ndarray, corners: np.ndarray) -> Solids:
    """Those that have the shape, and not merely its numbers of faces: a pyramid with a split edge has a wedge's."""
    # One row an edge and one column a cell, so that each operation runs along the cells.
    ends = [own.reshape(len(places), -1).T for own in (corners, np.roll(corners, -1, axis=2))]
    tails, heads = np.ascontiguousarray(np.vstack(ends)), np.ascontiguousarray(np.vstack(ends[::-1]))
    base_nodes = np.ascontiguousarray(base.T)[:, None]
    rises = (tails == base_nodes) & (heads != base_nodes).all(axis=0)
    tops = (rises * heads).max(axis=1).T
    has_single_edges = (rises.sum(axis=1, dtype=np.int8) == 2).all(axis=0)  # each edge is in two faces

    top_count = shape.kind.node_count - shape.base
    distinct_tops = 1 + np.count_nonzero(np.diff(np.sort(tops, axis=1), axis=1), axis=1)
    fits = has_single_edges & (distinct_tops == top_count)
    return Solids(shape.kind, places[fits], base[fits], tops[fits, :top_count])
