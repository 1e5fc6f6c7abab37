"""Values at the nodes from those in cells and on patches, by inverse distance, as foamToVTK finds them."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from adjmorph.data.cells import Runs
from adjmorph.io.formats.openfoam.domains import Domain
from adjmorph.io.formats.openfoam.meshes import Patch

# Beginnings of the types of patch at which the domain goes on, so that they impose no values.
OPEN_KINDS = ("empty", "wedge", "processor", "cyclic", "nonConformal", "overset", "internal", "ggi")


def has_values(patch: Patch) -> bool:
    return len(patch.cells) > 0 and not patch.kind.startswith(OPEN_KINDS)


def unit_normals(points: np.ndarray, faces: Runs) -> np.ndarray:
    corners = points[faces.numbers] - points[faces.numbers[faces.offsets[:-1]]][faces.owners()]
    # Each face's first corner is at zero, so the step from one face to the next adds nothing.
    areas = np.add.reduceat(np.cross(corners, np.roll(corners, -1, axis=0)), faces.offsets[:-1])
    lengths = np.linalg.norm(areas, axis=1, keepdims=True)
    return areas / np.where(lengths > 0, lengths, 1)


class Interpolation:
    """A node on a patch that `has_values` takes them from the faces around it, and any other from its cells.

    Unlike foamToVTK, it takes no cells from across a periodic patch, where a field may be turned or may jump.
    """

    def __init__(self, domain: Domain) -> None:
        points = domain.points.astype(float, copy=False)
        self._from_cells = _weights(points, Runs(domain.cells.offsets, domain.cells.nodes))
        faces = [patch.faces for patch in domain.patches if has_values(patch)]
        if faces:
            on_patches = Runs.concatenate(faces, [0] * len(faces))
            self._boundary = np.unique(on_patches.numbers)
            self._from_faces = _weights(points, on_patches).tocsr()[self._boundary]

    def __call__(self, in_cells: np.ndarray, on_patches: Sequence[np.ndarray] = ()) -> np.ndarray:
        """`on_patches` are the values on each patch that has them; or none, for a field without a boundary."""
        values = self._from_cells @ in_cells
        if on_patches:
            values[self._boundary] = self._from_faces @ np.concatenate(on_patches)
        return values.astype(in_cells.dtype, copy=False)


def _weights(points: np.ndarray, elements: Runs) -> csr_array:
    """One row a node, and one column a cell or face. Each row sums to one, unless its node is in none of them."""
    sizes = elements.sizes
    squares = np.zeros(len(elements.numbers))
    for coordinate in np.ascontiguousarray(points.T):
        at_nodes = coordinate[elements.numbers]
        at_nodes -= np.repeat(np.add.reduceat(at_nodes, elements.offsets[:-1]) / sizes, sizes)
        squares += at_nodes**2
    weights = 1 / np.sqrt(np.maximum(squares, np.finfo(float).tiny))
    weights /= np.bincount(elements.numbers, weights)[elements.numbers]
    return csr_array((weights, elements.numbers, elements.offsets), shape=(len(sizes), len(points))).T
