"""How a mesh's boundary bends, and how a new mesh is laid onto the reference boundary."""

import numpy as np

from adjmorph.geometry.morphing import Geometry
from adjmorph.mesh.patches import SHARP
from adjmorph.mesh.simplex import SimplexMesh

CRUSHED = 0.2  # the least share of its measure that a cell keeps when its nodes are snapped


def facet_bends(mesh: SimplexMesh, loose: np.ndarray) -> np.ndarray:
    """The angle by which the boundary bends at each facet, apart from corners and the teeth that `loose` marks."""
    facets = mesh.skin.facets
    ends = np.searchsorted(mesh.skin.nodes, facets)
    normals = mesh.normals
    cosines = np.einsum("fkd,fd->fk", mesh.node_normals()[ends], normals)
    # A node's normal lies half-way between those of its facets.
    turns = 2 * np.arccos(cosines.clip(-1, 1))
    is_smooth = (turns < SHARP) & ~loose[ends]
    return np.where(is_smooth, turns, 0).max(axis=1)


def snap(geometry: Geometry, mesh: SimplexMesh, first: int = 0) -> SimplexMesh:
    """Move the boundary nodes, from number `first` on, to the reference boundary, as far as no cell is crushed."""
    is_chosen = mesh.skin.nodes >= first
    nodes = mesh.skin.nodes[is_chosen]
    targets = geometry.project(mesh.points[nodes], facing=mesh.node_normals()[is_chosen])
    moves = np.zeros_like(mesh.points)
    moves[nodes] = targets - mesh.points[nodes]
    while True:
        points = mesh.points + moves
        is_crushed = mesh.jacobians(points) < CRUSHED
        if not is_crushed.any():
            return mesh.moved(points)
        moves[mesh.cells[is_crushed]] /= 2
