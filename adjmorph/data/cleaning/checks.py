"""Refusing a broken mesh: first as the user gave it, and then as simplices."""

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.errors import InputError
from adjmorph.mesh.simplex import MANY_CELLS, SimplexMesh, facet_normals

FOLDED = 1e-7  # of the area or volume: well above the rounding of its sum in double precision


def check_given(points: np.ndarray, cells: Cells) -> None:
    """Refuse arrays that do not describe a mesh."""
    covers_nodes = cells.offsets[0] == 0 and cells.offsets[-1] == len(cells.nodes)
    if not covers_nodes or cells.sizes.min() < 1:
        raise InputError("its list of cells is incomplete")
    if cells.nodes.min() < 0 or cells.nodes.max() >= len(points):
        raise InputError(f"a cell names a node outside the {len(points)} that there are")
    is_broken = ~np.isfinite(points).all(axis=1)
    if is_broken.any():
        raise InputError(f"node {is_broken.argmax()} has a NaN or infinite coordinate")


def check_simplices(mesh: SimplexMesh, parents: np.ndarray, precision: float) -> None:
    """Refuse flat or overlapping simplices, by the number of the user's cell.

    `precision` is the relative rounding of the user's coordinates.
    """
    is_flat = _flat_cells(mesh, precision)
    if is_flat.any():
        measure = "area" if mesh.dimension < 3 else "volume"
        raise InputError(f"cell {parents[is_flat.argmax()]} is flat: it has no {measure}")
    is_crowded = (mesh.neighbours == MANY_CELLS).any(axis=1)
    if is_crowded.any():
        raise InputError(f"cell {parents[is_crowded.argmax()]} overlaps another: more than two cells share a side")
    if mesh.dimension > 1 and _is_folded(mesh):
        raise InputError("the mesh is folded: some cells overlap their neighbours")


def _flat_cells(mesh: SimplexMesh, precision: float) -> np.ndarray:
    """Marks the cells whose height is lost in the rounding of their coordinates."""
    magnitudes = np.abs(mesh.points).max(axis=1)
    rounding = precision * magnitudes[mesh.cells].max(axis=1)
    base = mesh.longest_edges() ** (mesh.dimension - 1)
    base_times_height = np.abs(mesh.measures) * mesh.dimension
    return base_times_height <= rounding * base


def _is_folded(mesh: SimplexMesh) -> bool:
    """Whether the cells add up to other than what the boundary encloses, by the divergence theorem."""
    facets = mesh.boundary.facets
    positions = mesh.points[facets[:, 0]] - mesh.points[0]
    flux = np.vdot(facet_normals(mesh.points, facets), positions)
    enclosed = flux / mesh.dimension
    return abs(enclosed - mesh.measure) > FOLDED * mesh.measure
