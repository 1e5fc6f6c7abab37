"""The columns of nodes that run from a wall through its thin cells, and on through the cells stacked on those."""

import numpy as np

from adjmorph.data.cleaning.rings import ring_sides
from adjmorph.data.cleaning.solids import Solids
from adjmorph.mesh.embedded import groups

THIN = 0.25  # of a face's longest side: a side that is shorter runs across a layer of wall cells
NARROW = 2  # in a cell that is both thin and narrow, a side is across the layer if at most this times the shortest


def _thin_sides(points: np.ndarray, sides: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Marks the sides, four a quadrilateral, that run across its cell's thin direction."""
    along = points.take(sides[:, :, 0], axis=0) - points.take(sides[:, :, 1], axis=0)
    lengths = np.sqrt(np.einsum("fsd,fsd->fs", along, along))
    shortest = np.full(cells.max(initial=0) + 1, np.inf)
    np.minimum.at(shortest, cells, lengths.min(axis=1))
    return (lengths < THIN * lengths.max(axis=1, keepdims=True)) & (lengths <= NARROW * shortest[cells, None])


def _extend(columns: np.ndarray, is_reached: np.ndarray, quads: np.ndarray) -> None:
    """Lengthen the columns, layer by layer, over the quadrilaterals of which just one side is reached."""
    while True:
        reached = is_reached[quads]
        is_open = ~reached.all(axis=1)
        quads, reached = quads[is_open], reached[is_open]
        is_base = reached & np.roll(reached, -1, axis=1) & (reached.sum(axis=1, keepdims=True) == 2)
        rows, first = np.nonzero(is_base)
        if not len(rows):
            return
        for below, above in ((first, first + 3), (first + 1, first + 2)):
            new = quads[rows, above % 4]
            columns[new] = columns[quads[rows, below % 4]]
            is_reached[new] = True


def ranks_by_column(points: np.ndarray, solids: Solids) -> np.ndarray:
    """Each node's place in an order in which those of one column come together.

    With fans from the lowest node, the two large faces of a thin cell then get the same diagonal. With crossed ones, a
    twisted cell cuts itself.
    """
    faces = solids.take(np.flatnonzero(solids.rings.sizes == 4))
    sides = ring_sides(faces.rings).reshape(-1, 4, 2)
    across = sides[_thin_sides(points, sides, faces.cells)]
    columns = groups(across, len(points))
    is_reached = np.zeros(len(points), bool)
    is_reached[across] = True
    _extend(columns, is_reached, sides[:, :, 0])
    return np.argsort(np.argsort(columns, kind="stable"))
