"""How finely the samples resolve each place of the reference domain."""

import numpy as np

from adjmorph.geometry.meshing.boundary import facet_bends
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.spread import Spread

GAP = 2e-4  # of the diameter: how far a fine boundary edge may cut a bend of a sample's boundary
STRAIGHT = 1e-12  # added to each bend, so that a straight boundary divides by no zero


class Resolution:
    """The cell sizes of a mesh on the reference domain. `loose` marks the boundary nodes of its jagged loops."""

    def __init__(self, mesh: SimplexMesh, loose: np.ndarray) -> None:
        self.locator = Locator(mesh)
        # In single precision, since every sample keeps these.
        self._sizes = _cell_sizes(mesh, loose).astype(np.float32)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The size of the cell that holds each point."""
        return self._sizes[self.locator.locate(points).cells]


def smallest_sizes(resolutions: Spread[Resolution], points: np.ndarray) -> np.ndarray:
    """The smallest cell size that any sample has at these points of the reference domain."""
    smallest = resolutions.min(lambda resolution: resolution.at(points), threaded=True)
    return smallest.astype(float)


def _cell_sizes(mesh: SimplexMesh, loose: np.ndarray) -> np.ndarray:
    """Each cell's longest edge; in 2D less at a bend of the boundary, which a reference edge would cut across."""
    sizes = mesh.longest_edges()
    if mesh.dimension == mesh.space == 2:
        # An edge of length h that straddles a bend θ misses its tip by about hθ/4.
        longest_allowed = 4 * GAP * mesh.diameter / (facet_bends(mesh, loose) + STRAIGHT)
        np.minimum.at(sizes, mesh.boundary.cells, longest_allowed)
    return sizes
