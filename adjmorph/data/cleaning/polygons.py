"""Splitting polygons into triangles, through their own nodes."""

from typing import NamedTuple

import numpy as np

from adjmorph.data.cleaning.pieces import Pieces
from adjmorph.mesh.simplex import SimplexMesh, facet_normals, unit

SLIVER = 1e-4  # of a polygon's area: a triangle with no more has its three corners nearly in line


class Polygons(NamedTuple):
    """Polygons of one size, each as its nodes in turn, and the user's cell that each stands for."""

    rows: np.ndarray
    parents: np.ndarray


def _signed_areas(points: np.ndarray, fans: np.ndarray) -> np.ndarray:
    """Of each triangle of each fan. In 3D, as seen along the normal of the whole."""
    if points.shape[1] == 2:
        return SimplexMesh(points, fans.reshape(-1, 3)).measures.reshape(fans.shape[:2])
    normals = facet_normals(points, fans.reshape(-1, 3)).reshape(fans.shape)
    return np.einsum("ptd,pd->pt", normals, unit(normals.sum(axis=1)))


def _has_bad_triangle(points: np.ndarray, fans: np.ndarray) -> np.ndarray:
    """Marks the fans, of shape (polygons, triangles, 3), with a triangle that is flat or turned against the whole."""
    areas = _signed_areas(points, fans)
    ones = np.ones(fans.shape[1])  # a product sums short rows many times faster than `sum`
    totals = areas @ ones
    # This compares areas / totals with SLIVER, without dividing by a total that may be zero.
    is_bad = areas * totals[:, None] <= SLIVER * totals[:, None] ** 2
    return is_bad @ ones > 0


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _ears(corners: np.ndarray) -> list[list[int]] | None:
    """Cut off one corner after another, the largest first that leaves room. None if the polygon crosses itself."""
    corners = corners - corners[0]
    if corners.shape[1] == 3:
        corners = corners @ np.linalg.svd(corners - corners.mean(axis=0)).Vh[:2].T
    twice_area = _cross(corners, np.roll(corners, -1, axis=0)).sum()
    if not twice_area:
        return None
    left = list(range(len(corners)))
    triangles = []
    while len(left) > 2:
        ears = [[left[place - 2], left[place - 1], left[place]] for place in range(len(left))]
        starts = corners[ears]
        sides = np.roll(starts, -1, axis=1) - starts
        shares = _cross(sides[:, 0], sides[:, 1]) / twice_area
        # By how much each node lies within each side of each ear.
        depths = _cross(sides[:, :, None], corners[left] - starts[:, :, None]) / twice_area
        nodes_within = (depths.min(axis=1) > -SLIVER * np.abs(shares)[:, None]).sum(axis=1)
        shares[nodes_within > 3] = 0
        if not shares.max() > 0:
            return None
        triangles.append(ears[shares.argmax()])
        left.remove(triangles[-1][1])
    return triangles


def split_polygons(points: np.ndarray, polygons: Polygons) -> Pieces:
    """Into fans: from the first node, unless that leaves a flat or reversed triangle. If none serves, into ears."""
    size = polygons.rows.shape[1]
    fan = np.array([[0, corner, corner + 1] for corner in range(1, size - 1)])
    triangles = polygons.rows[:, fan]
    unsettled = np.flatnonzero(_has_bad_triangle(points, triangles)) if size > 3 else np.empty(0, int)
    follows_shape = len(unsettled) > 0
    for hub in range(1, size if follows_shape else 0):
        triangles[unsettled] = polygons.rows[unsettled][:, (fan + hub) % size]
        unsettled = unsettled[_has_bad_triangle(points, triangles[unsettled])]
    for polygon in unsettled:
        nodes = polygons.rows[polygon]
        has_repeats = len(set(nodes)) < size
        ears = None if has_repeats else _ears(points[nodes])
        if ears is not None:
            triangles[polygon] = nodes[ears]
    return Pieces(triangles.reshape(-1, 3), np.repeat(polygons.parents, len(fan)), follows_shape=follows_shape)
