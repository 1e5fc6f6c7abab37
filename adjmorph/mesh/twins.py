"""The nodes that lie in one place, as on the two sides of a cut."""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.embedded import groups
from adjmorph.mesh.locate import TWINS
from adjmorph.mesh.sampling import close_pairs
from adjmorph.mesh.simplex import SimplexMesh


def originals(mesh: SimplexMesh) -> np.ndarray:
    """For each node, the first one that lies where it does.

    Examples
    --------
    >>> originals(SimplexMesh(np.array([[0.0], [1], [1], [2]]), np.array([[0, 1], [2, 3]]))).tolist()
    [0, 1, 1, 3]
    """
    nodes = mesh.boundary.nodes
    places = groups(nodes[close_pairs(mesh.points[nodes], TWINS * mesh.diameter)], len(mesh.points))
    _, firsts = np.unique(places, return_index=True)
    return firsts[places]


class Welded(NamedTuple):
    """A mesh whose cells name only the `originals` of their nodes. It still has all the points."""

    mesh: SimplexMesh
    originals: np.ndarray


def welded(mesh: SimplexMesh) -> Welded:
    firsts = originals(mesh)
    return Welded(SimplexMesh(mesh.points, firsts[mesh.cells]), firsts)
