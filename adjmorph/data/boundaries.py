"""A tagged part of a mesh's boundary, as a mesh of its own."""

import numpy as np
from scipy import sparse

from adjmorph.data.cell_kinds import SIMPLEX_OF_DIMENSION
from adjmorph.data.grid import Grid
from adjmorph.errors import InputError
from adjmorph.mesh.patches import facet_masks
from adjmorph.mesh.tags import Tags, incidence, lie_in, tagged_facets


def _in_faces(grid: Grid, facets: np.ndarray, owners: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Marks those facets of the clean mesh that lie in the user's `faces`. `owners` are the simplices behind them."""
    count = len(grid.mesh.points) if grid.added is None else grid.added.shape[1]

    def on_mesh(rows: np.ndarray) -> sparse.csr_array:
        spare = count  # for nodes that the mesh does not use
        return incidence(np.where(grid.used[rows], grid.numbers[rows], spare), count + 1)[:, :count]

    corners = incidence(facets, len(grid.mesh.points))
    if grid.added is not None:
        corners = corners[:, :count] + corners[:, count:] @ (grid.added != 0)
    # A node that hangs on a face belongs to the neighbours, and the face does not list it.
    of_own_cell = on_mesh(grid.cells.take(grid.parents[owners]).as_faces())
    return lie_in(corners.multiply(of_own_cell), on_mesh(faces))


def _facets_of(grid: Grid, faces: np.ndarray, nodes: np.ndarray, inferred: np.ndarray) -> np.ndarray:
    """The facets in these `faces`; or their `nodes` on the skin, if the facets `inferred` from those are the same."""
    mesh = grid.mesh
    listed = np.intersect1d(nodes, grid.numbers[faces[grid.used[faces]]])
    rim = [(mesh.boundary, tagged_facets(mesh.boundary.facets, nodes))] if mesh.is_embedded else []
    for part, by_nodes in [(mesh.skin, inferred), *rim]:
        is_in = tagged_facets(part.facets, nodes)
        if is_in.any():
            is_in[is_in] = _in_faces(grid, part.facets[is_in], part.cells[is_in], faces)
        if np.isin(listed, part.facets[is_in]).all():  # which fails for faces that are no facets, as a line on a wall
            return nodes if np.array_equal(is_in, by_nodes) else part.facets[is_in]
    return nodes


def skin_tags(grid: Grid, tags: Tags) -> dict[str, np.ndarray]:
    """Each of the user's tags on the clean mesh's skin: by its nodes, wherever those tell its facets.

    A tag that has no node there is left out.
    """
    mesh = grid.mesh
    kept = {}
    for tag, given in sorted(tags.items()):
        tagged = np.unique(grid.mesh_nodes(given.ravel()))
        # The front and the back of a case that is one cell thick are the domain itself, as a surface's own name is.
        is_domain = (grid.frame.is_layer or mesh.is_embedded) and len(tagged) == len(mesh.points)
        on_boundary = np.intersect1d(tagged, mesh.skin.nodes)
        if len(on_boundary) and not is_domain:
            kept[tag] = on_boundary
    inferred = facet_masks(mesh, {tag: nodes for tag, nodes in kept.items() if tags[tag].ndim == 2})
    return kept | {tag: _facets_of(grid, tags[tag], kept[tag], mask) for tag, mask in inferred.items()}


def _covered(grid: Grid, tags: Tags, tag: str) -> np.ndarray:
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

    def __init__(self, grid: Grid, tags: Tags, tag: str) -> None:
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
