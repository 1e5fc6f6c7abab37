"""Whether a clean mesh would lose some of a sample's values, and what it must keep so as not to."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.data.cleaning.keeps import NOTHING, Keeps
from adjmorph.data.grid import Grid

AGREE = 1e-3  # of a component's range: values that differ by less are one value...
WRITTEN = 1e-5  # ...and so are those that differ by this share of the field's largest, as six digits leave them
# Times the change across the cells beside it, for a true jump. Blocks that each average their own cells to their nodes
# differ by twice that change.
JUMP = 3
BAFFLE = 0.5  # of a tag's nodes inside the mesh: more than this are doubled, if it has two sides


class Needs(NamedTuple):
    """What must be kept `always`; and what is worth keeping `if_shared`, where all samples have the same cells.

    Between different meshes, two sides that stay apart are two boundaries to match, which a mere seam does not repay.
    """

    always: Keeps
    if_shared: Keeps


def _gaps(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the range of the values that have its label."""
    highest = np.full((labels.max() + 1, values.shape[1]), -np.inf)
    lowest = -highest
    np.maximum.at(highest, labels, values)
    np.minimum.at(lowest, labels, values)
    return (highest - lowest)[labels]


def _tolerances(values: np.ndarray) -> np.ndarray:
    return AGREE * np.ptp(values, axis=0) + WRITTEN * np.abs(values).max()


class _Joined:
    """The user's nodes that a `grid` joins into one: across a layer, or since they lie in one place."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._rows = np.flatnonzero(grid.used)
        self._nodes = grid.numbers[self._rows]
        heights = np.delete(grid.points, grid.axes, axis=1)[self._rows].sum(axis=1)
        is_upper = heights > (heights.min() + heights.max()) / 2 if grid.frame.is_layer else 0
        self._places = 2 * self._nodes + is_upper
        self._is_doubled = np.bincount(self._places)[self._places] > 1
        self._owners = np.unique(grid.parents)
        self._cells: Cells = grid.cells.take(self._owners)
        # Where no two cells share a node, the file does not say which of them are apart.
        self.has_sides = bool(self._is_doubled.any() and np.bincount(self._cells.nodes).max() > 1)

    def layers_differ(self, values: np.ndarray) -> bool:
        own = values[self._rows]
        across = _gaps(self._nodes, own) - _gaps(self._places, own)
        return bool((across > _tolerances(own)).any())

    def sides_differ(self, values: np.ndarray) -> bool:
        own = values[self._rows]
        return bool((_gaps(self._places, own) > _tolerances(own)).any())

    def sides_jump(self, values: np.ndarray) -> bool:
        cells = self._cells
        owners = np.repeat(np.arange(len(cells)), cells.sizes)
        changes = np.zeros(values.shape)
        np.maximum.at(changes, cells.nodes, _gaps(owners, values[cells.nodes]))
        jumps = _gaps(self._places, values[self._rows])[self._is_doubled]
        return self.sides_differ(values) and bool(jumps.sum() > JUMP * changes[self._rows][self._is_doubled].sum())

    def at_nodes(self, on_cells: np.ndarray) -> np.ndarray:
        """The mean of the cells that name each of the user's nodes."""
        cells, count = self._cells, len(self._grid.points)
        by_corner = np.repeat(on_cells[self._owners], cells.sizes, axis=0)
        sums = np.column_stack([np.bincount(cells.nodes, column, count) for column in by_corner.T])
        return sums / np.maximum(np.bincount(cells.nodes, minlength=count), 1)[:, None]

    def hides(self, tag: np.ndarray) -> bool:
        """Whether the tag is a baffle: a part of the boundary that joining has put inside the mesh."""
        inside = np.setdiff1d(self._nodes[np.isin(self._rows, tag)], self._grid.mesh.skin.nodes)
        # Its rim has single nodes, but far fewer than a tag that names a block has.
        doubled = np.isin(inside, self._nodes[self._is_doubled])
        return len(inside) > 1 and bool(doubled.mean() > BAFFLE)


def as_columns(fields: Iterable[np.ndarray]) -> list[np.ndarray]:
    return [np.nan_to_num(values.reshape(len(values), -1).astype(float), posinf=0, neginf=0) for values in fields]


def needs_of(
    grid: Grid, on_nodes: Iterable[np.ndarray], on_cells: Iterable[np.ndarray], tags: Mapping[str, np.ndarray]
) -> Needs:
    """Of these fields, beyond what the `grid` keeps already."""
    on_cells = list(on_cells)
    keeps = grid.keeps._replace(centres=bool(on_cells))
    if not grid.joins_nodes:
        return Needs(keeps, NOTHING)
    joined, nodal = _Joined(grid), as_columns(on_nodes)
    if grid.frame.is_layer and any(map(joined.layers_differ, nodal)):
        keeps = keeps._replace(layers=True)
    if not joined.has_sides:
        return Needs(keeps, NOTHING)
    averaged = map(joined.at_nodes, as_columns(on_cells))
    if any(map(joined.sides_jump, [*nodal, *averaged])) or any(map(joined.hides, tags.values())):
        keeps = keeps._replace(sides=True)
    return Needs(keeps, if_shared=Keeps(sides=any(map(joined.sides_differ, nodal))))
