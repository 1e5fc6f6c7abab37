"""The cells of a structured zone, and its places (i, j, k). Axes are in C's order here: (k, j, i)."""

from itertools import product

import numpy as np

from adjmorph.io.formats.cgns.arrays import core
from adjmorph.io.formats.cgns.topology import Listing
from adjmorph.io.formats.shared.lattices import lattice_cells

NORMAL_AXES = {"IFaceCenter": -1, "JFaceCenter": -2, "KFaceCenter": -3}


class Structured:
    """A `Topology`. An axis with a single node adds no dimension."""

    def __init__(self, node_shape: tuple[int, ...]) -> None:
        self.node_shape = node_shape
        self.notices: list[str] = []
        self._cell_shape = tuple(max(count - 1, 1) for count in node_shape)
        self.dimension = sum(count > 1 for count in node_shape)
        self.cells = lattice_cells(node_shape[::-1])

    def cell_values(self, flat: np.ndarray, rind: list[list[int]]) -> np.ndarray | None:
        return core(flat, self._cell_shape, rind)

    def _indices(self, listing: Listing, shape: tuple[int, ...]) -> np.ndarray | None:
        """One row an axis and one column a listed thing, from zero. None if one is outside the shape."""
        given = listing.indices
        if given.size % len(shape) or (given.ndim > 1 and given.shape[-1] != len(shape)):
            return None
        rows = given.reshape(-1, len(shape))[:, ::-1] - 1
        if (rows < 0).any() or (rows >= shape).any():
            return None
        if not listing.is_range:
            return rows.T
        box = np.indices(tuple(np.ptp(rows, axis=0) + 1))
        return box.reshape(len(shape), -1) + rows.min(axis=0)[:, None]

    def places(self, listing: Listing) -> np.ndarray | None:
        shape = self.node_shape if listing.location == "Vertex" else self._cell_shape
        indices = self._indices(listing, shape)
        return None if indices is None else np.ravel_multi_index(tuple(indices), shape)

    def nodes(self, listing: Listing) -> np.ndarray | None:
        if listing.location == "Vertex":
            return self.places(listing)
        indices = self._indices(listing, self.node_shape)
        if indices is None or (listing.location == "EdgeCenter" and self.dimension == 3):
            return None
        last = np.array(self.node_shape)[:, None] - 1
        if listing.location in NORMAL_AXES:
            normal = NORMAL_AXES[listing.location]
        else:
            sides = self._sides(indices)
            if len(sides) != 1:
                return None
            normal, index = sides.popitem()
            if listing.location == "CellCenter" and self._cell_shape[normal] == 1:
                return None  # a single layer of cells lies along both sides
            indices[normal] = index

        # A face has a node's index along its normal, and a cell's along the other axes.
        reaches = [[0, 1]] * len(self.node_shape)
        reaches[normal] = [0]
        corners = [np.minimum(indices + np.array(step)[:, None], last) for step in product(*reaches)]
        return np.column_stack([np.ravel_multi_index(tuple(corner), self.node_shape) for corner in corners])

    def _sides(self, indices: np.ndarray) -> dict[int, int]:
        """The sides of the zone that faces or cells may lie along: by axis, the index of the nodes there."""
        lasts = {axis: count - 1 for axis, count in enumerate(self.node_shape) if count > 1}
        constant = {axis: int(indices[axis, 0]) for axis in lasts if indices.size and np.ptp(indices[axis]) == 0}
        beyond_cells = {axis: index for axis, index in constant.items() if index == lasts[axis]}
        if beyond_cells:
            return beyond_cells
        first = {axis: 0 for axis, index in constant.items() if index == 0}
        sides = {axis: lasts[axis] for axis, index in constant.items() if index == lasts[axis] - 1} | first
        # Along an axis that is one cell thick, every face has the same index.
        return {axis: index for axis, index in sides.items() if lasts[axis] > 1} or sides

    def patches(self) -> dict[str, np.ndarray]:
        return {}
