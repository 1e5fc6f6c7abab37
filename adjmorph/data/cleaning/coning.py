"""Splitting solids by their faces, which serves where VTK's way leaves a tetrahedron inside out.

Each face is a fan from its lowest node, and each cell the cone from its lowest node over its other faces. That adds no
node, and neighbours agree. A cell that this does not fill gets a node at its centre, and if need be so do its faces.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjmorph.data.cells import Runs
from adjmorph.data.cleaning.centres import recentred
from adjmorph.data.cleaning.columns import ranks_by_column
from adjmorph.data.cleaning.pieces import Pieces
from adjmorph.data.cleaning.rings import following, least_fan_shares
from adjmorph.data.cleaning.solids import Solids
from adjmorph.mesh.simplex import SimplexMesh

# A simplex with less than its even share times this is worth another node, since the least morphing would fold it.
SLIVER = 0.2  # of its face, or of a cell that has no node of its own
FLAT = 1e-3  # of a cell that has: faces may differ greatly in size


def _from_lowest(rings: Runs, ranks: np.ndarray) -> Runs:
    """Each ring, turned to begin at its lowest node."""
    owners = rings.owners()
    by_slot = ranks[rings.numbers]
    is_lowest = by_slot == np.minimum.reduceat(by_slot, rings.offsets[:-1])[owners]
    shifts = np.zeros(len(rings.sizes), int)
    shifts[owners[is_lowest]] = np.flatnonzero(is_lowest) - rings.offsets[owners[is_lowest]]
    places = np.arange(len(owners)) - rings.offsets[owners]
    return Runs(rings.offsets, rings.numbers[rings.offsets[owners] + (places + shifts[owners]) % rings.sizes[owners]])


class _Cones(NamedTuple):
    """Tetrahedra, and the face on which each stands."""

    rows: np.ndarray
    faces: np.ndarray


def _means(members: np.ndarray, owners: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix that takes the mean over each owner's members, each once."""
    counts = sparse.csr_array((np.ones(len(members)), (owners, members)), shape)
    counts.data[:] = 1
    return sparse.diags_array(1 / np.maximum(counts.sum(axis=1), 1)) @ counts


class _Coner:
    """Keeps track of which faces and cells have a node at their centre. All those that might are numbered."""

    def __init__(self, points: np.ndarray, solids: Solids) -> None:
        ranks = ranks_by_column(points, solids)
        self.rings = _from_lowest(solids.rings, ranks)
        self.cells = solids.cells
        self.identities = solids.identities()
        self.volumes = solids.volumes(points)

        hubs = self.rings.numbers[self.rings.offsets[:-1]]
        lowest = np.full(solids.count, len(points))
        np.minimum.at(lowest, self.cells, ranks[hubs])
        self.apexes = np.argsort(ranks)[lowest]
        self.has_apex = hubs == self.apexes[self.cells]

        face_count = self.identities.max() + 1
        self.first_face_node = len(points)
        self.first_cell_node = len(points) + face_count
        owners = self.rings.owners()
        of_faces = _means(self.rings.numbers, self.identities[owners], (face_count, len(points)))
        of_cells = _means(self.rings.numbers, self.cells[owners], (solids.count, len(points)))
        self.weights = sparse.vstack([of_faces, of_cells], format="csr")
        self.points = np.vstack([points, self.weights @ points])
        self.face_has_node = np.zeros(face_count, bool)
        self.cell_has_node = np.zeros(solids.count, bool)
        # A fan has a sliver along a side with a node in its middle.
        self._centre(np.flatnonzero(least_fan_shares(points, self.rings) <= SLIVER))

    def cones(self, is_wanted: np.ndarray) -> _Cones:
        """Those of some cells."""
        faces = np.flatnonzero(is_wanted[self.cells] & (self.cell_has_node[self.cells] | ~self.has_apex))
        rings = self.rings.take(faces)
        owners = rings.owners()
        identities = self.identities[faces]
        hubs = np.where(
            self.face_has_node[identities], self.first_face_node + identities, rings.numbers[rings.offsets[:-1]]
        )
        cells = self.cells[faces]
        tips = np.where(self.cell_has_node[cells], self.first_cell_node + cells, self.apexes[cells])
        rows = np.column_stack([tips[owners], hubs[owners], rings.numbers, rings.numbers[following(rings)]])
        is_real = (rows[:, 1] != rows[:, 2]) & (rows[:, 1] != rows[:, 3])
        return _Cones(rows[is_real], faces[owners[is_real]])

    def poor_faces(self, is_wanted: np.ndarray) -> np.ndarray:
        """The faces of these cells on which a tetrahedron is inside out, or nearly flat."""
        rows, faces = self.cones(is_wanted)
        cells = self.cells[faces]
        even_shares = self.volumes[cells] / np.bincount(cells)[cells]
        least = np.where(self.cell_has_node[cells], FLAT, SLIVER) * even_shares
        return np.unique(faces[SimplexMesh(self.points, rows).measures <= least])

    def _centre(self, polygons: np.ndarray) -> np.ndarray:
        """Give these faces a node each. Returns the cells that this changes."""
        is_new = np.zeros_like(self.face_has_node)
        is_new[self.identities[polygons]] = True
        is_new &= ~self.face_has_node
        self.face_has_node |= is_new
        touched = is_new[self.identities]
        # A cone from a node of a face needs that face to be a fan from there.
        self.cell_has_node[self.cells[touched & self.has_apex]] = True
        return self.cells[touched]

    def add_nodes(self, poor_faces: np.ndarray) -> np.ndarray:
        """Give each of their cells a node, or else the faces themselves. Marks the cells that this changes."""
        is_changed = np.zeros_like(self.cell_has_node)
        had_node = self.cell_has_node[self.cells[poor_faces]]
        is_changed[self.cells[poor_faces[~had_node]]] = True
        self.cell_has_node |= is_changed
        is_changed[self._centre(poor_faces[had_node & (self.rings.sizes[poor_faces] > 3)])] = True
        return is_changed


def split_by_faces(points: np.ndarray, solids: Solids) -> Pieces:
    """The parents are places among the solids' cells."""
    coner = _Coner(points, solids)
    everything = np.ones(solids.count, bool)
    is_changed = everything
    while is_changed.any():
        is_changed = coner.add_nodes(coner.poor_faces(is_changed))
    rows, faces = coner.cones(everything)
    order = np.argsort(solids.cells[faces], kind="stable")

    has_node = np.r_[np.ones(len(points), bool), coner.face_has_node, coner.cell_has_node]
    rows = (np.cumsum(has_node) - 1)[rows[order]]
    added = coner.weights[np.flatnonzero(has_node[len(points) :])]
    return Pieces(rows, solids.cells[faces[order]], recentred(points, rows, added) if added.shape[0] else None)
