"""Cutting a mesh's skin into smooth patches, and the curves and corners between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.mesh.chains import join_edges
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.simplex import FACETS, SimplexMesh, unique_edges, unit
from adjmorph.mesh.tags import Tags, tagged_facets

SHARP = np.radians(35)  # the least turn of the boundary that is a corner or an edge, not a coarsely meshed curve
FLAT = 3e-4  # the most that normals differ within a plane; coordinates in single precision are this noisy


@dataclass(frozen=True)
class Chain:
    """Nodes in order along a curve. The first and last are corners, unless the chain is `closed` and has none."""

    nodes: np.ndarray
    closed: bool
    patches: frozenset[int]


class _Joints(NamedTuple):
    """The `pairs` of simplices that touch, and the number of the node or edge that each pair has `shared`."""

    pairs: np.ndarray
    shared: np.ndarray


class _Cut(NamedTuple):
    """The patch of each facet; the `edges` that form chains, with the patches `beside` each; where chains stop."""

    labels: np.ndarray
    edges: np.ndarray
    beside: np.ndarray
    corners: set[int]


def _joints(parts: np.ndarray) -> _Joints:
    """Where simplices touch, from the numbers of the nodes or edges of each."""
    order = np.argsort(parts.ravel(), kind="stable")
    in_order = parts.ravel()[order]
    repeats = np.flatnonzero(in_order[1:] == in_order[:-1])
    places = np.column_stack([order[repeats], order[repeats + 1]])
    return _Joints(pairs=places // parts.shape[1], shared=in_order[repeats])


def _landmarks(mesh: SimplexMesh, tags: Tags) -> set[int]:
    """The boundary nodes of those tags that cover no facet, and so name single points."""
    landmarks: set[int] = set()
    for nodes in tags.values():
        if not tagged_facets(mesh.skin.facets, nodes).any():
            on_boundary = np.intersect1d(nodes, mesh.skin.nodes)
            landmarks.update(int(node) for node in on_boundary)
    return landmarks


def _is_gentle(normals: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    first_normals, second_normals = normals[pairs.T]
    return np.einsum("pd,pd->p", first_normals, second_normals) > np.cos(SHARP)


def _without_corners(facets: np.ndarray, faces: np.ndarray, is_tagged: np.ndarray) -> np.ndarray:
    """Less the facets of each partly tagged face whose tagged nodes all belong to its neighbours' tagged facets."""
    is_tagged = is_tagged.copy()
    for face in np.intersect1d(faces[is_tagged], faces[~is_tagged]):
        is_own = faces == face
        if np.isin(facets[is_tagged & is_own], facets[is_tagged & ~is_own]).all():
            is_tagged[is_own] = False
    return is_tagged


def facet_masks(mesh: SimplexMesh, tags: Tags) -> dict[str, np.ndarray]:
    """For each tag, a mask of the skin's facets that it covers.

    The walls of a duct have all three nodes of a triangle in the corner of its inlet, but do not cover that.
    """
    facets = mesh.skin.facets
    masks = {name: tagged_facets(facets, nodes) for name, nodes in tags.items()}
    if mesh.space < 3 or not masks:
        return masks
    pairs = _joints(unique_edges(facets).of_cell).pairs
    faces = groups(pairs[_is_gentle(mesh.normals, pairs)], len(facets))
    return masks | {name: _without_corners(facets, faces, masks[name]) for name, tag in tags.items() if tag.ndim == 1}


def _is_smooth(normals: np.ndarray, parts: Sequence[np.ndarray], pairs: np.ndarray) -> np.ndarray:
    """Marks the pairs of facets that meet at a gentle angle and are in the same `parts`."""
    is_smooth = _is_gentle(normals, pairs)
    for is_tagged in parts:
        is_smooth &= is_tagged[pairs[:, 0]] == is_tagged[pairs[:, 1]]
    return is_smooth


def _edge_ends(points: np.ndarray, edges: np.ndarray) -> set[int]:
    """The nodes where the edges of a surface branch, end or turn sharply."""
    if not len(edges):
        return set()
    joints = _joints(edges)
    # An edge's two node numbers, less the shared one, leave that of its far end.
    far_nodes = edges[joints.pairs].sum(axis=2) - joints.shared[:, None]
    away = unit(points[far_nodes] - points[joints.shared, None])
    cosines = (away[:, 0] * away[:, 1]).sum(axis=1)
    turns = joints.shared[cosines > -np.cos(SHARP)]
    degrees = np.bincount(edges.ravel())
    ends_and_branches = edges[degrees[edges] != 2]
    return {*turns.tolist(), *ends_and_branches.tolist()}


