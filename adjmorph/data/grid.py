"""A user's mesh beside the clean one that stands for it: of simplices, with no needless axis or node."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjmorph.data.cells import Cells
from adjmorph.data.cleaning.cell_nodes import with_cell_nodes
from adjmorph.data.cleaning.checks import check_cells, check_points
from adjmorph.data.cleaning.clean import Task, clean_mesh
from adjmorph.data.cleaning.cutting import cut
from adjmorph.data.cleaning.decomposed import as_prisms
from adjmorph.data.cleaning.flattening import Frame, frame_of
from adjmorph.data.cleaning.keeps import NOTHING, Keeps
from adjmorph.data.cleaning.merging import COINCIDENT, Merged, merge_coincident, only_within, seam_pairs
from adjmorph.data.limits import check_simplex_room
from adjmorph.errors import InputError, detail_of
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh

SHRUNK = 1e-2  # the least share of its part of the domain that a simplex keeps, if one mesh's split serves another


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
    frame
        The user's coordinates that the mesh keeps.
    used
        Marks the user's nodes that are nodes of the mesh.
    numbers
        The mesh node at each of the user's nodes. It means nothing at an unused one.
    parents
        The user's cell that each simplex is part of.
    added
        The weights, over the mesh's other nodes, of those that were added to split a cell. These come last.
    follows_shape
        Whether the simplices suit only these very points.
    notices
        What the clean mesh leaves out.
    keeps, cell_nodes
        What it was asked not to. With ``keeps.centres``, the node in each of the `parents`, in their order.
    labels, interfaces
        With ``keeps.interfaces``, the region of each of the user's cells; and as tags, the facets of the cut.
    """

    points: np.ndarray
    cells: Cells
    mesh: SimplexMesh
    frame: Frame
    used: np.ndarray
    numbers: np.ndarray
    parents: np.ndarray
    added: sparse.csr_array | None
    follows_shape: bool
    notices: tuple[str, ...]
    keeps: Keeps = NOTHING
    cell_nodes: np.ndarray | None = None
    labels: np.ndarray | None = None
    interfaces: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def axes(self) -> tuple[int, ...]:
        return self.frame.axes

    @classmethod
    def of(
        cls,
        points: np.ndarray,
        cells: Cells,
        like: "Grid | None" = None,
        keeps: Keeps = NOTHING,
        labels: np.ndarray | None = None,
    ) -> "Grid":
        """Clean and check a mesh. Only its cells of the highest dimension count.

        If another grid is `like` it, with the same cells, that one's simplices are used again where they can be.
        """
        check_points(points)
        is_alike = like is not None and points.shape == like.points.shape and like.cells.same_as(cells)
        is_alike = is_alike and np.array_equal(np.asarray(like and like.labels), np.asarray(labels))
        try:
            again = like._moved(points) if like and is_alike and like.keeps == keeps else None  # noqa: SLF001
            return again or cls._cleaned(points, cells, keeps, labels)
        except InputError:
            raise
        except (ValueError, LookupError, ArithmeticError) as error:
            # Each step relies on the checks before it, which cannot foresee every way for cells to be tangled.
            raise InputError(f"its cells do not fit together as a mesh ({detail_of(error)})") from error

    @classmethod
    def _cleaned(cls, points: np.ndarray, cells: Cells, keeps: Keeps, labels: np.ndarray | None) -> "Grid":
        domain = _domain(points, cells, flattens=not keeps.layers)
        own = domain.cells
        check_simplex_room(len(own.nodes) - len(own) * domain.dimension)
        used = np.zeros(len(points), bool)
        used[own.nodes] = True
        frame = frame_of(points, own, used, domain.dimension, first_cell=domain.names[0], flattens=not keeps.layers)
        merged = merge_coincident(frame.coordinates(points, used), frame.diameter)
        numbers = np.zeros(len(points), np.int64)
        numbers[used] = merged.numbers
        merged = Merged(merged.points, numbers)

        task = Task(own, domain.names, frame.is_layer, precision=float(np.finfo(points.dtype).eps) / 2)
        clean = clean_mesh(only_within(merged, own) if keeps.sides else merged, task, closes_seams=not keeps.sides)
        is_kept = np.zeros(len(clean.merged.points), bool)
        is_kept[clean.kept] = True
        grid = cls(
            points=points,
            cells=cells,
            mesh=clean.mesh,
            frame=frame,
            used=used & is_kept[clean.merged.numbers],
            numbers=(np.cumsum(is_kept) - 1)[clean.merged.numbers],
            parents=clean.parents,
            added=clean.added,
            follows_shape=clean.follows_shape,
            notices=clean.notices,
            keeps=keeps,
        )
        if labels is not None:
            grid = cls._cut(grid, labels)
        return cls._with_cell_nodes(grid) if keeps.centres else grid

    def _cut(self, labels: np.ndarray) -> "Grid":
        mesh, weights, by_labels = cut(self.mesh, labels[self.parents])
        interfaces = {f"{self.keeps.interfaces} {a} at {b}": facets for (a, b), facets in by_labels.items()}
        return replace(self._with_added(mesh, weights), labels=labels, interfaces=interfaces)

    def _with_cell_nodes(self) -> "Grid":
        mesh, weights, parents, nodes = with_cell_nodes(self.mesh, self.parents)
        return replace(self._with_added(mesh, weights), parents=parents, cell_nodes=nodes)

    def _with_added(self, mesh: SimplexMesh, weights: sparse.csr_array) -> "Grid":
        """For a mesh that has further nodes, with these `weights` over the present ones."""
        if self.added is not None:
            own = self.added.shape[1]
            weights = sparse.vstack([self.added, weights[:, :own] + weights[:, own:] @ self.added], format="csr")
        # To the last bit as `_moved` would place them.
        mesh = mesh.moved(np.vstack([mesh.points[: weights.shape[1]], weights @ mesh.points[: weights.shape[1]]]))
        return replace(self, mesh=mesh, added=weights)

    @property
    def joins_nodes(self) -> bool:
        return len(self._first_nodes) < int(np.count_nonzero(self.used))

    @cached_property
    def _first_nodes(self) -> np.ndarray:
        """For each mesh node that was not added, the first of the user's nodes there."""
        rows = np.flatnonzero(self.used)[::-1]
        first = np.empty(self.numbers[rows].max() + 1, int)
        first[self.numbers[rows]] = rows
        return first

    def _moved(self, points: np.ndarray) -> "Grid | None":
        """The same simplices on other points; None unless they are as good there, and merge the same nodes."""
        if points.dtype == self.points.dtype and np.array_equal(points, self.points):
            return replace(self, points=points)
        if self.follows_shape or not self.frame.suits(points, self.points, self.used):
            return None
        coordinates = self.frame.coordinates(points)
        mesh = self.mesh.moved(self.extended(coordinates.take(self._first_nodes, axis=0)))
        if self.joins_nodes:
            gaps = coordinates[self.used] - mesh.points[self.numbers[self.used]]
            old_gaps = self.frame.coordinates(self.points, self.used) - self.mesh.points[self.numbers[self.used]]
            if np.abs(gaps).max() > max(4 * np.abs(old_gaps).max(), COINCIDENT * mesh.diameter):
                return None
        if self.mesh.jacobians(mesh.points).min() <= SHRUNK * mesh.measure / self.mesh.measure:
            return None
        if not self.keeps.sides and len(seam_pairs(mesh, len(self._first_nodes))):
            return None
        return replace(self, points=points, mesh=mesh)

    def extended(self, values: np.ndarray) -> np.ndarray:
        """Values at the mesh nodes that are the user's, and then at those that were added."""
        return values if self.added is None else np.concatenate([values, self.added @ values])

    def mesh_nodes(self, nodes: np.ndarray) -> np.ndarray:
        """The mesh nodes at some of the user's nodes, less unused ones, and those that were added among them."""
        found = self.numbers[nodes[self.used[nodes]]]
        if self.added is None:
            return found
        is_outside = np.ones(self.added.shape[1])
        is_outside[found] = 0
        return np.r_[found, len(is_outside) + np.flatnonzero(self.added @ is_outside == 0)]

    def at_mesh_nodes(self, values: np.ndarray) -> np.ndarray:
        """Values at the user's nodes, one column a component. Nodes that were merged count alike."""
        rows = np.flatnonzero(self.used)
        contributions = Contributions(rows=rows, nodes=self.numbers[rows], weights=np.ones(len(rows)))
        return self.extended(contributions.average(values[rows]))

    def from_cells(self, values: np.ndarray) -> np.ndarray:
        """At the mesh's nodes, from values on the user's cells. Each simplex counts at its corners, by its size."""
        corners = self.mesh.dimension + 1
        contributions = Contributions(
            rows=np.repeat(self.parents, corners),
            nodes=self.mesh.cells.ravel(),
            weights=np.repeat(self.mesh.measures, corners),
        )
        nodal = contributions.average(values[contributions.rows])
        if self.cell_nodes is not None:
            nodal[self.cell_nodes] = values[np.unique(self.parents)]
        return nodal

    def at_user_cells(self, values: np.ndarray, at_user_nodes: np.ndarray) -> np.ndarray:
        """From values on the mesh's nodes. A cell that has no node of its own takes the mean of its corners."""
        on_cells = self.cells.means(at_user_nodes)
        if self.cell_nodes is not None:
            on_cells[np.unique(self.parents)] = values[self.cell_nodes].reshape(-1, *on_cells.shape[1:])
        return on_cells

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
    """The highest dimension of any cell, the cells that have it, and the user's numbers for those."""

    dimension: int
    cells: Cells
    names: np.ndarray


def _domain(points: np.ndarray, cells: Cells, flattens: bool) -> _Domain:
    dimensions = cells.dimensions()
    highest = int(dimensions.max(initial=0))
    if highest == 0:
        raise InputError("has no cells")
    check_cells(cells, len(points))
    names = np.flatnonzero(dimensions == highest)
    own = cells if len(names) == len(cells) else cells.take(names)
    prisms = as_prisms(points, own) if flattens and highest == points.shape[1] == 3 else None
    return _Domain(highest, own, names) if prisms is None else _Domain(highest, prisms.cells, names[prisms.parents])
