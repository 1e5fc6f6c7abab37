"""A tree of bounding boxes over simplices, and the search for the nearest of them.

The tree is complete and implicit: node k has children 2k and 2k + 1, and the leaves hold `LEAF` items each, in the
order of a space-filling curve. Unlike a grid, it stays efficient on strongly graded meshes.
"""

from typing import NamedTuple

import numpy as np

from adjmorph.runtime.threads import inlined, kernel, plain

LEAF = 4
# A facet whose normal is further than this cosine from the query's faces the other way: the far side of a thin body.
FACING = -0.3


@kernel
def _curve_keys(points: np.ndarray, items: np.ndarray, low: np.ndarray, extent: float) -> np.ndarray:
    dimension = points.shape[1]
    keys = np.zeros(len(items), np.int64)
    for item in range(len(items)):
        for axis in range(dimension):
            centre = 0.0
            for node in range(items.shape[1]):
                centre += points[items[item, node], axis] - low[axis]
            whole = int(centre / items.shape[1] / extent * (2**20 - 1))
            for bit in range(20):
                keys[item] |= ((whole >> bit) & 1) << (bit * dimension + axis)
    return keys


@kernel
def _boxes(points: np.ndarray, items: np.ndarray, order: np.ndarray, margin: float) -> np.ndarray:
    leaves = 1
    while leaves * LEAF < len(items):
        leaves *= 2
    boxes = np.empty((2 * leaves, 2, points.shape[1]))
    boxes[:, 0], boxes[:, 1] = np.inf, -np.inf
    for slot in range(len(items)):
        leaf = leaves + slot // LEAF
        for node in range(items.shape[1]):
            for axis in range(points.shape[1]):
                x = points[items[order[slot], node], axis]
                boxes[leaf, 0, axis] = min(boxes[leaf, 0, axis], x - margin)
                boxes[leaf, 1, axis] = max(boxes[leaf, 1, axis], x + margin)
    for node in range(leaves - 1, 0, -1):
        for axis in range(points.shape[1]):
            boxes[node, 0, axis] = min(boxes[2 * node, 0, axis], boxes[2 * node + 1, 0, axis])
            boxes[node, 1, axis] = max(boxes[2 * node, 1, axis], boxes[2 * node + 1, 1, axis])
    return boxes


@inlined
def box_distance(boxes: np.ndarray, node: int, queries: np.ndarray, query: int) -> float:
    """The squared distance from a query point to a node's box."""
    total = 0.0
    for axis in range(queries.shape[1]):
        x = queries[query, axis]
        total += max(boxes[node, 0, axis] - x, x - boxes[node, 1, axis], 0.0) ** 2
    return total


@inlined
def _dot(points: np.ndarray, origin: int, a: int, others: np.ndarray, b: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        total += (points[a, axis] - points[origin, axis]) * (others[b, axis] - points[origin, axis])
    return total


@inlined
def _closest(
    points: np.ndarray, items: np.ndarray, item: int, queries: np.ndarray, query: int, weights: np.ndarray
) -> float:
    """Fill `weights` for the closest point of a node, segment or triangle, and return its squared distance."""
    corners = items.shape[1]
    if corners == 3:
        o, a, b = items[item, 0], items[item, 1], items[item, 2]
        aa, ab, bb = _dot(points, o, a, points, a), _dot(points, o, a, points, b), _dot(points, o, b, points, b)
        qa, qb = _dot(points, o, a, queries, query), _dot(points, o, b, queries, query)
        s, t = (qa * bb - qb * ab) / (aa * bb - ab * ab), (qb * aa - qa * ab) / (aa * bb - ab * ab)
        if s >= 0 and t >= 0 and s + t <= 1:
            weights[0], weights[1], weights[2] = 1 - s - t, s, t
            total = 0.0
            for axis in range(points.shape[1]):
                x = (1 - s - t) * points[o, axis] + s * points[a, axis] + t * points[b, axis]
                total += (x - queries[query, axis]) ** 2
            return total
    best = np.inf
    for side in range(3 if corners == 3 else 1):
        o, a = items[item, side], items[item, (side + 1) % corners]
        t = min(max(_dot(points, o, a, queries, query) / max(_dot(points, o, a, points, a), 1e-300), 0.0), 1.0)
        total = 0.0
        for axis in range(points.shape[1]):
            total += ((1 - t) * points[o, axis] + t * points[a, axis] - queries[query, axis]) ** 2
        if total < best:
            best = total
            for k in range(corners):
                weights[k] = 0.0
            weights[side] += 1 - t
            weights[(side + 1) % corners] += t
    return best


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
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found, distances = np.full(len(queries), -1, np.int32), np.full(len(queries), np.inf)
    weights, trial = np.zeros((len(queries), items.shape[1])), np.empty(items.shape[1])
    stack, leaves = np.empty(64, np.int64), len(boxes) // 2
    for query in range(len(queries)):
        best, depth = reach**2, 1
        stack[0] = 1
        while depth:
            depth -= 1
            node = stack[depth]
            if box_distance(boxes, node, queries, query) >= best:
                continue
            if node < leaves:
                left = box_distance(boxes, 2 * node, queries, query) < box_distance(boxes, 2 * node + 1, queries, query)
                stack[depth], stack[depth + 1] = 2 * node + left, 2 * node + 1 - left
                depth += 2
                continue
            for slot in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(order))):
                item, cosine = order[slot], 0.0
                for axis in range(facing.shape[1]):
                    cosine += normals[item, axis] * facing[query, axis]
                square = _closest(points, items, item, queries, query, trial) if cosine > FACING else np.inf
                if square < best:
                    best, found[query], distances[query] = square, item, np.sqrt(square)
                    for k in range(len(trial)):
                        weights[query, k] = trial[k]
    return found, weights, distances


