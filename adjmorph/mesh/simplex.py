"""A mesh of intervals, triangles or tetrahedra: a solid one, or a curve or surface in one dimension more."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjmorph.mesh.affine import determinant
from adjmorph.mesh.embedded import against_their_piece, groups, turned_over
from adjmorph.runtime.threads import each, inlined, kernel, plain, slices

# Row k is the facet opposite vertex k, ordered so that its normal leaves a positively oriented cell.
FACETS = {
    1: np.array([[1], [0]]),
    2: np.array([[1, 2], [2, 0], [0, 1]]),
    3: np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]),
}
NO_CELL = -1
MANY_CELLS = -2
THREAD_NODES = 50_000  # the fewest for which a thread repays its own pass over all the cells
NODE_BITS = 32  # of a node's number, so that the two ends of an edge fit in one 64-bit key
TINY = 1e-300  # stands in for a length of zero in a divisor, and is far below any true length


@kernel
def _determinants(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    determinants = np.empty(len(cells))
    for cell in range(len(cells)):
        determinants[cell] = determinant(points, cells, cell)
    return determinants


@inlined
def _sorted_facet(cells: np.ndarray, cell: int, opposite: int) -> tuple[int, int]:
    """The lowest node of the facet across from one corner, and one key for its other nodes."""
    corner_count = cells.shape[1]
    first = np.int64(cells[cell, 0 if opposite else 1])
    second = np.int64(cells[cell, 1 if opposite > 1 else 2]) if corner_count > 2 else first
    third = np.int64(cells[cell, 2 if opposite > 2 else 3]) if corner_count > 3 else second
    low = min(first, second, third)
    high = max(first, second, third)
    middle = first + second + third - low - high if corner_count > 3 else 0
    return low, (middle << NODE_BITS) | high  # type: ignore[return-value]


@kernel
def _find_neighbours(cells: np.ndarray, first_node: int, end_node: int, neighbours: np.ndarray) -> None:
    """For the facets whose lowest node is in this range. Each meets its twin in a bucket for that node."""
    corner_count = cells.shape[1]
    starts = np.zeros(end_node - first_node + 2, np.int64)
    for cell in range(len(cells)):
        for opposite in range(corner_count):
            low, _ = _sorted_facet(cells, cell, opposite)
            if first_node <= low < end_node:
                starts[low - first_node + 2] += 1
    starts = np.cumsum(starts)

    keys = np.empty(starts[-1], np.int64)
    places = np.empty(starts[-1], np.uint32)  # in `cells`, flattened
    for cell in range(len(cells)):
        for opposite in range(corner_count):
            low, key = _sorted_facet(cells, cell, opposite)
            if first_node <= low < end_node:
                free = np.uint32(starts[low - first_node + 1])
                starts[low - first_node + 1] += 1
                keys[free] = key
                places[free] = cell * corner_count + opposite

    across = neighbours.reshape(-1)
    for bucket in range(end_node - first_node):
        end = np.uint32(starts[bucket + 1])
        for slot in range(np.uint32(starts[bucket]), end):
            key = keys[slot]
            for twin in range(np.uint32(slot + 1), end):
                if keys[twin] == key:
                    for here, there in ((places[slot], places[twin]), (places[twin], places[slot])):
                        across[here] = there // np.uint32(corner_count) if across[here] == NO_CELL else MANY_CELLS


def facet_normals(points: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """The normals of oriented facets, each as long as its facet is large."""
    origins = points[facets[:, 0]]
    if points.shape[1] == 1:
        return np.sign(origins - points.mean())
    along = points[facets[:, 1]] - origins
    if points.shape[1] == 2:
        return along[:, ::-1] * [1, -1]
    across = points[facets[:, 2]] - origins
    return np.cross(along, across) / 2


def unit(vectors: np.ndarray) -> np.ndarray:
    """The vectors scaled to length one; a zero vector stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.maximum(lengths, TINY)


class Edges(NamedTuple):
    """The two `ends` of each distinct edge of some simplices, and the numbers of the edges of each simplex."""

    ends: np.ndarray
    of_cell: np.ndarray


def local_edges(corner_count: int) -> np.ndarray:
    """The pairs of corners that form the edges of a simplex."""
    return np.array(list(itertools.combinations(range(corner_count), 2)))


