"""Solid cells of any kind as their faces, each turned outwards."""

from dataclasses import dataclass

import numpy as np

from adjmorph.data.cells import POLYHEDRON, Cells, Runs
from adjmorph.data.cleaning.rings import following, reversed_where, ring_shapes, ring_sides, ring_sums
from adjmorph.errors import InputError
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.simplex import edge_keys


def _prism(sides: int) -> list[list[int]]:
    walls = [[side, (side + 1) % sides, (side + 1) % sides + sides, side + sides] for side in range(sides)]
    return [[*range(sides)][::-1], [*range(sides, 2 * sides)], *walls]


# By VTK's type. The faces of a cell all turn the same way.
FACES_OF_TYPE = {
    10: [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
    11: [[[0, 1, 3, 2, 4, 5, 7, 6][corner] for corner in face] for face in _prism(4)],
    12: _prism(4),
    13: _prism(3),
    14: [[3, 2, 1, 0], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    15: _prism(5),
    16: _prism(6),
}


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each number. Two sets of numbers are told apart by the sums of their hashes."""
    mixed = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@dataclass(frozen=True)
class Solids:
    """Each face as a ring of nodes, once for each cell that has it, and that cell, which is one of `count`."""

    rings: Runs
    cells: np.ndarray
    count: int

    def take(self, faces: np.ndarray) -> "Solids":
        return Solids(self.rings.take(faces), self.cells[faces], self.count)

    def identities(self) -> np.ndarray:
        """A number for each face, the same for all with the same nodes."""
        return np.unique(ring_sums(self.rings, scrambled(self.rings.numbers)), return_inverse=True)[1]

    def volumes(self, points: np.ndarray) -> np.ndarray:
        centres, normals = ring_shapes(points, self.rings)
        origins = np.zeros((self.count, 3))
        origins[self.cells] = centres
        heights = np.einsum("fd,fd->f", centres - origins[self.cells], normals)
        return np.bincount(self.cells, heights, self.count) / 3


def _listed_faces(cells: Cells) -> Solids:
    rings, owners = [], []
    for vtk_type in np.unique(cells.types).tolist():
        chosen = np.flatnonzero(cells.types == vtk_type)
        if vtk_type == POLYHEDRON and cells.faces is not None:
            own = cells.faces.of_cells.take(chosen)
            rings.append(cells.faces.nodes.take(own.numbers))
            owners.append(chosen[own.owners()])
        elif vtk_type in FACES_OF_TYPE:
            faces = FACES_OF_TYPE[vtk_type]
            corners = np.concatenate(faces)
            sizes = np.tile([len(face) for face in faces], len(chosen))
            rings.append(Runs.of_sizes(sizes, cells.rows(chosen, corners.max() + 1)[:, corners].ravel()))
            owners.append(np.repeat(chosen, len(faces)))
        else:
            raise InputError(f"has cells of VTK type {vtk_type} whose faces are not known")
    solids = Solids(Runs.concatenate(rings, [0] * len(rings)), np.concatenate(owners), len(cells))
    return solids.take(np.flatnonzero(solids.rings.sizes))


def _without_repeats(solids: Solids) -> Solids:
    """A hexahedron with repeated nodes is how many solvers write a wedge."""
    rings = solids.rings
    is_kept = rings.numbers != rings.numbers[following(rings)]
    sizes = ring_sums(rings, is_kept.astype(int))
    shortened = Solids(Runs.of_sizes(sizes, rings.numbers[is_kept]), solids.cells, solids.count)
    return shortened.take(np.flatnonzero(sizes > 2))


def _is_unclosed(solids: Solids) -> np.ndarray:
    """Marks the cells whose faces do not pass each edge as often one way as the other."""
    sides = ring_sides(solids.rings)
    hashes = scrambled(edge_keys(sides))
    signed = np.where(sides[:, 0] < sides[:, 1], hashes, -hashes)
    totals = np.zeros(solids.count, np.uint64)
    np.add.at(totals, solids.cells, ring_sums(solids.rings, signed))
    return totals != 0


def _disagreeing(solids: Solids) -> np.ndarray:
    """Marks faces to reverse, so that those of each cell turn the same way."""
    sides = ring_sides(solids.rings)
    faces = solids.rings.owners()
    keys = scrambled(edge_keys(sides)) ^ scrambled(-solids.cells[faces] - 2)
    order = np.argsort(keys)
    joints = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    first, second = order[joints], order[joints + 1]
    clash = sides[first, 0] == sides[second, 0]
    # Face f is vertex 2f as it is, and 2f + 1 reversed. Each cell then falls into its two ways of turning.
    links = np.column_stack([2 * faces[first], 2 * faces[second] + clash])
    labels = groups(np.vstack([links, links ^ 1]), 2 * len(solids.cells))
    return labels[::2] > labels[1::2]


def solids_of(points: np.ndarray, cells: Cells, names: np.ndarray) -> Solids:
    """Of linear cells and polyhedra. `names` are the user's numbers for them."""
    solids = _without_repeats(_listed_faces(cells))
    is_reversed = np.zeros(len(solids.cells), bool)
    doubtful = np.flatnonzero(_is_unclosed(solids)[solids.cells])
    if len(doubtful):
        is_reversed[doubtful] = _disagreeing(solids.take(doubtful))
        solids = Solids(reversed_where(solids.rings, is_reversed), solids.cells, solids.count)
        is_open = _is_unclosed(solids)
        if is_open.any():
            raise InputError(f"cell {names[is_open.argmax()]} is not closed by its faces")
    volumes = solids.volumes(points)
    if not volumes.all():
        raise InputError(f"cell {names[np.abs(volumes).argmin()]} is flat: it has no volume")
    return Solids(reversed_where(solids.rings, volumes[solids.cells] < 0), solids.cells, solids.count)
