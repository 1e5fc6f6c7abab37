"""Finding the coordinates that a mesh needs: a 2D case may be saved in space, and even one cell thick."""

from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.errors import InputError

PLANAR = 1e-6  # of the diameter: what single precision leaves of a constant coordinate
FEWEST_PRISM_NODES = 6  # those of a prism on a triangle


class Polygons(NamedTuple):
    """Polygons of one size, each as its nodes in turn, and the user's cell that each stands for."""

    rows: np.ndarray
    parents: np.ndarray


def spanned_axes(extents: np.ndarray, diameter: float, dimension: int, first_cell: int) -> list[int]:
    """The axes along which a mesh extends. They must be as many as its cells have dimensions."""
    axes = np.flatnonzero(extents > PLANAR * diameter).tolist()
    if len(axes) < dimension:
        raise InputError(f"cell {first_cell} is flat, as are all the others")
    if len(axes) > dimension:
        shape = "surface in 3D" if dimension == 2 else "line"
        raise InputError(
            f"is a curved or tilted {shape}; adjmorph takes volumes, and flat meshes that lie in a coordinate plane"
        )
    return axes


def layer_axis(points: np.ndarray, cells: Cells, chosen: np.ndarray, used: np.ndarray, diameter: float) -> int | None:
    """The axis along which every chosen solid is a prism between the same two planes, if there is one."""
    sizes = cells.sizes
    if (sizes[chosen] < FEWEST_PRISM_NODES).any():
        return None
    gap = PLANAR * diameter
    for axis in (2, 1, 0):
        height = points[:, axis] - points[used, axis].min()
        is_upper = height > gap
        has_two_planes = np.ptp(height[used & is_upper]) <= gap
        is_half_upper = 2 * cells.sums(is_upper.astype(int)) == sizes
        if has_two_planes and is_half_upper[chosen].all():
            return axis
    return None


def footprints(points: np.ndarray, cells: Cells, chosen: np.ndarray) -> list[Polygons]:
    """The polygon under each chosen prism, once its two layers of nodes have been merged; grouped by size."""
    sizes = cells.sizes[chosen]
    groups = []
    for size in np.unique(sizes):
        parents = chosen[sizes == size]
        doubled = np.sort(cells.rows(parents, size), axis=1)
        corners = doubled[:, ::2]
        if (corners != doubled[:, 1::2]).any():
            raise InputError("is one cell thick, but its two layers of nodes do not lie above each other")
        groups.append(Polygons(_anticlockwise(points, corners), parents))
    return groups


def _anticlockwise(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Each polygon's corners, ordered by their angle about its centre."""
    positions = points[corners]
    spokes = positions - positions.mean(axis=1, keepdims=True)
    angles = np.arctan2(spokes[..., 1], spokes[..., 0])
    return np.take_along_axis(corners, angles.argsort(), axis=1)
