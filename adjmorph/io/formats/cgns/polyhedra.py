"""Cells that are given by their sides: in ``NFACE_n`` sections, or as the parents of faces."""

from collections.abc import Iterable

import numpy as np

from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.errors import InputError
from adjmorph.io.formats.cgns.tree import Entry

PARENTS = ("ParentElements", "ParentData")  # since and before CGNS 3.1; both start with the cells on the two sides


def bounded_cells(sides: Runs, elements: Cells) -> Cells:
    """The polyhedra within faces, or the polygons within edges. `sides` are places among the `elements`."""
    nodes = Runs(elements.offsets, elements.nodes)
    if (nodes.sizes[sides.numbers] == 2).all():
        return _polygons(sides, nodes.take(sides.numbers).numbers.reshape(-1, 2))
    return Cells.polyhedra(Faces(sides, nodes))


def _polygons(sides: Runs, edges: np.ndarray) -> Cells:
    """Walk round all polygons at once. Their edges may come in any order, and point either way."""
    ends = edges.ravel()  # edge k has the ends 2k and 2k + 1
    owners = np.repeat(sides.owners(), 2)
    pairs = np.lexsort((ends, owners)).reshape(-1, 2)
    if (ends[pairs[:, 0]] != ends[pairs[:, 1]]).any():
        raise InputError("has a cell whose edges do not close")
    meets = np.empty(len(ends), np.int64)
    meets[pairs] = pairs[:, ::-1]

    sizes = sides.sizes
    firsts = sides.offsets[:-1]
    nodes = np.empty(len(edges), np.int64)
    at = 2 * firsts
    for corner in range(sizes.max()):
        is_open = corner < sizes
        nodes[firsts[is_open] + corner] = ends[at[is_open]]
        other_end = at ^ 1
        at = meets[other_end]
    return Cells.polygons(Runs(sides.offsets, nodes))


def sides_from_parents(sections: Iterable[Entry]) -> tuple[np.ndarray, Runs] | None:
    """The numbers of the cells that faces name as their parents, and those of each cell's faces."""
    cells_by_section = []
    faces_by_section = []
    for entry in sections:
        stated = [name for name in PARENTS if name in entry]
        if not stated:
            return None
        first, last = entry["ElementRange"].integers()
        faces = np.arange(first, last + 1)
        cells_by_section.append(entry[stated[0]].integers()[: 2 * len(faces)])
        faces_by_section.append(np.tile(faces, 2))
    cells = np.concatenate(cells_by_section)
    is_inside = cells > 0
    cells = cells[is_inside]
    faces = np.concatenate(faces_by_section)[is_inside]
    numbers, sizes = np.unique(cells, return_counts=True)
    return numbers, Runs.of_sizes(sizes, faces[np.argsort(cells, kind="stable")])
