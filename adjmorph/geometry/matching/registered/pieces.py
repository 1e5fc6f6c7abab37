"""The connected pieces of a mesh's skin, and which piece of one mesh belongs to which of another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from adjmorph.geometry.matching.registered.guides import Guide, find_guides
from adjmorph.geometry.matching.template import MISMATCH, counted
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.simplex import SimplexMesh, unique_edges
from adjmorph.mesh.tags import Tags


@dataclass(frozen=True)
class Piece:
    """A connected curve or surface, the numbers of its `nodes` in the whole mesh, and its own nodes of each tag.

    `is_loose` says that it bounds no solid, so that nothing tells its front from its back. Unless it `sees_creases`,
    only sharp edges guide it.
    """

    mesh: SimplexMesh
    nodes: np.ndarray
    tags: Tags
    is_loose: bool
    sees_creases: bool = True

    @cached_property
    def guides(self) -> dict[str, Guide]:
        return find_guides(self.mesh, self.tags, self.sees_creases)

    @cached_property
    def _middles(self) -> np.ndarray:
        return self.mesh.points[self.mesh.cells].mean(axis=1)

    @cached_property
    def centre(self) -> np.ndarray:
        return np.average(self._middles, axis=0, weights=self.mesh.measures)

    @cached_property
    def radius(self) -> float:
        """The root mean square of the distance from the centre, which is exact for any flat cells."""
        spokes = self.mesh.points[self.mesh.cells] - self.centre
        count = spokes.shape[1]
        squares = ((spokes**2).sum(axis=(1, 2)) + (spokes.sum(axis=1) ** 2).sum(axis=1)) / (count * (count + 1))
        return float(np.sqrt(np.average(squares, weights=self.mesh.measures)))

    @cached_property
    def fluxes(self) -> np.ndarray:
        """∫ (1, x) ⊗ n, without units. It changes its sign if the piece is turned over, and only a little if bent."""
        places = np.column_stack([np.ones(len(self._middles)), (self._middles - self.centre) / self.radius])
        return (places.T * self.mesh.measures) @ self.mesh.normals

    @property
    def is_cavity(self) -> bool:
        return not self.is_loose and bool(np.trace(self.fluxes[1:]) < 0)

    def facing_like(self, other: "Piece") -> "Piece":
        if not self.is_loose or np.vdot(self.fluxes, other.fluxes) >= 0:
            return self
        return replace(self, mesh=SimplexMesh(self.mesh.points, self.mesh.cells[:, ::-1]))

    @property
    def rims(self) -> int:
        """The number of a surface's rims, or of a curve's ends."""
        rim = self.mesh.boundary
        return len(np.unique(groups(rim.facets[:, [0, -1]], len(self.mesh.points))[rim.nodes]))

    @property
    def handles(self) -> int:
        """A surface with g handles and b rims has the Euler characteristic 2 − 2g − b."""
        if self.mesh.dimension == 1:
            return 0
        characteristic = len(self.nodes) - len(unique_edges(self.mesh.cells).ends) + len(self.mesh.cells)
        return (2 - self.rims - characteristic) // 2


def pieces_of(mesh: SimplexMesh, tags: Tags) -> list[Piece]:
    facets = mesh.skin.facets
    labels = SimplexMesh(mesh.points, facets).pieces()[facets[:, 0]]
    pieces = []
    for label in np.unique(labels):
        nodes, cells = np.unique(facets[labels == label], return_inverse=True)
        own_tags = {tag: np.flatnonzero(np.isin(nodes, tagged)) for tag, tagged in tags.items()}
        skin = SimplexMesh(mesh.points[nodes], cells.reshape(-1, facets.shape[1]))
        pieces.append(Piece(skin, nodes, {tag: own for tag, own in own_tags.items() if len(own)}, mesh.is_embedded))
    return pieces


def topology_of(pieces: Sequence[Piece]) -> str:
    handles = sum(piece.handles for piece in pieces)
    rims = sum(piece.rims for piece in pieces)
    cavities = sum(piece.is_cavity for piece in pieces)
    if not pieces[0].is_loose:
        parts = [counted(cavities, "cavity", "cavities"), counted(handles, "hole")]
    elif pieces[0].mesh.dimension == 2:
        parts = [counted(rims, "rim"), counted(handles, "handle")]
    else:
        parts = [counted(rims, "end")]
    bodies = len(pieces) - cavities
    return ", ".join([*parts, f"in {bodies} pieces"] if bodies > 1 else parts)


def _features(pieces: Sequence[Piece]) -> np.ndarray:
    """For each piece: its place and size beside the largest one's, and its topology."""
    largest = max(pieces, key=lambda piece: piece.radius)
    rows = []
    for piece in pieces:
        place = (piece.centre - largest.centre) / largest.radius
        topology = MISMATCH * np.array([piece.is_cavity, piece.rims, piece.handles])
        rows.append([*place, piece.radius / largest.radius, *topology])
    return np.array(rows)


def pair_pieces(reference: Sequence[Piece], pieces: Sequence[Piece]) -> list[Piece]:
    """The `pieces`, in the order of those of the reference that they belong to, and facing as these do."""
    costs = cdist(_features(reference), _features(pieces), "sqeuclidean")
    costs += MISMATCH * np.array([[len(set(own.tags) ^ set(other.tags)) for other in pieces] for own in reference])
    _, partners = linear_sum_assignment(costs)
    return [pieces[partner].facing_like(own) for own, partner in zip(reference, partners, strict=True)]
