"""A tree of bounding boxes over simplices, and the search for the nearest of them.

The tree is complete and implicit: box k has children 2k and 2k + 1, and the leaves hold `LEAF` items each, in the
order of a space-filling curve. Unlike a grid, it stays efficient on strongly graded meshes.
"""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.closest import closest_point
from adjmorph.mesh.ordering import bounding_cube, curve_order
from adjmorph.runtime.threads import inlined, kernel, plain

LEAF = 4  # more items in a leaf make a smaller tree, and more items to test in each leaf that a search reaches
MARGIN = 1e-12  # of the whole extent, round each box, so that rounding does not put a point on an item outside it
STACK_SIZE = 64  # a search keeps about one box a level waiting, and 32-bit item numbers need half as many levels
# A facet whose normal is further than this cosine from the query's faces the other way: the far side of a thin body.
FACING = -0.3

ROOT = 1
LOW, HIGH = 0, 1  # the two corners of a box


@kernel
def _boxes(points: np.ndarray, items: np.ndarray, order: np.ndarray, margin: float) -> np.ndarray:
    """The corners of every box, of shape (boxes, 2, d). The second half of the boxes are the leaves."""
    dimension = points.shape[1]
    first_leaf = ROOT
    while first_leaf * LEAF < len(items):
        first_leaf *= 2

    # A box that stays empty is infinitely far from every point.
    boxes = np.empty((2 * first_leaf, 2, dimension))
    boxes[:, LOW] = np.inf
    boxes[:, HIGH] = -np.inf
    for slot in range(len(items)):
        leaf = first_leaf + slot // LEAF
        for corner in range(items.shape[1]):
            node = items[order[slot], corner]
            for axis in range(dimension):
                x = points[node, axis]
                boxes[leaf, LOW, axis] = min(boxes[leaf, LOW, axis], x - margin)
                boxes[leaf, HIGH, axis] = max(boxes[leaf, HIGH, axis], x + margin)

    for box in range(first_leaf - 1, 0, -1):
        left, right = 2 * box, 2 * box + 1
        for axis in range(dimension):
            boxes[box, LOW, axis] = min(boxes[left, LOW, axis], boxes[right, LOW, axis])
            boxes[box, HIGH, axis] = max(boxes[left, HIGH, axis], boxes[right, HIGH, axis])
    return boxes


@inlined
def box_distance(boxes: np.ndarray, box: int, queries: np.ndarray, query: int) -> float:
    """The squared distance from a query point to a box."""
    square = 0.0
    for axis in range(queries.shape[1]):
        x = queries[query, axis]
        gap = max(boxes[box, LOW, axis] - x, x - boxes[box, HIGH, axis], 0.0)
        square += gap**2
    return square


@inlined
def leaf_slots(leaf: int, item_count: int) -> range:
    """Where the items of a leaf, counted from the first leaf, stand in the tree's `order`."""
    start = leaf * LEAF
    return range(start, min(start + LEAF, item_count))


@inlined
def _cosine(normals: np.ndarray, item: int, facing: np.ndarray, query: int) -> float:
    """Between an item's normal and the way that the query faces. If `facing` has no columns, it is one."""
    cosine = 0.0 if facing.shape[1] else 1.0
    for axis in range(facing.shape[1]):
        cosine += normals[item, axis] * facing[query, axis]
    return cosine


@kernel
def _nearest(
    points: np.ndarray,
    items: np.ndarray,
    order: np.ndarray,
    boxes: np.ndarray,
    normals: np.ndarray,
    queries: np.ndarray,
    facing: np.ndarray,
    reach: float,
    least_cosine: float,
    turn_cost: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Search depth first, and pass over each box that is no nearer than the nearest item so far."""
    corner_count = items.shape[1]
    first_leaf = len(boxes) // 2
    found = np.full(len(queries), -1, np.int32)
    weights = np.zeros((len(queries), corner_count))
    distances = np.full(len(queries), np.inf)
    trial_weights = np.empty(corner_count)
    stack = np.empty(STACK_SIZE, np.int64)

    for query in range(len(queries)):
        least = reach**2
        stack[0] = ROOT
        waiting = 1
        while waiting:
            waiting -= 1
            box = stack[waiting]
            if box_distance(boxes, box, queries, query) >= least:
                continue
            if box < first_leaf:
                left, right = 2 * box, 2 * box + 1
                left_is_nearer = box_distance(boxes, left, queries, query) < box_distance(boxes, right, queries, query)
                # The nearer child goes on top. Counting the comparison as 0 or 1 saves a branch.
                stack[waiting] = left + left_is_nearer
                stack[waiting + 1] = right - left_is_nearer
                waiting += 2
                continue
            for slot in leaf_slots(box - first_leaf, len(order)):
                item = order[slot]
                cosine = _cosine(normals, item, facing, query)
                surcharge = turn_cost * (1 - cosine)
                if cosine <= least_cosine or surcharge >= least:
                    continue
                square = closest_point(points, items, item, queries, query, trial_weights)
                if square + surcharge < least:
                    least = square + surcharge
                    found[query] = item
                    distances[query] = np.sqrt(square)
                    for corner in range(corner_count):
                        weights[query, corner] = trial_weights[corner]
    return found, weights, distances


class Nearest(NamedTuple):
    """For each query: the nearest item, the barycentric weights of its closest point, and the distance."""

    items: np.ndarray
    weights: np.ndarray
    distances: np.ndarray


class BoxTree:
    """Bounding boxes over `items`, rows of node numbers."""

    def __init__(self, points: np.ndarray, items: np.ndarray) -> None:
        self.points = plain(points)
        self.items = plain(items, np.int32)
        self.order = curve_order(self.points, self.items)
        margin = MARGIN * bounding_cube(self.points).side
        self.boxes = _boxes(self.points, self.items, self.order, margin)

    def nearest(
        self,
        queries: np.ndarray,
        normals: np.ndarray | None = None,
        facing: np.ndarray | None = None,
        reach: float = np.inf,
        least_cosine: float = FACING,
        turn_length: float = 0.0,
    ) -> Nearest:
        """The nearest item to each query. The items must be nodes, segments or triangles.

        Parameters
        ----------
        normals, facing
            A unit vector for each item, and one for each query. Given both, only the items whose normal roughly
            agrees with the query's `facing` count: by more than `least_cosine`. Where none does at all, all count.
        turn_length
            An item whose normal is off by a radian counts as about this much further away.
        reach
            Where no item lies within this distance, the item is -1 and the distance infinite.
        """
        if normals is None or facing is None:
            normals = facing = np.empty((0, 0))
        items, weights, distances = _nearest(
            points=self.points,
            items=self.items,
            order=self.order,
            boxes=self.boxes,
            normals=plain(normals),
            queries=plain(queries),
            facing=plain(facing),
            reach=float(reach),
            least_cosine=least_cosine,
            turn_cost=2.0 * turn_length**2,
        )
        unmet = np.flatnonzero(items < 0)
        if len(unmet) and facing.size and reach == np.inf:
            items[unmet], weights[unmet], distances[unmet] = self.nearest(queries[unmet])
        return Nearest(items, weights, distances)

    def points_of(self, nearest: Nearest) -> np.ndarray:
        """The closest points that a search of this tree has found. They mean nothing where the item is -1."""
        corners = self.points[self.items[nearest.items]]
        return np.einsum("qk,qkd->qd", nearest.weights, corners)

    def project(self, queries: np.ndarray) -> np.ndarray:
        """The closest point of the items to each query."""
        return self.points_of(self.nearest(queries))
