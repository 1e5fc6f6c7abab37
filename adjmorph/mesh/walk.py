"""The kernel that finds the cell of each point: by a walk from a nearby cell and, where that fails, in a tree.

Its helpers take a point as an array and a row number, and write into `weights`, so that they allocate nothing.
"""

import numpy as np

from adjmorph.mesh.affine import edge_inverse
from adjmorph.mesh.boxtree import ROOT, STACK_SIZE, box_distance, leaf_slots
from adjmorph.mesh.simplex import NO_CELL
from adjmorph.runtime.threads import inlined, kernel

INSIDE = -1e-8  # the most negative barycentric coordinate that counts as inside: rounding, far from the origin
WALK = 24  # steps after which the tree is quicker; a walk can also cycle on a mesh that is not Delaunay

NO_EXIT = -1  # in place of the facet to leave a cell by, when the point is inside


@inlined
def _try_cell(
    points: np.ndarray,
    cells: np.ndarray,
    cell: int,
    queries: np.ndarray,
    query: int,
    weights: np.ndarray,
    axes: tuple[int, ...],
) -> int:
    """Fill the query's barycentric weights in a cell. Return the facet to leave by, or `NO_EXIT`."""
    dimension = len(axes)
    origin = np.uint32(cells[cell, 0])
    x = queries[query, 0] - points[origin, 0]
    y = queries[query, 1] - points[origin, 1] if dimension > 1 else 0.0
    z = queries[query, 2] - points[origin, 2] if dimension > 2 else 0.0

    inverse = edge_inverse(points, cells, cell, axes)
    weight1 = inverse[0] * x + inverse[1] * y
    weight2 = inverse[3] * x + inverse[4] * y
    weight3 = 0.0
    if dimension > 2:
        weight1 += inverse[2] * z
        weight2 += inverse[5] * z
        weight3 = inverse[6] * x + inverse[7] * y + inverse[8] * z
    weight0 = 1 - weight1 - weight2 - weight3

    weights[query, 0] = weight0
    weights[query, 1] = weight1
    if dimension > 1:
        weights[query, 2] = weight2
    if dimension > 2:
        weights[query, 3] = weight3

    # The point lies beyond each facet whose opposite vertex has a negative weight.
    least = min(weight0, weight1, weight2, weight3)
    if least >= INSIDE:
        return NO_EXIT
    # One expression, because the walk compiles to slower code with a `return` for each facet.
    return 1 if least == weight1 else 2 if least == weight2 else 3 if least == weight3 else 0


@inlined
def _walk(
    points: np.ndarray,
    cells: np.ndarray,
    neighbours: np.ndarray,
    cell: int,
    queries: np.ndarray,
    query: int,
    weights: np.ndarray,
    axes: tuple[int, ...],
) -> int:
    """Step from `cell` towards the query. Return its cell, or `NO_CELL` at the boundary or after `WALK` steps."""
    for _ in range(WALK):
        facet = _try_cell(points, cells, cell, queries, query, weights, axes)
        if facet == NO_EXIT:
            return cell
        cell = neighbours[cell, facet]
        if cell < 0:
            break
    return NO_CELL


@inlined
def _search_tree(
    points: np.ndarray,
    cells: np.ndarray,
    order: np.ndarray,
    boxes: np.ndarray,
    stack: np.ndarray,
    queries: np.ndarray,
    query: int,
    weights: np.ndarray,
    axes: tuple[int, ...],
) -> int:
    """Try the cells in every box that holds the query. Return its cell, or `NO_CELL` if it is outside the mesh."""
    first_leaf = len(boxes) // 2
    stack[0] = ROOT
    waiting = 1
    while waiting:
        waiting -= 1
        box = stack[waiting]
        if box_distance(boxes, box, queries, query) > 0:
            continue
        if box < first_leaf:
            stack[waiting] = 2 * box + 1
            stack[waiting + 1] = 2 * box
            waiting += 2
            continue
        for slot in leaf_slots(box - first_leaf, len(order)):
            cell = order[slot]
            if _try_cell(points, cells, cell, queries, query, weights, axes) == NO_EXIT:
                return cell
    return NO_CELL


@kernel
def find_cells(
    points: np.ndarray,
    cells: np.ndarray,
    neighbours: np.ndarray,
    order: np.ndarray,
    boxes: np.ndarray,
    queries: np.ndarray,
    found: np.ndarray,
    sequence: np.ndarray,
    axes: tuple[int, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """Replace the hints in `found` by the queries' cells. Return their weights, and the queries that lie outside."""
    weights = np.empty((len(queries), cells.shape[1]))
    outside = np.empty(len(queries), np.int64)
    outside_count = 0
    stack = np.empty(STACK_SIZE, np.int64)
    previous = 0
    for query in sequence:
        hint = found[query]
        start = hint if hint >= 0 else previous
        cell = _walk(points, cells, neighbours, start, queries, query, weights, axes)
        if cell == NO_CELL:
            cell = _search_tree(points, cells, order, boxes, stack, queries, query, weights, axes)
        if cell == NO_CELL:
            outside[outside_count] = query
            outside_count += 1
        else:
            found[query] = cell
            previous = cell
    return weights, np.sort(outside[:outside_count])
