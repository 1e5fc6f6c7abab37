"""Finding where a mesh's boundary lies against itself, as it does at hanging nodes."""

import numpy as np

from adjmorph.mesh.boxtree import BoxTree, Nearest
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.simplex import SimplexMesh, edge_keys, facet_normals, unit

ON_SIDE = 1e-4  # of a side's length: a node that is nearer to it lies on it, but for rounding
BULGE = 0.2  # of its length: how far off it a hanging node may be, where cells are refined along a curve
OPPOSED = 0.7  # the least cosine between one face's normal and the reverse of that of a face against it
ROUNDING = 2e-7  # of the largest coordinate, in single precision
HOLLOW = 2e-3  # a piece of boundary that encloses less, beside a square or cube of its own size, may be a crack
AT_END = 1e-3  # of its length: a node that is nearer to one end is that end

# For two nodes, the lower first, the nodes between them in turn.
Paths = dict[tuple[int, int], list[int]]


def _touches_itself(mesh: SimplexMesh) -> bool:
    """It does at the ends of a side with hanging nodes, and otherwise only where the domain is pinched."""
    facets = mesh.boundary.facets
    if mesh.dimension < 3:
        return facets.size > 2 * len(mesh.boundary.nodes)
    # Round a node of a proper surface, the corners of the facets are joined by their sides into one fan.
    ends = np.stack([facets, np.roll(facets, -1, axis=1)], axis=2).reshape(-1, 2)
    keys = edge_keys(ends)
    order = np.argsort(keys)
    if (keys[order[2:]] == keys[order[:-2]]).any():
        return True
    first, second = order.reshape(-1, 2).T
    next_corners = np.roll(np.arange(facets.size).reshape(-1, 3), -1, axis=1).ravel()
    fans = groups(np.column_stack([first, next_corners[second]]), facets.size)
    links = np.column_stack([second, next_corners[first]])
    return groups(fans[links], fans.max() + 1).max() + 1 > len(mesh.boundary.nodes)


def has_slit(mesh: SimplexMesh) -> bool:
    """Whether the rim of an embedded mesh touches itself."""
    return mesh.dimension == 2 and _touches_itself(mesh)


def _has_thin_piece(mesh: SimplexMesh) -> bool:
    """Whether a piece of the boundary encloses next to nothing, or in a plane has only three edges."""
    facets = mesh.boundary.facets
    ends = np.searchsorted(mesh.boundary.nodes, facets)
    pieces = groups(np.vstack([ends[:, :2], ends[:, -2:]]), len(mesh.boundary.nodes))[ends[:, 0]]
    normals = facet_normals(mesh.points, facets)
    fluxes = np.einsum("fd,fd->f", normals, mesh.points[facets[:, 0]] - mesh.points[facets[0, 0]])
    enclosed = np.abs(np.bincount(pieces, fluxes)) / mesh.dimension
    sizes = np.bincount(pieces, np.linalg.norm(normals, axis=1)) ** (1 / (mesh.dimension - 1))
    is_thin = (enclosed < HOLLOW * sizes**mesh.dimension) | (np.bincount(pieces) == 3)
    return len(is_thin) > 1 and bool(is_thin.any())


def may_have_cracks(mesh: SimplexMesh) -> bool:
    """A quick test, true of every mesh with hanging nodes and of few others."""
    return mesh.dimension > 1 and (_touches_itself(mesh) or _has_thin_piece(mesh))


def nearest_against(
    points: np.ndarray, facets: np.ndarray, normals: np.ndarray, queries: np.ndarray, facing: np.ndarray, reach: float
) -> Nearest:
    """For queries on faces with the normals `facing`, the nearest facet that looks back at each."""
    return BoxTree(points, facets).nearest(queries, unit(normals), -unit(facing), reach, OPPOSED)


def nodes_between(start: int, end: int, paths: Paths) -> list[int]:
    inner = paths.get((min(start, end), max(start, end)), [])
    return inner if start < end else inner[::-1]


def has_open_interface(mesh: SimplexMesh) -> bool:
    """Whether some of the boundary lies face to face with more of it."""
    facets = mesh.boundary.facets
    normals = facet_normals(mesh.points, facets)
    sizes = np.linalg.norm(normals, axis=1) ** (1 / (mesh.dimension - 1))
    centres = mesh.points[facets].mean(axis=1)
    found = nearest_against(mesh.points, facets, normals, centres, normals, ON_SIDE * sizes.max())
    beyond = np.einsum("fd,fd->f", mesh.points[facets[found.items, 0]] - centres, unit(normals))
    # Across a thin cell, the boundary is back to back.
    return bool(((found.distances < ON_SIDE * sizes) & (beyond > -ROUNDING * np.abs(mesh.points).max())).any())
