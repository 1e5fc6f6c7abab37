"""Which way each boundary node may move."""

import numpy as np
from scipy import sparse

from adjmorph.control.curved_patches import Curve, Guide
from adjmorph.control.curved_surfaces import Surface
from adjmorph.control.ties import Ties
from adjmorph.mesh.patches import FLAT, Patches
from adjmorph.mesh.simplex import SimplexMesh


def _guides(patches: Patches, fixed: np.ndarray, is_unguided: np.ndarray) -> list[Guide]:
    """The curves, then the surfaces, on which those nodes of the curved patches slide that are not `fixed`."""
    points = patches.mesh.points
    free = set(patches.labels[is_unguided].tolist())
    bent = {patch for patch in range(len(patches)) if not patches.is_flat(patch)} - free
    guides: list[Guide] = []
    taken = fixed
    for chain in (chain for chain in patches.chains if not chain.patches & free):
        nodes = np.setdiff1d(chain.nodes, taken)
        # The rim of a flat surface may be curved too.
        if (chain.patches & bent or patches.mesh.is_embedded) and len(nodes):
            guides.append(Curve(points[chain.nodes], chain.closed, nodes))
        taken = np.union1d(taken, chain.nodes)
    if patches.mesh.space == 3:
        for patch in sorted(bent):
            nodes = np.setdiff1d(patches.facets(patch), taken)
            if len(nodes):
                guides.append(Surface(points, patches.facets(patch), nodes))
    return guides


def _guides_across(patches: Patches, fixed: np.ndarray, is_free: np.ndarray, ties: Ties) -> list[Guide]:
    """The curved walls of a planar mesh that go on beyond its periodic sides, as a hub does."""
    free = set(patches.labels[is_free].tolist())
    guides: list[Guide] = []
    for chain in patches.chains if patches.mesh.space == 2 else ():
        is_bent = not all(map(patches.is_flat, chain.patches))
        wall = ties.continued(patches.mesh.points[chain.nodes]) if is_bent and not chain.patches & free else None
        nodes = np.setdiff1d(np.intersect1d(chain.nodes, ties.leading(2)), ties.leading(2, fixed))
        if wall is not None and len(nodes):
            guides.append(Curve(wall, closed=False, nodes=nodes))
    return guides


class Sliding:
    """The admissible motions of a mesh's nodes: free inside, along its faces and edges, none at its corners.

    An embedded mesh has no inside: all of its nodes slide within it.

    Parameters
    ----------
    held
        Nodes that do not move.
    curved
        Whether nodes slide on curved patches too, or on flat ones only. On an embedded mesh they always do.
    is_free
        Marks the boundary facets that hold no node back.
    ties
        Those of a periodic mesh. Its sides are free. In 3D, walls that meet them slide only where they are straight.

    Attributes
    ----------
    freedoms
        The number of directions in which each node moves by itself.
    is_fixed
        Marks the nodes that neither do so nor follow others.
    guides
        The curves and surfaces on which the nodes of curved patches slide.
    """

    def __init__(
        self, mesh: SimplexMesh, held: np.ndarray, curved: bool, is_free: np.ndarray, ties: Ties | None
    ) -> None:
        self.mesh = mesh
        self._ties = ties
        is_unguided = is_free
        if mesh.is_embedded:
            is_free = is_unguided = np.zeros(len(mesh.cells), bool)
        if ties:
            is_unguided = is_free | np.isin(mesh.skin.facets, mesh.skin.facets[ties.sides]).any(axis=1)
            is_free = is_free | ties.sides
        patches = Patches(mesh.oriented() if mesh.is_embedded else mesh, parts=[is_free])

        # A node on planes moves in the null space of their normals.
        outer_products = patches.normals[:, :, None] * patches.normals[:, None, :]
        sums = np.zeros((len(mesh.points), mesh.space, mesh.space))
        np.add.at(sums, mesh.skin.facets[~is_free], outer_products[~is_free, None])
        values, self._frames = np.linalg.eigh(ties.gathered(sums) if ties else sums)
        self.freedoms = (values <= FLAT**2 * values[:, -1:]).sum(axis=1)

        fixed = np.union1d(held, np.setdiff1d(patches.corners, mesh.skin.facets[is_free])).astype(int)
        self.freedoms[ties.leading(mesh.space, fixed) if ties else fixed] = 0
        self.guides = _guides(patches, fixed, is_unguided) if curved or mesh.is_embedded else []
        if curved and ties:
            self.guides += _guides_across(patches, fixed, is_free, ties)
        for guide in self.guides:
            self.freedoms[guide.nodes] = guide.freedoms
        self.is_fixed = self.freedoms == 0
        if ties:
            follows = ~np.isin(np.arange(len(mesh.points)), ties.leading(mesh.space))
            self.freedoms[follows] = 0
            self.is_fixed &= ~follows

    def basis(self, frames: np.ndarray, kept: np.ndarray) -> sparse.csr_array:
        """As `frame_matrix`, with the nodes that follow."""
        own = frame_matrix(frames, kept)
        return self._ties.matrix @ own if self._ties else own

    def frames(self) -> np.ndarray:
        """Each node's frame, as columns with the free directions first."""
        frames = self._frames.copy()
        for guide in self.guides:
            frames[guide.nodes] = guide.chart(self.mesh.points[guide.nodes]).frames
        return frames


def frame_matrix(frames: np.ndarray, kept: np.ndarray) -> sparse.csr_array:
    """The matrix from coordinates along the `kept` directions of the frames to flattened displacements."""
    count = len(frames)
    block_diagonal = sparse.bsr_array((frames, np.arange(count), np.arange(count + 1)))
    return block_diagonal.tocsr()[:, np.flatnonzero(kept)]