def edge_keys(ends: np.ndarray) -> np.ndarray:
    """One number for each pair of nodes along the last axis, whichever of the two comes first."""
    low, high = ends.min(axis=-1), ends.max(axis=-1)
    return (low.astype(np.int64) << NODE_BITS) | high


def unique_edges(cells: np.ndarray) -> Edges:
    """The distinct edges of some simplices."""
    pairs = cells[:, local_edges(cells.shape[1])].astype(np.int64)
    keys, numbers = np.unique(edge_keys(pairs), return_inverse=True)
    low, high = np.divmod(keys, 1 << NODE_BITS)
    return Edges(ends=np.column_stack([low, high]), of_cell=numbers.reshape(len(cells), -1))


@dataclass(frozen=True)
class Boundary:
    """The boundary's facets, oriented outwards, with the cell that owns each, and its nodes."""

    facets: np.ndarray
    cells: np.ndarray
    nodes: np.ndarray


class SimplexMesh:
    """Node coordinates, of shape (nodes, `space`), and the `dimension` + 1 nodes of each cell.

    The mesh is solid if the two are equal. Else it `is_embedded`: a curve in the plane, or a surface in 3D.
    """

    def __init__(self, points: np.ndarray, cells: np.ndarray) -> None:
        self.points = plain(points)
        self.cells = plain(cells, np.int32)
        self.space: int = self.points.shape[1]
        self.dimension: int = self.cells.shape[1] - 1
        self.is_embedded = self.dimension < self.space
        self.topology: dict[str, np.ndarray] = {}  # what is known of the cells, and holds wherever they move

    def oriented(self) -> "SimplexMesh":
        """The same mesh with every cell positively oriented; if it is embedded, with each piece facing one way."""
        is_flipped = against_their_piece(self.cells, self.neighbours) if self.is_embedded else self.measures < 0
        flipped = np.flatnonzero(is_flipped)
        if not len(flipped):
            return self
        cells = self.cells.copy()
        last_two = cells[flipped, -2:]
        cells[flipped, -2:] = last_two[:, ::-1]
        return SimplexMesh(self.points, cells)

    def moved(self, points: np.ndarray) -> "SimplexMesh":
        """The same cells on other node positions."""
        mesh = SimplexMesh(points, self.cells)
        mesh.neighbours = self.neighbours
        mesh.boundary = self.boundary
        mesh.topology = self.topology
        return mesh

    def same_cells(self, other: "SimplexMesh") -> bool:
        """Whether both meshes join the same node numbers into the same cells, however these are oriented."""
        return (
            self.points.shape == other.points.shape
            and self.cells.shape == other.cells.shape
            and np.array_equal(np.sort(self.cells, axis=1), np.sort(other.cells, axis=1))
        )

    @cached_property
    def measures(self) -> np.ndarray:
        """The signed length, area or volume of each cell. In an embedded mesh it is positive."""
        if self.is_embedded:
            return np.linalg.norm(facet_normals(self.points, self.cells), axis=1)
        return _determinants(self.points, self.cells) / math.factorial(self.dimension)

    @cached_property
    def measure(self) -> float:
        """The length, area or volume of the whole mesh."""
        return float(np.abs(self.measures).sum())

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the bounding box."""
        sides = [np.ptp(column) for column in self.points.T]
        return float(np.linalg.norm(sides))

    def jacobians(self, moved: np.ndarray) -> np.ndarray:
        """det ∇φ in each cell, for the piecewise-linear φ that takes the nodes to `moved`."""
        image = SimplexMesh(moved, self.cells)
        ratios = image.measures / self.measures
        if self.is_embedded:
            ratios[turned_over(self.normals, image.normals, self.neighbours)] *= -1
        return ratios

    def incidence(self) -> sparse.csr_array:
        """The matrix with a one wherever a node (row) belongs to a cell (column)."""
        ones = np.ones(self.cells.size)
        starts = np.arange(0, self.cells.size + 1, self.dimension + 1, dtype=np.int32)
        shape = (len(self.points), len(self.cells))
        return sparse.csc_array((ones, self.cells.ravel(), starts), shape).tocsr()

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The cell across the facet opposite each vertex, or `NO_CELL`, or `MANY_CELLS`."""
        neighbours = np.full(self.cells.shape, NO_CELL, np.int32)
        ranges = slices(len(self.points), THREAD_NODES)
        each(lambda nodes: _find_neighbours(self.cells, nodes.start, nodes.stop, neighbours), ranges)
        return neighbours

    @cached_property
    def boundary(self) -> Boundary:
        cells, opposite = np.divmod(np.flatnonzero(self.neighbours == NO_CELL), self.dimension + 1)
        corners = FACETS[self.dimension][opposite]
        facets = self.cells[cells[:, None], corners]
        flipped = self.measures[cells] < 0
        facets[flipped] = facets[flipped, ::-1]
        return Boundary(facets=facets, cells=cells.astype(np.int32), nodes=np.unique(facets))

    @cached_property
    def skin(self) -> Boundary:
        """What gives the mesh its shape, and has a normal: a solid's boundary, or an embedded mesh's own cells."""
        if not self.is_embedded:
            return self.boundary
        numbers = np.arange(len(self.cells), dtype=np.int32)
        return Boundary(facets=self.cells, cells=numbers, nodes=np.arange(len(self.points), dtype=np.int32))

    @cached_property
    def normals(self) -> np.ndarray:
        """The unit normal of each of ``skin.facets``. A solid's point outwards."""
        skin = self.skin
        if self.space == 1:
            return np.sign(self.points[skin.facets[:, 0]] - self.points[self.cells[skin.cells]].mean(axis=1))
        return unit(facet_normals(self.points, skin.facets))

    def skin_measures(self) -> np.ndarray:
        """The length or area of each of ``skin.facets``. The end of a line counts as one."""
        if self.space == 1:
            return np.ones(len(self.skin.facets))
        return np.linalg.norm(facet_normals(self.points, self.skin.facets), axis=1)

    def node_normals(self) -> np.ndarray:
        """The unit normal at each of ``skin.nodes``."""
        skin = self.skin
        rows = np.searchsorted(skin.nodes, skin.facets)
        sums = np.zeros((len(skin.nodes), self.space))
        np.add.at(sums, rows, self.normals[:, None])
        return unit(sums)

    def pieces(self) -> np.ndarray:
        """The connected piece that each node belongs to."""
        if "pieces" not in self.topology:
            spokes = self.cells[:, local_edges(self.dimension + 1)[: self.dimension]]
            self.topology["pieces"] = groups(spokes.reshape(-1, 2), len(self.points))
        return self.topology["pieces"]

    def node_weights(self) -> np.ndarray:
        """The lumped mass matrix: each node's share of the domain."""
        corner_count = self.dimension + 1
        shares = np.repeat(np.abs(self.measures) / corner_count, corner_count)
        return np.bincount(self.cells.ravel(), weights=shares, minlength=len(self.points))

    def node_heights(self) -> np.ndarray:
        """The least height of the cells round each node."""
        heights = np.full(len(self.points), np.inf)
        np.minimum.at(heights, self.cells, 1 / np.linalg.norm(self.hat_gradients(), axis=2).max(axis=1, keepdims=True))
        return heights

    def longest_edges(self) -> np.ndarray:
        """The length of each cell's longest edge."""
        squares = np.zeros(len(self.cells))
        for starts, ends in itertools.combinations(self.cells.T, 2):
            along = self.points.take(starts, axis=0) - self.points.take(ends, axis=0)
            squares = np.maximum(squares, np.einsum("ij,ij->i", along, along))
        return np.sqrt(squares)

    def aspect_ratios(self) -> np.ndarray:
        """About how many times longer than thick each cell is."""
        cubes = self.longest_edges() ** self.dimension
        return cubes / (np.abs(self.measures) + 1e-30 * cubes + TINY) / math.factorial(self.dimension)

    @cached_property
    def stretches(self) -> np.ndarray:
        """The `aspect_ratios`, for each direction across a cell."""
        return self.aspect_ratios() ** (1 / max(self.dimension - 1, 1))

    def hat_gradients(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The gradient of each barycentric coordinate in these cells, of shape (cells, dimension + 1, space)."""
        corners = self.points[self.cells[cells]]
        edges = corners[:, 1:] - corners[:, :1]
        if self.is_embedded:
            others = np.linalg.solve(edges @ edges.transpose(0, 2, 1), edges)
        else:
            others = np.linalg.inv(edges).transpose(0, 2, 1)
        # The coordinates add up to one, so their gradients add up to zero.
        first = -others.sum(axis=1, keepdims=True)
        return np.concatenate([first, others], axis=1)
