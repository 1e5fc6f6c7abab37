"""Keeping a flat wall flat as a mesh is reshaped. A spline in space ripples between its probes."""

from typing import NamedTuple

import numpy as np

from adjmorph.geometry.rbf import thin_plate
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.patches import Patches
from adjmorph.mesh.simplex import SimplexMesh

ON_IT = 1e-2  # of the length of its facets: a probe that is nearer to a wall lies on it


class FlatWall(NamedTuple):
    """Its `nodes`, the `probes` on it, and the matrix that interpolates from these to those within the wall."""

    nodes: np.ndarray
    probes: np.ndarray
    normal: np.ndarray
    interpolation: np.ndarray

    def corrections(self, node_moves: np.ndarray, probe_moves: np.ndarray) -> np.ndarray:
        """For its nodes, so that they move across it as its own probes say, whatever the others do."""
        across = self.interpolation @ (probe_moves[self.probes] @ self.normal)
        return np.outer(across - node_moves[self.nodes] @ self.normal, self.normal)


def _wall(mesh: SimplexMesh, facets: np.ndarray, probes: np.ndarray) -> FlatWall | None:
    """None if its probes do not span it."""
    nodes = np.unique(facets)
    points = mesh.points[nodes]
    centre = points.mean(axis=0)
    *along, normal = np.linalg.eigh((points - centre).T @ (points - centre)).eigenvectors.T[::-1]
    spacing = np.linalg.norm(mesh.points[facets[:, 0]] - mesh.points[facets[:, 1]], axis=1).min()
    own = np.flatnonzero(BoxTree(mesh.points, facets).nearest(probes).distances < ON_IT * spacing)
    known, wanted = ((rows - centre) @ np.transpose(along) / mesh.diameter for rows in (probes[own], points))
    tolerance = ON_IT * spacing / mesh.diameter
    if len(own) < mesh.space or np.linalg.matrix_rank(known - known[0], tol=tolerance) < len(along):
        return None
    return FlatWall(nodes, own, normal, thin_plate(known, np.eye(len(own)), wanted))


def flat_walls(mesh: SimplexMesh, probes: np.ndarray) -> list[FlatWall]:
    """Of a planar domain or a volume."""
    if mesh.is_embedded or mesh.dimension == 1:
        return []
    patches = Patches(mesh)
    walls = [_wall(mesh, patches.facets(patch), probes) for patch in range(len(patches)) if patches.is_flat(patch)]
    return [wall for wall in walls if wall is not None]
