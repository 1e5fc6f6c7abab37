"""The closest point of a node, a segment or a triangle, for use inside kernels.

Points are passed as an array and a row number, and results are written into `weights`, so that nothing is allocated.
"""

import numpy as np

from adjmorph.mesh.simplex import TINY
from adjmorph.runtime.threads import inlined


@inlined
def _dot(points: np.ndarray, origin: int, node: int, others: np.ndarray, other: int) -> float:
    """The dot product of the vectors from ``points[origin]`` to ``points[node]`` and to ``others[other]``."""
    total = 0.0
    for axis in range(points.shape[1]):
        total += (points[node, axis] - points[origin, axis]) * (others[other, axis] - points[origin, axis])
    return total


@inlined
def _plane_coordinates(
    points: np.ndarray, items: np.ndarray, item: int, queries: np.ndarray, query: int
) -> tuple[float, float]:
    """The weights of a triangle's second and third corners at the closest point of its whole plane."""
    origin, a, b = items[item, 0], items[item, 1], items[item, 2]
    # The normal equations for the two edges a and b and the query q, solved by Cramer's rule.
    aa = _dot(points, origin, a, points, a)
    ab = _dot(points, origin, a, points, b)
    bb = _dot(points, origin, b, points, b)
    qa = _dot(points, origin, a, queries, query)
    qb = _dot(points, origin, b, queries, query)
    determinant = aa * bb - ab * ab
    return (qa * bb - qb * ab) / determinant, (qb * aa - qa * ab) / determinant


@inlined
def _closest_on_sides(
    points: np.ndarray, items: np.ndarray, item: int, queries: np.ndarray, query: int, weights: np.ndarray
) -> float:
    """As `closest_point`, among the item's sides. A segment is its own side, and a node is a side of no length."""
    corner_count = items.shape[1]
    side_count = 3 if corner_count == 3 else 1
    least = np.inf
    for corner in range(side_count):
        next_corner = (corner + 1) % corner_count
        start, end = items[item, corner], items[item, next_corner]
        squared_length = max(_dot(points, start, end, points, end), TINY)
        along = _dot(points, start, end, queries, query) / squared_length
        along = min(max(along, 0.0), 1.0)
        square = 0.0
        for axis in range(points.shape[1]):
            closest = (1 - along) * points[start, axis] + along * points[end, axis]
            square += (closest - queries[query, axis]) ** 2
        if square < least:
            least = square
            for other in range(corner_count):
                weights[other] = 0.0
            # Added, because both ends of a node are the same corner.
            weights[corner] += 1 - along
            weights[next_corner] += along
    return least


@inlined
def closest_point(
    points: np.ndarray, items: np.ndarray, item: int, queries: np.ndarray, query: int, weights: np.ndarray
) -> float:
    """Fill the barycentric `weights` of an item's closest point to a query, and return its squared distance."""
    if items.shape[1] == 3:
        s, t = _plane_coordinates(points, items, item, queries, query)
        if s >= 0 and t >= 0 and s + t <= 1:
            rest = 1 - s - t
            weights[0], weights[1], weights[2] = rest, s, t
            origin, a, b = items[item, 0], items[item, 1], items[item, 2]
            square = 0.0
            for axis in range(points.shape[1]):
                closest = rest * points[origin, axis] + s * points[a, axis] + t * points[b, axis]
                square += (closest - queries[query, axis]) ** 2
            return square
    return _closest_on_sides(points, items, item, queries, query, weights)
