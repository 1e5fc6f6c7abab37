"""A tagged part of a mesh's boundary, as a mesh of its own."""

from collections.abc import Mapping

import numpy as np

from adjmorph.data.cell_kinds import SIMPLEX_OF_DIMENSION
from adjmorph.data.grid import Grid
from adjmorph.errors import InputError
from adjmorph.mesh.patches import facet_masks


def skin_tags(grid: Grid, tags: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The nodes of each of the user's tags on the clean mesh's skin. A tag that has none there is left out."""
    mesh = grid.mesh
    kept = {}
    for tag, nodes in sorted(tags.items()):
        tagged = np.unique(grid.mesh_nodes(nodes))
        # The front and the back of a case that is one cell thick are the domain itself, as a surface's own name is.
        is_domain = (grid.frame.is_layer or mesh.is_embedded) and len(tagged) == len(mesh.points)
        on_boundary = np.intersect1d(tagged, mesh.skin.nodes)
        if len(on_boundary) and not is_domain:
            kept[tag] = on_boundary
    return kept


def _covered(grid: Grid, tags: Mapping[str, np.ndarray], tag: str) -> np.ndarray:
    """Marks the facets of the clean mesh that the tag covers."""
    if grid.mesh.is_embedded or grid.mesh.dimension == 1:
        raise InputError("is a line or a surface already, so its boundary cannot be the domain")
    masks = {name: mask for name, mask in facet_masks(grid.mesh, tags).items() if mask.any()}
    if tag not in masks:
        raise InputError(f"has no boundary {tag!r} (its boundaries: {', '.join(masks) or 'none'})")
    return masks[tag]


class BoundaryPart:
    """The facets that one of the user's `tags` covers.

    Attributes
    ----------
    cells, tags
        On the part's own nodes. A tag that has all of them, or none, is left out.
    owners
        The user's cell behind each facet.
    """

    def __init__(self, grid: Grid, tags: Mapping[str, np.ndarray], tag: str) -> None:
        boundary = grid.mesh.boundary
        on_skin = skin_tags(grid, tags)
        is_covered = _covered(grid, on_skin, tag)
        nodes, facets = np.unique(boundary.facets[is_covered], return_inverse=True)
        touching = {name: np.flatnonzero(np.isin(nodes, own)) for name, own in on_skin.items()}
        self._grid = grid
        self._nodes = nodes
        self.owners = grid.parents[boundary.cells[is_covered]]
        self.cells = {SIMPLEX_OF_DIMENSION[grid.mesh.dimension - 1].name: facets.reshape(len(self.owners), -1)}
        self.tags = {name: own for name, own in touching.items() if 0 < len(own) < len(nodes)}

    def at_nodes(self, values: np.ndarray) -> np.ndarray:
        """From values on the user's nodes."""
        return self._grid.at_mesh_nodes(values.reshape(len(values), -1))[self._nodes].astype(values.dtype)
