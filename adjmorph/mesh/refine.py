"""Conforming refinement by bisecting edges, in any dimension."""

from collections.abc import Callable

import numpy as np

from adjmorph.mesh.simplex import Edges, SimplexMesh, edge_keys, local_edges, unique_edges

LENGTH_DIGITS = 6  # kept of the logarithm of a length, so that equal edges tie alike whatever the units and origin
TOO_LONG = 1 + 1e-5  # an edge's length over its wanted size; one of just that size is not split for its rounding
LEAST_GROWTH = 0.01  # near the cap on cells, a round that adds a smaller share of nodes is not worth its cost

Size = Callable[[np.ndarray], np.ndarray]
Snap = Callable[[SimplexMesh, int], SimplexMesh]


def _halves(cells: np.ndarray, ends: np.ndarray, midpoints: np.ndarray) -> np.ndarray:
    """Split each cell along one edge: its midpoint takes the place of either of the two corners in `ends`."""
    rows = np.arange(len(cells))
    first, second = cells.copy(), cells.copy()
    first[rows, ends[:, 0]] = midpoints
    second[rows, ends[:, 1]] = midpoints
    return np.concatenate([first, second])


def bisect(mesh: SimplexMesh, edges: np.ndarray) -> SimplexMesh:
    """Split these edges, earlier ones first. Their midpoints follow the old nodes, in the same order.

    Neighbours split a shared facet alike, because both go by the same order of edges.
    """
    keys = edge_keys(edges)
    order = np.argsort(keys)
    sorted_keys = keys[order]
    never = len(edges)

    def turns_of(pairs: np.ndarray) -> np.ndarray:
        """Where each pair of nodes stands among the `edges`, or `never`."""
        wanted = edge_keys(pairs)
        slots = np.searchsorted(sorted_keys, wanted).clip(max=len(edges) - 1)
        return np.where(sorted_keys[slots] == wanted, order[slots], never)

    corner_pairs = local_edges(mesh.dimension + 1)
    cells = mesh.cells.astype(np.int64)
    finished = []
    while len(cells):
        turns = turns_of(cells[:, corner_pairs])
        first_turn = turns.min(axis=1)
        is_split = first_turn < never
        finished.append(cells[~is_split])
        first_edge = turns[is_split].argmin(axis=1)
        new_nodes = len(mesh.points) + first_turn[is_split]
        cells = _halves(cells[is_split], ends=corner_pairs[first_edge], midpoints=new_nodes)
    midpoints = mesh.points[edges].mean(axis=1)
    return SimplexMesh(np.vstack([mesh.points, midpoints]), np.vstack(finished))


def _relative_lengths(mesh: SimplexMesh, edges: Edges) -> np.ndarray:
    """The length of each edge over the mesh's diameter."""
    along = np.diff(mesh.points[edges.ends], axis=1)[:, 0]
    return np.exp(np.log(np.linalg.norm(along, axis=1) / mesh.diameter).round(LENGTH_DIGITS))


def _too_long(edges: Edges, lengths: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The numbers of the edges that are longer than the size at either end, the worst first."""
    excess = lengths / sizes[edges.ends].min(axis=1)
    worst_first = np.argsort(-excess, kind="stable")
    return worst_first[: np.count_nonzero(excess > TOO_LONG)]


def _within_room(edges: Edges, wanted: np.ndarray, room: float) -> np.ndarray:
    """The first of the `wanted` edges, as many as add no more than `room` cells."""
    cells_around = np.bincount(edges.of_cell.ravel())
    added_cells = np.cumsum(cells_around[wanted])
    return wanted[added_cells <= room]


def _with_longest(edges: Edges, lengths: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The `chosen` edges and the longest of every cell that is split, which keeps its angles from shrinking."""
    cells = np.arange(len(edges.of_cell))
    longest = edges.of_cell[cells, lengths[edges.of_cell].argmax(axis=1)]
    is_marked = np.zeros(len(edges.ends), bool)
    is_marked[chosen] = True
    while True:
        is_split = is_marked[edges.of_cell].any(axis=1)
        missing = longest[is_split & ~is_marked[longest]]
        if not len(missing):
            return np.flatnonzero(is_marked)
        is_marked[missing] = True


def _edges_to_split(mesh: SimplexMesh, sizes: np.ndarray, room: float) -> np.ndarray | None:
    """The ends of the edges that the next round splits, the longest first; None if there is to be no round."""
    edges = unique_edges(mesh.cells)
    lengths = _relative_lengths(mesh, edges)
    wanted = _too_long(edges, lengths * mesh.diameter, sizes)
    chosen = _within_room(edges, wanted, room)
    is_capped = len(chosen) < len(wanted)
    is_few = len(chosen) < LEAST_GROWTH * len(mesh.points)
    if not len(chosen) or (is_capped and is_few):
        return None
    chosen = _with_longest(edges, lengths, chosen)
    longest_first = np.argsort(-lengths[chosen], kind="stable")
    return edges.ends[chosen[longest_first]]


def refine(mesh: SimplexMesh, size: Size, max_cells: int, snap: Snap | None = None) -> SimplexMesh:
    """Bisect until no edge is longer than `size` at its ends, worst edges first, within `max_cells`.

    Parameters
    ----------
    size
        ``size(points)`` gives the wanted length of the edges at each point.
    snap
        ``snap(mesh, old)`` may move the new boundary nodes, those from number `old` on, to a curved boundary.
    """
    sizes = size(mesh.points)
    # The longest edges that are split as well add an unknown number of cells. So a round plans for only a part of
    # the cells that are left, and for less once it has overshot.
    budget = 1.0
    while True:
        room = budget * (max_cells - len(mesh.cells)) / mesh.dimension
        edges = _edges_to_split(mesh, sizes, room)
        if edges is None:
            return mesh
        finer = bisect(mesh, edges)
        if len(finer.cells) > max_cells:
            budget /= 2
            continue
        old_count = len(sizes)
        mesh = finer if snap is None else snap(finer, old_count)
        sizes = np.concatenate([sizes, size(mesh.points[old_count:])])
