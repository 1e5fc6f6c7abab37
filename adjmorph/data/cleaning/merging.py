"""Merging the nodes that lie in one place."""

from typing import NamedTuple

import numpy as np

from adjmorph.mesh.patches import groups
from adjmorph.mesh.sampling import close_pairs

COINCIDENT = 1e-10  # of the diameter: far below the thinnest wall cell


class Merged(NamedTuple):
    """The first of each set of coincident points, in their order, and each given point's number among those."""

    points: np.ndarray
    numbers: np.ndarray


def merge_coincident(points: np.ndarray, diameter: float) -> Merged:
    """Merge the points of a mesh of this diameter.

    Examples
    --------
    >>> merged = merge_coincident(np.array([[1.0], [0.0], [1.0 + 1e-12]]), diameter=1)
    >>> merged.points.tolist(), merged.numbers.tolist()
    ([[1.0], [0.0]], [0, 1, 0])
    """
    # Exact copies go first: they may be so many that listing their pairs would not end.
    row_bytes = points.itemsize * points.shape[1]
    as_bytes = np.ascontiguousarray(points).view(f"V{row_bytes}").ravel()
    _, distinct, copy_of = np.unique(as_bytes, return_index=True, return_inverse=True)

    pairs = close_pairs(points[distinct], COINCIDENT * diameter)
    labels = groups(pairs, len(distinct))[copy_of]
    _, first_of_group, group_of_point = np.unique(labels, return_index=True, return_inverse=True)

    order = np.argsort(first_of_group)
    number_of_group = np.argsort(order)
    return Merged(points[first_of_group[order]], number_of_group[group_of_point])
