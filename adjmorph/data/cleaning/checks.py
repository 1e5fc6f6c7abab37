"""Refusing a broken mesh: first as the user gave it, and then as simplices."""

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.errors import InputError
from adjmorph.mesh.simplex import MANY_CELLS, SimplexMesh, facet_normals
from adjmorph.runtime.threads import kernel

FOLDED = 1e-7  # of the area or volume: well above the rounding of its sum in double precision
FARTHEST = 1e30  # of a coordinate: the square of a volume must not overflow


def check_cells(cells: Cells, node_count: int) -> None:
    """Refuse arrays that do not describe cells."""
    covers_nodes = cells.offsets[0] == 0 and cells.offsets[-1] == len(cells.nodes)
    if not covers_nodes or cells.sizes.min() < 1:
        raise InputError("its list of cells is incomplete")
    for nodes in [cells.nodes] if cells.faces is None else [cells.nodes, cells.faces.nodes.numbers]:
        if nodes.min(initial=0) < 0 or nodes.max(initial=0) >= node_count:
            raise InputError(f"a cell names a node outside the {node_count} that there are")


def check_points(points: np.ndarray) -> None:
    is_finite = np.abs(points) < FARTHEST
    if not is_finite.all():
        node = is_finite.all(axis=1).argmin()
        raise InputError(f"node {node} has a NaN or infinite coordinate, or one beyond {FARTHEST:g}")


def flat_cells(mesh: SimplexMesh, precision: float) -> np.ndarray:
    """The cells whose height is lost in `precision`, the relative rounding of their coordinates."""
    base_times_height = np.abs(mesh.measures) * mesh.dimension
    # No cell's base is larger than the whole mesh's, which clears most cells at once.
    largest = precision * np.abs(mesh.points).max() * mesh.diameter ** (mesh.dimension - 1)
    doubtful = np.flatnonzero(base_times_height <= largest)
    if not len(doubtful):
        return doubtful
    part = SimplexMesh(mesh.points, mesh.cells[doubtful])
    rounding = precision * np.abs(mesh.points).max(axis=1)[part.cells].max(axis=1)
    base = part.longest_edges() ** (mesh.dimension - 1)
    return doubtful[base_times_height[doubtful] <= rounding * base]


@kernel
def _first_overlap(cells: np.ndarray, neighbours: np.ndarray) -> int:
    """A cell that lies on the same side of a facet as its neighbour, or -1. All must be positively oriented."""
    corner_count = cells.shape[1]
    parities = np.zeros(len(cells), np.uint8)  # bit k is the sense in which the cell passes its facet k
    for cell in range(len(cells)):
        bits = 0
        for first in range(corner_count):
            bits ^= (first & 1) << first
            for second in range(first):
                if cells[cell, first] < cells[cell, second]:
                    bits ^= 0b1111 ^ (1 << first) ^ (1 << second)
        parities[cell] = bits
    for cell in range(len(cells)):
        for corner in range(corner_count):
            other = neighbours[cell, corner]
            if other > cell:
                for across in range(corner_count):
                    is_same_sense = ((parities[cell] >> corner) ^ (parities[other] >> across)) & 1 == 0
                    if is_same_sense and neighbours[other, across] == cell:
                        return cell
    return -1


def has_overlap(mesh: SimplexMesh) -> bool:
    """Whether any two neighbours of a positively oriented mesh overlap, however little."""
    return not mesh.is_embedded and _first_overlap(mesh.cells, mesh.neighbours) >= 0


def check_simplices(mesh: SimplexMesh, parents: np.ndarray, precision: float) -> None:
    """Refuse flat or crowded simplices, by the number of the user's cell."""
    flat = flat_cells(mesh, precision)
    if len(flat):
        measure = ("length", "area", "volume")[mesh.dimension - 1]
        raise InputError(f"cell {parents[flat[0]]} is flat: it has no {measure}")
    if mesh.neighbours.min() == MANY_CELLS:
        crowded = (mesh.neighbours == MANY_CELLS).any(axis=1).argmax()
        if mesh.is_embedded:
            raise InputError(
                f"branches at cell {parents[crowded]}, where more than two cells meet; that is not supported"
            )
        raise InputError(f"cell {parents[crowded]} overlaps another: more than two cells share a side")


def check_fold(mesh: SimplexMesh, parents: np.ndarray) -> None:
    """Refuse cells that add up to other than what the boundary encloses, by the divergence theorem."""
    facets = mesh.boundary.facets
    positions = mesh.points[facets[:, 0]] - mesh.points[0]
    normals = facet_normals(mesh.points, facets)
    excess = abs(np.vdot(normals, positions) / mesh.dimension - mesh.measure)
    # A fold that reaches the boundary leaves it open, and from some origins it then encloses just the right amount.
    gap = np.linalg.norm(normals.sum(axis=0)) * mesh.diameter / mesh.dimension
    if max(excess, gap) > FOLDED * mesh.measure:
        cell = parents[_first_overlap(mesh.cells, mesh.neighbours)]
        raise InputError(f"the mesh is folded: cell {cell} overlaps a neighbour")
