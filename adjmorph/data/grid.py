"""A user's mesh beside the clean one that stands for it: of simplices, flat in 2D, with no unused or doubled node."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.data.cleaning.checks import check_given, check_simplices
from adjmorph.data.cleaning.flattening import layer_axis, spanned_axes
from adjmorph.data.cleaning.merging import merge_coincident
from adjmorph.data.cleaning.splitting import split_cells
from adjmorph.errors import InputError
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh


class Contributions(NamedTuple):
    """How the user's values average to the mesh's nodes: row ``rows[k]`` goes to ``nodes[k]``, with ``weights[k]``."""

    rows: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray

    def average(self, values: np.ndarray) -> np.ndarray:
        """The mean at each mesh node of `values`, which have one row a contribution and one column a component."""
        sums = [np.bincount(self.nodes, self.weights * column) for column in values.T]
        total_weights = np.bincount(self.nodes, self.weights)
        return np.column_stack(sums) / total_weights[:, None]


@dataclass(frozen=True)
class Grid:
    """The user's points and cells, their clean mesh, and the maps between the two.

    Attributes
    ----------
    points, cells
        As the user gave them.
    mesh
        The clean mesh.
    axes
        The user's coordinates that the mesh keeps.
    used
        Marks the user's nodes that are nodes of the mesh.
    numbers
        The mesh node at each of the user's nodes. It means nothing at an unused one.
    parents
        The user's cell that each simplex is part of.
    """

    points: np.ndarray
    cells: Cells
    mesh: SimplexMesh
    axes: tuple[int, ...]
    used: np.ndarray
    numbers: np.ndarray
    parents: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, cells: Cells) -> "Grid":
        """Clean and check a mesh. Only its cells of the highest dimension count."""
        domain = _domain(cells)
        check_given(points, cells)
        used = np.zeros(len(points), bool)
        used[cells.nodes[np.repeat(domain.is_part, cells.sizes)]] = True
        chosen = np.flatnonzero(domain.is_part)

        coordinates = points.astype(float)
        frame = _frame(coordinates, cells, chosen, used, domain.dimension)
        merged = merge_coincident(coordinates[:, frame.axes][used], frame.diameter)
        numbers = np.zeros(len(points), np.int64)
        numbers[used] = merged.numbers
        simplices = split_cells(merged.points, cells.renumbered(numbers), chosen, is_layer=frame.is_layer)

        # Splitting may pass over some nodes of a higher-order cell.
        is_kept = np.bincount(simplices.rows.ravel(), minlength=len(merged.points)) > 0
        kept_numbers = np.cumsum(is_kept) - 1
        mesh = SimplexMesh(merged.points[is_kept], kept_numbers[simplices.rows]).oriented()

        check_simplices(mesh, simplices.parents, precision=float(np.finfo(points.dtype).eps) / 2)
        return cls(
            points=points,
            cells=cells,
            mesh=mesh,
            axes=tuple(frame.axes),
            used=used & is_kept[numbers],
            numbers=kept_numbers[numbers],
            parents=simplices.parents,
        )

    def mesh_nodes(self, nodes: np.ndarray) -> np.ndarray:
        """The mesh nodes at some of the user's nodes. Unused ones are left out."""
        used_nodes = nodes[self.used[nodes]]
        return self.numbers[used_nodes]

    def node_contributions(self) -> Contributions:
        """Of the user's nodes: those that were merged count alike."""
        rows = np.flatnonzero(self.used)
        return Contributions(rows=rows, nodes=self.numbers[rows], weights=np.ones(len(rows)))

    def cell_contributions(self) -> Contributions:
        """Of the user's cells: each simplex counts at its corners, by its size."""
        corners = self.mesh.dimension + 1
        return Contributions(
            rows=np.repeat(self.parents, corners),
            nodes=self.mesh.cells.ravel(),
            weights=np.repeat(self.mesh.measures, corners),
        )

    def at_user_nodes(self, fields: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Fields on the mesh's nodes, at all of the user's nodes. At unused ones they are interpolated."""
        carried = {name: values[self.numbers] for name, values in fields.items()}
        unused = ~self.used
        if unused.any():
            positions = self.points[unused][:, list(self.axes)]
            location = Locator(self.mesh).locate(positions)
            for name, values in fields.items():
                carried[name][unused] = location.interpolate(values)
        return carried


class _Domain(NamedTuple):
    """The highest dimension of any cell, and a mask of the cells that have it."""

    dimension: int
    is_part: np.ndarray


def _domain(cells: Cells) -> _Domain:
    dimensions = cells.dimensions()
    highest = int(dimensions.max(initial=0))
    if highest == 0:
        raise InputError("has no cells")
    return _Domain(highest, dimensions == highest)


class _Frame(NamedTuple):
    """The axes to keep, whether one was dropped across a layer of prisms, and the diameter before that."""

    axes: list[int]
    is_layer: bool
    diameter: float


def _frame(points: np.ndarray, cells: Cells, chosen: np.ndarray, used: np.ndarray, dimension: int) -> _Frame:
    extents = np.ptp(points[used], axis=0)
    diameter = float(np.linalg.norm(extents))
    axes = spanned_axes(extents, diameter, dimension, first_cell=chosen[0])
    if dimension == 3:
        across = layer_axis(points, cells, chosen, used, diameter)
        if across is not None:
            axes.remove(across)
    return _Frame(axes, is_layer=len(axes) < dimension, diameter=diameter)
