"""Cells from their faces, which are all that OpenFOAM stores: of VTK's standard kinds if they fit, else polyhedra."""

import numpy as np

from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.io.formats.shared.face_meshes import in_order, turned
from adjmorph.io.formats.shared.solids import first_corners, standard_solids


def cells_of(faces: Runs, owners: np.ndarray, neighbours: np.ndarray) -> Cells:
    """Each face turns outwards from its owner. The first ones also have a neighbour."""
    # A side is a face as one of its cells sees it: first come the owners' sides, then the neighbours'.
    cell_of_side = np.r_[owners, neighbours]
    sides = Runs.of_sizes(np.bincount(cell_of_side), np.argsort(cell_of_side, kind="stable"))
    side_sizes = np.r_[faces.sizes, faces.sizes[: len(neighbours)]]
    corners = first_corners(faces)
    outward_corners = np.r_[corners, corners[: len(neighbours), ::-1]]

    standard, others = standard_solids(sides, side_sizes, outward_corners)
    groups = [(own.places, own.cells(is_inverted=True)) for own in standard]
    if len(others):
        groups.append((others, _polyhedra(faces, sides.take(others))))
    return in_order(groups)


def _polyhedra(faces: Runs, sides: Runs) -> Cells:
    """With each cell's own copy of its faces, turning outwards."""
    is_neighbours, numbers = np.divmod(sides.numbers, len(faces.sizes))
    outward = turned(faces.take(numbers), is_neighbours)
    return Cells.polyhedra(Faces(Runs(sides.offsets, np.arange(len(numbers))), outward))
