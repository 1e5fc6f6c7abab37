"""Sorting points and simplices along a space-filling curve."""

from typing import NamedTuple

import numpy as np

from adjmorph.runtime.threads import kernel

KEY_BITS = 20  # for each axis, so that three axes fit in one 64-bit key


class Cube(NamedTuple):
    """A cube along the axes, by its lowest corner and the length of its side."""

    low: np.ndarray
    side: float


def bounding_cube(points: np.ndarray) -> Cube:
    """The smallest cube that holds the points. If they all coincide, its side is one."""
    low = np.array([column.min() for column in points.T])
    side = float(max(np.ptp(column) for column in points.T))
    return Cube(low, side or 1.0)


@kernel
def _curve_keys(points: np.ndarray, items: np.ndarray, low: np.ndarray, side: float) -> np.ndarray:
    """Where each item's centre lies on Morton's curve: the bits of its coordinates, interleaved."""
    dimension = points.shape[1]
    corner_count = items.shape[1]
    keys = np.zeros(len(items), np.int64)
    for item in range(len(items)):
        for axis in range(dimension):
            total = 0.0
            for corner in range(corner_count):
                total += points[items[item, corner], axis] - low[axis]
            fraction = total / corner_count / side
            coordinate = int(fraction * (2**KEY_BITS - 1))
            for place in range(KEY_BITS):
                bit = (coordinate >> place) & 1
                keys[item] |= bit << (place * dimension + axis)
    return keys


def curve_order(points: np.ndarray, items: np.ndarray) -> np.ndarray:
    """The items, rows of node numbers, in an order in which neighbours mostly follow each other."""
    cube = bounding_cube(points)
    keys = _curve_keys(points, items, cube.low, cube.side)
    return np.argsort(keys).astype(np.int32)
