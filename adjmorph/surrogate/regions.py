"""The overlapping regions of the domain that each get a POD and a regression, and what each node counts in those."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from adjmorph.errors import InputError
from adjmorph.mesh.layers import WallLayers
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.spread import SpreadArray

OVERLAP = 1.5  # a region's share fades over this many times the mean squared distance from a node to its centre
CUT_OFF = 0.02  # of the largest share at a node: taken from each, so that regions end
# In wall layers: where the wall's region, the next one and the outer one each have the whole share. They are given as
# shares of the way, in logarithms, from the first cells to the depth of the layers.
LAYER_PEAKS = (0.3, 0.6, 0.9)
FIRST_CELLS = 0.01  # the quantile of the nodes' depths that stands for the first cells


class Region(NamedTuple):
    """Some nodes, and the region's share in each. Over all regions, a node's shares sum to one."""

    nodes: np.ndarray
    shares: np.ndarray

    def extended(self, piece: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Flat values at the region's nodes, times its shares, as a whole field of this shape."""
        whole = np.zeros(shape)
        whole[self.nodes] = self.shares[:, None] * piece.reshape(len(self.nodes), -1)
        return whole


def node_masses(mesh: SimplexMesh, layers: WallLayers | None) -> np.ndarray:
    """Those of L². Wall layers have next to no volume, so with these the nodes count by their number too."""
    weights = mesh.node_weights()
    return weights if layers is None else (weights + weights.mean()) / 2


def _clusters(mesh: SimplexMesh, spread: np.ndarray, count: int) -> np.ndarray:
    from sklearn.cluster import KMeans  # slow to import, and a prediction does not need it

    clusters = KMeans(count, random_state=0, n_init=1).fit(mesh.points, sample_weight=spread)
    squares = cdist(clusters.cluster_centers_, mesh.points, "sqeuclidean")
    nearest = squares.min(axis=0)
    shares = np.exp(-(squares - nearest) / (OVERLAP * np.average(nearest, weights=spread)))
    shares = np.maximum(shares - CUT_OFF, 0)
    return shares / shares.sum(axis=0)


def _by_place(mesh: SimplexMesh, values: SpreadArray, count: int) -> np.ndarray:
    """The shares of so many regions, one row each. They are smaller where the field varies."""
    if count > len(mesh.points):
        raise InputError(f"{count} regions are more than the {len(mesh.points)} nodes of the fine mesh")
    if count > 1:
        squares = (values.held - values.mean()) ** 2
        spread = np.sqrt(values.share.total(squares.sum(axis=(0, 2))))
        if spread.any():
            return values.share.once(lambda: _clusters(mesh, spread, count))
    return np.ones((1, len(mesh.points)))


def _by_depth(mesh: SimplexMesh, layers: WallLayers) -> np.ndarray:
    """The shares of the regions from the wall outwards, one row each."""
    feet = layers.feet
    first, last = np.log(np.quantile(feet.depths, [FIRST_CELLS, 1]))
    heights = np.ones(len(mesh.points))
    heights[feet.nodes] = (np.log(feet.depths) - first) / max(last - first, 1)
    heights[layers.walls] = 0
    heights[feet.nodes[~layers.is_on_wall]] = 1
    return np.array([np.interp(heights, LAYER_PEAKS, row) for row in np.eye(len(LAYER_PEAKS))])


def find_regions(mesh: SimplexMesh, layers: WallLayers | None, values: SpreadArray, count: int) -> list[Region]:
    """So many by place; and before those, two for any wall layers.

    The modes of a whole domain carry what they cannot predict, such as a wake, into the first cells too.
    """
    shares = _by_place(mesh, values, count)
    if layers is not None:
        *inner, outer = _by_depth(mesh, layers)
        shares = np.vstack([*inner, outer * shares])
    return [Region(np.flatnonzero(row), row[row > 0]) for row in shares if row.any()]
