"""Cells that are given by their sides: in ``NFACE_n`` sections, or as the parents of faces."""

from collections.abc import Iterable

import numpy as np

from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.io.formats.cgns.tree import Entry
from adjmorph.io.formats.shared.face_meshes import rings_of

PARENTS = ("ParentElements", "ParentData")  # since and before CGNS 3.1; both start with the cells on the two sides


def bounded_cells(sides: Runs, elements: Cells) -> Cells:
    """The polyhedra within faces, or the polygons within edges. `sides` are places among the `elements`."""
    nodes = Runs(elements.offsets, elements.nodes)
    if (nodes.sizes[sides.numbers] == 2).all():
        return Cells.polygons(rings_of(Faces(sides, nodes)))
    return Cells.polyhedra(Faces(sides, nodes))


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