def _cut_curve(mesh: SimplexMesh, normals: np.ndarray, tags: Tags, parts: Sequence[np.ndarray]) -> _Cut:
    """Cut a skin in the plane at nodes. The chains are the patches themselves."""
    facets = mesh.skin.facets
    joints = _joints(facets)
    is_landmark = np.isin(joints.shared, list(_landmarks(mesh, tags)))
    degrees = np.bincount(facets.ravel())
    is_branch = degrees[joints.shared] != 2
    is_smooth = _is_smooth(normals, parts, joints.pairs) & ~is_landmark & ~is_branch
    labels = groups(joints.pairs[is_smooth], len(facets))
    ends = np.flatnonzero(degrees == 1)
    corners = {*joints.shared[~is_smooth].tolist(), *ends.tolist()}
    return _Cut(labels, edges=facets, beside=labels[:, None], corners=corners)


def _cut_surface(mesh: SimplexMesh, normals: np.ndarray, tags: Tags, parts: Sequence[np.ndarray]) -> _Cut:
    """Cut a skin in 3D along edges, which form the chains, together with an open surface's rim."""
    facets = mesh.skin.facets
    edges = unique_edges(facets)
    joints = _joints(edges.of_cell)
    is_smooth = _is_smooth(normals, parts, joints.pairs)
    labels = groups(joints.pairs[is_smooth], len(facets))
    rim_facets, rim_sides = np.nonzero(np.bincount(edges.of_cell.ravel())[edges.of_cell] == 1)
    creases = edges.ends[np.r_[joints.shared[~is_smooth], edges.of_cell[rim_facets, rim_sides]]]
    beside = labels[np.vstack([joints.pairs[~is_smooth], np.column_stack([rim_facets, rim_facets])])]
    corners = _edge_ends(mesh.points, creases) | _landmarks(mesh, tags)
    return _Cut(labels, edges=creases, beside=beside, corners=corners)


def _chains(cut: _Cut) -> list[Chain]:
    chains = []
    for run in join_edges(cut.edges, cut.corners):
        patches = frozenset(cut.beside[run.edges].ravel().tolist())
        closed = run.nodes[0] not in cut.corners
        chains.append(Chain(np.array(run.nodes), closed, patches))
    return chains


class Patches:
    """The skin, cut wherever it turns sharply or the tags change, and round each of the `parts`, a mask of facets.

    Attributes
    ----------
    normals
        The unit normal of each of its facets.
    labels
        The patch of each facet.
    chains
        In 2D the patches themselves; in 3D the edges between them.
    corners
        The nodes where chains end.
    """

    def __init__(self, mesh: SimplexMesh, tags: Tags | None = None, parts: Sequence[np.ndarray] = ()) -> None:
        facets = mesh.skin.facets
        self.mesh = mesh
        self.normals = mesh.normals
        if mesh.space == 1:
            self.labels: np.ndarray = np.arange(len(facets))
            self.corners: np.ndarray = facets.ravel()
            self.chains: list[Chain] = []
            return
        cut_boundary = _cut_curve if mesh.space == 2 else _cut_surface
        cut = cut_boundary(mesh, self.normals, tags or {}, [*facet_masks(mesh, tags or {}).values(), *parts])
        self.labels = cut.labels
        self.corners = np.array(sorted(cut.corners), int)
        self.chains = _chains(cut)

    def __len__(self) -> int:
        return int(self.labels.max()) + 1

    def facets(self, patch: int) -> np.ndarray:
        return self.mesh.skin.facets[self.labels == patch]

    def is_flat(self, patch: int) -> bool:
        normals = self.normals[self.labels == patch]
        return bool(np.ptp(normals, axis=0).max() < FLAT)

    def components(self) -> np.ndarray:
        """The connected piece of the boundary that each patch belongs to."""
        facets = self.mesh.skin.facets
        # The sides of a triangle, wrapped round so that they also serve for a segment or a node.
        sides = FACETS[2] % facets.shape[1]
        links = facets[:, sides].reshape(-1, 2)
        piece_of_node = groups(links, len(self.mesh.points))
        _, first_facets = np.unique(self.labels, return_index=True)
        piece_of_patch = piece_of_node[facets[first_facets, 0]]
        # Each interior node is a group of its own, which leaves gaps in the numbers.
        _, renumbered = np.unique(piece_of_patch, return_inverse=True)
        return renumbered
