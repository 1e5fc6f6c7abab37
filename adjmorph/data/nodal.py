"""A snapshot's fields and tags on the nodes of its clean mesh, and the way back."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from adjmorph.data.arguments import as_fields
from adjmorph.data.boundaries import skin_tags
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError

LARGEST = 1e140  # beyond this, sums of squares overflow


class NotFinite(InputError):
    """An output of a run is NaN or infinite, or as good as that. `cause` says which, without the file."""

    def __init__(self, origin: str, cause: str) -> None:
        super().__init__(f"{origin}: {cause}")
        self.cause = cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return NotFinite, (str(self).removesuffix(f": {self.cause}"), self.cause)


class Given(NamedTuple):
    """A field's `values` in these `rows` of its file: at these `nodes` of the clean mesh, and then `elsewhere`."""

    values: np.ndarray
    rows: np.ndarray | slice
    nodes: np.ndarray | slice
    elsewhere: np.ndarray


def _check_finite(snapshot: Snapshot, field: str, place: str, values: np.ndarray, rows: np.ndarray) -> None:
    is_sound = np.abs(values) <= min(LARGEST, float(np.finfo(values.dtype).max))
    if is_sound.all():
        return
    broken = rows[~is_sound[rows].all(axis=1)]
    if len(broken):
        fault = "too large to compute with" if np.isfinite(values[broken[0]]).all() else "NaN or infinite"
        raise NotFinite(snapshot.origin, f"field {field!r} is {fault} at {place} {broken[0]}")


def nodal_values(snapshot: Snapshot, field: str) -> np.ndarray:
    """A field on the clean mesh's nodes, one column a component. Cell values are averaged by size."""
    grid = snapshot.grid
    if field in snapshot.fields:
        values = snapshot.fields[field].reshape(len(grid.points), -1)
        _check_finite(snapshot, field, "node", values, np.flatnonzero(grid.used))
        return grid.at_mesh_nodes(values)
    if field in snapshot.cell_fields:
        values = snapshot.cell_fields[field].reshape(len(grid.cells), -1)
        _check_finite(snapshot, field, "cell", values, grid.parents)
        return grid.from_cells(values)
    known = ", ".join(snapshot.field_names) or "none"
    raise InputError(f"{snapshot.origin}: has no field {field!r} (its fields: {known})")


def _given_rows(snapshot: Snapshot, field: str) -> np.ndarray:
    """The user's nodes, or else cells, at which a field counts: those of the cells of the highest dimension."""
    grid = snapshot.grid
    if field not in snapshot.fields:
        return np.unique(grid.parents)
    if grid.used.all():
        return np.arange(len(grid.points))
    dimensions = grid.cells.dimensions()
    named = np.unique(grid.cells.take(np.flatnonzero(dimensions == dimensions.max())).nodes)
    return named[np.argsort(~grid.used[named], kind="stable")]


def _given_places(snapshot: Snapshot, field: str, rows: np.ndarray) -> np.ndarray:
    """The user's coordinates of some of its `_given_rows`."""
    points = snapshot.points.astype(float)
    return points[rows] if field in snapshot.fields else snapshot.grid.cells.take(rows).means(points)


def given_values(snapshot: Snapshot, field: str, nodal: np.ndarray) -> Given:
    """Where the file has just the `nodal` values, these are not copied."""
    grid, rows = snapshot.grid, _given_rows(snapshot, field)
    if field in snapshot.fields:
        values, nodes = snapshot.fields[field], grid.numbers[rows[grid.used[rows]]]
    else:
        values, nodes = snapshot.cell_fields[field], np.empty(0, int) if grid.cell_nodes is None else grid.cell_nodes
    values = values[rows].reshape(len(rows), -1)
    if len(snapshot.points) == len(rows) == len(nodes) and np.array_equal(nodes, np.arange(len(nodal))):
        return Given(nodal, slice(None), slice(None), np.empty((0, 3)))
    # A solver need not fill a node that the clean mesh passes over.
    counts = np.isfinite(values).all(axis=1)
    places = _given_places(snapshot, field, rows[len(nodes) :][counts[len(nodes) :]])
    return Given(values[counts], rows[counts], nodes, np.pad(places, [(0, 0), (0, 3 - places.shape[1])]))


def boundary_tags(snapshot: Snapshot) -> dict[str, np.ndarray]:
    return {**skin_tags(snapshot.grid, snapshot.exact_tags), **snapshot.grid.interfaces}


def with_nodal_values(snapshot: Snapshot, values: Mapping[str, np.ndarray], on_cells: Mapping[str, bool]) -> Snapshot:
    """The same sample with other fields, given on the clean mesh's nodes. Those `on_cells` are cell fields too.

    The array of the regions that it is cut into stays.
    """
    grid = snapshot.grid
    other = copy.copy(snapshot)
    other.fields = as_fields(grid.at_user_nodes(values), len(grid.points), "nodes")
    other.cell_fields = {
        name: grid.at_user_cells(values[name], array) for name, array in other.fields.items() if on_cells[name]
    }
    if grid.labels is not None:
        other.cell_fields[grid.keeps.interfaces] = grid.labels
    return other
