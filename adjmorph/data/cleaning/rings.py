"""Closed rings of nodes in space, as the faces of solids are."""

from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Runs
from adjmorph.runtime.threads import inlined, kernel, plain


def following(rings: Runs) -> np.ndarray:
    """For each slot of some closed rings, the next one."""
    slots = np.arange(1, len(rings.numbers) + 1)
    slots[rings.offsets[1:] - 1] = rings.offsets[:-1]
    return slots


def ring_sides(rings: Runs) -> np.ndarray:
    """For each slot, its node and the next."""
    return np.column_stack([rings.numbers, rings.numbers[following(rings)]])


def ring_sums(rings: Runs, by_slot: np.ndarray) -> np.ndarray:
    return np.add.reduceat(by_slot, rings.offsets[:-1])


@inlined
def _cross(points: np.ndarray, origin: int, first: int, second: int, axis: int) -> float:
    """One component of the cross product of the edges from the `origin` to two nodes."""
    one, other = (axis + 1) % 3, (axis + 2) % 3
    forwards = (points[first, one] - points[origin, one]) * (points[second, other] - points[origin, other])
    backwards = (points[first, other] - points[origin, other]) * (points[second, one] - points[origin, one])
    return forwards - backwards


@kernel
def _measure_rings(points: np.ndarray, offsets: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centres = np.zeros((len(offsets) - 1, 3))
    normals = np.zeros_like(centres)
    for ring in range(len(centres)):
        first, end = offsets[ring], offsets[ring + 1]
        for slot in range(first, end):
            for axis in range(3):
                centres[ring, axis] += points[nodes[slot], axis] / (end - first)
                if first < slot < end - 1:
                    normals[ring, axis] += _cross(points, nodes[first], nodes[slot], nodes[slot + 1], axis) / 2
    return centres, normals


class RingShapes(NamedTuple):
    """The mean of each ring's nodes, and its normal, which is as long as its area."""

    centres: np.ndarray
    normals: np.ndarray


def ring_shapes(points: np.ndarray, rings: Runs) -> RingShapes:
    return RingShapes(*_measure_rings(plain(points), *rings))


@kernel
def _least_shares(points: np.ndarray, offsets: np.ndarray, nodes: np.ndarray, normals: np.ndarray) -> np.ndarray:
    least = np.ones(len(normals))
    for ring in range(len(normals)):
        first, end = offsets[ring], offsets[ring + 1]
        for slot in range(first + 1, end - 1):
            along = square = 0.0
            for axis in range(3):
                along += _cross(points, nodes[first], nodes[slot], nodes[slot + 1], axis) * normals[ring, axis] / 2
                square += normals[ring, axis] ** 2
            least[ring] = min(least[ring], (end - first - 2) * along / square)
    return least


def least_fan_shares(points: np.ndarray, rings: Runs) -> np.ndarray:
    """For each ring, the smallest triangle of the fan from its first node, beside an even share of its area."""
    return _least_shares(plain(points), rings.offsets, rings.numbers, ring_shapes(points, rings).normals)


def reversed_where(rings: Runs, is_reversed: np.ndarray) -> Runs:
    owners = rings.owners()
    slots = np.arange(len(rings.numbers))
    mirrored = rings.offsets[owners] + rings.offsets[owners + 1] - 1 - slots
    return Runs(rings.offsets, rings.numbers[np.where(is_reversed[owners], mirrored, slots)])