@kernel
def _maybe_within(points: np.ndarray, items: np.ndarray, low: np.ndarray, extent: float, reach: float) -> np.ndarray:
    """Marks the points in those boxes of a grid that come within `reach` of an item: a quick sieve."""
    dimension = points.shape[1]
    count = 128 if dimension < 3 else 32
    marked, spans = (
        np.zeros((count + 1, count + 1, count + 1 if dimension > 2 else 1), np.bool_),
        np.zeros((3, 2), np.int64),
    )
    for item in items:
        for axis in range(dimension):
            along = points[item, axis] - low[axis]
            spans[axis, 0] = max(along.min() - reach, 0) / extent * count
            spans[axis, 1] = min(along.max() + reach, extent) / extent * count
        marked[spans[0, 0] : spans[0, 1] + 1, spans[1, 0] : spans[1, 1] + 1, spans[2, 0] : spans[2, 1] + 1] = True
    out, box = np.empty(len(points), np.bool_), np.zeros(3, np.int64)
    for point in range(len(points)):
        for axis in range(dimension):
            box[axis] = (points[point, axis] - low[axis]) / extent * count
        out[point] = marked[box[0], box[1], box[2]]
    return out


def _bounds(points: np.ndarray) -> tuple[np.ndarray, float]:
    return np.array([column.min() for column in points.T]), float(max(np.ptp(column) for column in points.T)) or 1.0


def maybe_within(points: np.ndarray, items: np.ndarray, reach: float) -> np.ndarray:
    """Marks all the points within `reach` of the items that they form, and a few more."""
    return _maybe_within(points, plain(items, np.int32), *_bounds(points), float(reach))


def curve_order(points: np.ndarray, items: np.ndarray) -> np.ndarray:
    """The items in the order of a space-filling curve, in which neighbours mostly follow each other."""
    return np.argsort(_curve_keys(points, items, *_bounds(points))).astype(np.int32)


class Nearest(NamedTuple):
    """For each query: the nearest item, the barycentric weights of its closest point, and the distance."""

    items: np.ndarray
    weights: np.ndarray
    distances: np.ndarray


class BoxTree:
    """Bounding boxes over `items`, rows of node numbers."""

    def __init__(self, points: np.ndarray, items: np.ndarray) -> None:
        self.points, self.items = plain(points), plain(items, np.int32)
        self.order = curve_order(self.points, self.items)
        self.boxes = _boxes(self.points, self.items, self.order, 1e-12 * _bounds(self.points)[1])

    def nearest(
        self,
        queries: np.ndarray,
        normals: np.ndarray | None = None,
        facing: np.ndarray | None = None,
        reach: float = np.inf,
    ) -> Nearest:
        """For each query: the nearest item, the barycentric weights of its closest point, and the distance.

        Items are nodes, segments or triangles. Given the items' `normals`, only those that roughly agree with
        the query's `facing` count. The item is -1 where none lies within `reach`.
        """
        if normals is None or facing is None:
            normals = facing = np.empty((0, 0))
        found = _nearest(
            self.points, self.items, self.order, self.boxes, plain(normals), plain(queries), plain(facing), float(reach)
        )
        return Nearest(*found)

    def project(self, queries: np.ndarray) -> np.ndarray:
        """The closest point of the items to each query."""
        found, weights, _ = self.nearest(queries)
        return np.einsum("qk,qkd->qd", weights, self.points[self.items[found]])
