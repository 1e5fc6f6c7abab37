"""Ruling out, on a coarse grid, the points that are far from some simplices."""

import numpy as np

from adjmorph.mesh.ordering import bounding_cube
from adjmorph.runtime.threads import kernel, plain

# The grid's boxes along each axis. A finer grid rules out more points, and takes longer to mark.
BOXES_IN_PLANE = 128
BOXES_IN_SPACE = 32


@kernel
def _sieve(points: np.ndarray, items: np.ndarray, low: np.ndarray, side: float, reach: float) -> np.ndarray:
    """Marks the points in those boxes of a grid that come within `reach` of an item."""
    dimension = points.shape[1]
    count = BOXES_IN_PLANE if dimension < 3 else BOXES_IN_SPACE
    # The grid always has three axes, and the index along one that the points lack stays zero.
    # Points on the far sides of the cube fall in box number `count`.
    layers = count + 1 if dimension > 2 else 1
    is_near = np.zeros((count + 1, count + 1, layers), np.bool_)

    first = np.zeros(3, np.int64)
    last = np.zeros(3, np.int64)
    for nodes in items:
        for axis in range(dimension):
            along = points[nodes, axis] - low[axis]
            first[axis] = max(along.min() - reach, 0) / side * count
            last[axis] = min(along.max() + reach, side) / side * count
        is_near[first[0] : last[0] + 1, first[1] : last[1] + 1, first[2] : last[2] + 1] = True

    passes = np.empty(len(points), np.bool_)
    box = np.zeros(3, np.int64)
    for point in range(len(points)):
        for axis in range(dimension):
            box[axis] = (points[point, axis] - low[axis]) / side * count
        passes[point] = is_near[box[0], box[1], box[2]]
    return passes


def maybe_within(points: np.ndarray, items: np.ndarray, reach: float) -> np.ndarray:
    """Marks all the points within `reach` of the items that they form, and a few more."""
    cube = bounding_cube(points)
    return _sieve(points, plain(items, np.int32), low=cube.low, side=cube.side, reach=float(reach))
