"""One sample: a mesh, its fields and its parameters."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from adjmorph.data.arguments import (
    CellsLike,
    as_cells,
    as_fields,
    as_parameters,
    as_points,
    as_tags,
    numbers_and_words,
    without_tag_fields,
)
from adjmorph.data.boundaries import BoundaryPart, skin_tags
from adjmorph.data.cell_kinds import SIMPLEX_OF_DIMENSION
from adjmorph.data.cleaning.keeps import Keeps
from adjmorph.data.crossing import Home, grid_to_firedrake
from adjmorph.data.grid import Grid
from adjmorph.data.losses import Needs, needs_of
from adjmorph.data.messages import about, give_notice
from adjmorph.data.regions import MARKED, are_labels, breaking, labels_of_markers
from adjmorph.errors import InputError

if TYPE_CHECKING:
    from adjmorph.fem.snapshots import FiredrakeSnapshot, OnMesh


def _grid(points: np.ndarray, cells: CellsLike, name: str) -> Grid:
    grid = Grid.of(points, as_cells(cells, points))
    give_notice(name, grid.notices)
    return grid


class Snapshot:
    """One sample: a mesh, the fields on it and the parameters that produced them.

    Parameters
    ----------
    points
        Node coordinates, one row a node.
    cells
        Node numbers, one row a cell; or a mapping from meshio's cell names to such arrays.
    fields, cell_fields
        Scalar or vector values by name, one row a node or one row a cell.
    parameters, scalars
        Numbers by name: the inputs, and outputs such as a lift. An input may be a word, such as a material. Those are
        kept apart from the numbers, in the attribute ``words``.
    tags
        Node numbers by name: parts of the boundary or, for a single node, a landmark. Given with one row a facet, a
        tag covers those facets; otherwise, each facet whose nodes it has. A field named ``tag_NAME`` is the tag of
        the nodes where it is not zero.
    name
        Names the sample in messages and output files.
    run
        Names the simulation that it is one step of. By default it is a run of its own.

    Examples
    --------
    >>> square = Snapshot([[0, 0], [2, 0], [2, 2], [0, 2]], [[0, 1, 2, 3]], {"u": [0, 1, 2, 3]}, {"speed": 5})
    >>> square.measure, square.parameters
    (4.0, {'speed': 5.0})
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: CellsLike | Grid,
        fields: Mapping[str, ArrayLike] | None = None,
        parameters: Mapping[str, float | str] | None = None,
        *,
        cell_fields: Mapping[str, ArrayLike] | None = None,
        tags: Mapping[str, ArrayLike] | None = None,
        name: str = "sample",
        run: str | None = None,
        scalars: Mapping[str, float] | None = None,
    ) -> None:
        self.name = name
        self.run = name if run is None else run
        self.origin = name  # for messages: it still names the file once a reader has renamed the sample
        self.cut_from: str | None = None  # the tag, if this is the `boundary` of another snapshot
        self.times: tuple[float, ...] = ()  # those that its run has saved, if it is the last of them
        self.regions: Mapping[str, np.ndarray] = {}  # the cells of each cell marker
        self.blocks: np.ndarray | None = None  # that of each cell, if its file has several
        self._home = Home()
        with about(name):
            self.points = as_points(points)
            self.grid = cells if isinstance(cells, Grid) else _grid(self.points, cells, name)
            self.mesh = self.grid.mesh
            node_fields = as_fields(fields or {}, len(self.points), "nodes")
            self.fields = without_tag_fields(node_fields)
            self.cell_fields = as_fields(cell_fields or {}, len(self.grid.cells), "cells")
            given = as_tags(tags or {}, node_fields, len(self.points))
            self._faces = {tag: faces for tag, faces in given.items() if faces.ndim == 2}
            self.tags = given | {tag: np.unique(faces) for tag, faces in self._faces.items()}
            self.parameters, self.words = numbers_and_words(parameters or {})
            self.scalars: Mapping[str, float] = as_parameters(scalars or {}, "scalar")

    @classmethod
    def from_firedrake(
        cls,
        functions: "OnMesh",
        parameters: Mapping[str, float | str] | None = None,
        *,
        name: str = "sample",
        scalars: Mapping[str, float] | None = None,
    ) -> "Snapshot":
        """From a Function, a mapping from names to Functions on one mesh, or a bare mesh.

        Piecewise constants become cell fields, and all else is taken at the vertices. Boundary markers, and netgen's
        names for them, become tags, and cell markers are kept for objectives. A periodic mesh gets nodes on
        both of its sides, and a curved one is refused.
        """
        from adjmorph.fem.snapshots import function_arrays

        with about(name):
            arrays = function_arrays(functions)
        snapshot = cls(
            points=arrays.points,
            cells=arrays.cells,
            fields=arrays.fields,
            parameters=parameters,
            cell_fields=arrays.cell_fields,
            tags=arrays.tags,
            name=name,
            scalars=scalars,
        )
        snapshot.regions = arrays.regions
        snapshot._home = Home(arrays.mesh)
        return snapshot

    @property
    def exact_tags(self) -> dict[str, np.ndarray]:
        """Each of the `tags` as the faces that it was given by, if it was, and has not been changed since."""
        faces = self._faces.items()
        return self.tags | {tag: own for tag, own in faces if np.array_equal(np.unique(own), self.tags.get(tag, ()))}

    def _arrays(self, fields: Sequence[str]) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Those on its nodes, and those on its cells. One that it lacks is passed over."""
        on_nodes = [self.fields[name] for name in fields if name in self.fields]
        only_on_cells = self.cell_fields.keys() - self.fields.keys()
        return on_nodes, [self.cell_fields[name] for name in fields if name in only_on_cells]

    @property
    def _quantities(self) -> list[str]:
        """Its fields, less those of whole numbers, such as ids."""
        arrays = self.cell_fields | self.fields
        return [name for name, values in arrays.items() if not np.array_equal(values, values.round())]

    def needs(self, fields: Sequence[str]) -> Needs:
        """What its clean mesh must keep, so that these fields lose no values."""
        return needs_of(self.grid, *self._arrays(fields), self.tags)

    def labels(self, name: str) -> np.ndarray | None:
        """The region of each cell, if it has such an array. `MARKED` also stands for its markers, or its blocks."""
        if name in self.cell_fields:
            return self.cell_fields[name]
        if name != MARKED:
            return None
        return labels_of_markers(self.regions, len(self.grid.cells)) if self.regions else self.blocks

    def partitions(self) -> dict[str, np.ndarray]:
        """All the `labels` that tell a few regions."""
        arrays = {name: self.labels(name) for name in (*self.cell_fields, MARKED)}
        return {name: labels for name, labels in arrays.items() if labels is not None and are_labels(labels)}

    def materials(self, partitions: Mapping[str, np.ndarray], fields: Sequence[str]) -> str:
        """The name of that one of its `partitions` at which these fields break, if any. No names stand for all."""
        others = {name: labels for name, labels in partitions.items() if name not in fields}
        return breaking(self.grid, others, *self._arrays(fields or self._quantities)) if others else ""

    def keeping(self, keeps: Keeps, like: Grid | None = None) -> "Snapshot":
        """The same sample, with a clean mesh that keeps just this. `like` is as in `Grid.of`."""
        labels = self.labels(keeps.interfaces) if keeps.interfaces else None
        if labels is not None and not are_labels(labels):
            raise InputError(
                f"{self.origin}: its cell array {keeps.interfaces!r} must tell a few regions, by whole numbers"
            )
        if keeps.interfaces and labels is None:
            if not self.grid.keeps.sides:
                raise InputError(
                    f"{self.origin}: has no cell array {keeps.interfaces!r}, which tells the regions apart"
                )
            keeps = keeps._replace(sides=True, interfaces="")  # a mesh of the reference domain is in pieces already
        if keeps == self.grid.keeps:
            return self
        other = copy.copy(self)
        with about(self.origin):
            other.grid = Grid.of(self.grid.points, self.grid.cells, like, keeps, labels)
        other.mesh = other.grid.mesh
        return other

    def with_all_sides(self) -> "Snapshot":
        """With the layers and sides that any of its fields needs, and with no node of our own."""
        if not (self.grid.joins_nodes or self.grid.keeps.centres or self.grid.keeps.interfaces):
            return self
        return self.keeping(self.needs(self._quantities).always._replace(centres=False, interfaces=""))

    def to_firedrake(self) -> "FiredrakeSnapshot":
        """The named tuple ``(mesh, fields, markers)``: Functions by name, and each tag's boundary markers.

        The mesh is the one given to `from_firedrake`, if that still exists and has not moved. Otherwise it is a new
        one of simplices. Fields on nodes are in CG1, and those on cells in DG0.
        """
        return grid_to_firedrake(self.with_all_sides().grid, self.fields, self.cell_fields, self.exact_tags, self._home)

    def mesh_arguments(self) -> dict[str, object]:
        """Those that make its clean mesh and its tags again, as a file holds them."""
        points = np.tile(np.asarray(self.points, float)[self.grid.used][0], (len(self.mesh.points), 1))
        points[:, list(self.grid.axes)] = self.mesh.points
        cells = {SIMPLEX_OF_DIMENSION[self.dimension].name: self.mesh.cells}
        return {"points": points, "cells": cells, "tags": skin_tags(self.grid, self.exact_tags), "name": self.name}

    def boundary(self, tag: str | int) -> "Snapshot":
        """The part of the boundary with this tag, as a surface or curve of its own, with the fields there.

        A field on cells takes the value of the cell behind each facet. The other tags stay where they touch this one.
        """
        with about(self.origin):
            part = BoundaryPart(self.with_all_sides().grid, self.exact_tags, str(tag))
        snapshot = Snapshot(
            points=part.at_nodes(self.points),
            cells=part.cells,
            fields={name: part.at_nodes(values) for name, values in self.fields.items()},
            parameters=self.parameters,
            cell_fields={name: values[part.owners] for name, values in self.cell_fields.items()},
            tags=part.tags,
            name=f"{self.origin}, boundary {tag}",
            run=self.run,
        )
        snapshot.name = self.name
        snapshot.words = dict(self.words)
        snapshot.cut_from = str(tag)
        snapshot.scalars = self.scalars
        snapshot.times = self.times
        return snapshot

    @property
    def dimension(self) -> int:
        """That of the cells: 2 for a surface."""
        return self.mesh.dimension

    @property
    def measure(self) -> float:
        """The length, area or volume."""
        return self.mesh.measure

    @property
    def field_names(self) -> list[str]:
        return sorted({*self.fields, *self.cell_fields})

    def __repr__(self) -> str:
        inputs = {**self.parameters, **self.words}
        return f"<Snapshot {self.name!r}: {len(self.points)} nodes, fields {self.field_names}, {inputs}>"
