"""A snapshot's fields and tags on the nodes of its clean mesh, and the way back."""

import copy
from collections.abc import Mapping

import numpy as np

from adjmorph.data.arguments import as_fields
from adjmorph.data.boundaries import skin_tags
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError


def _check_finite(snapshot: Snapshot, field: str, place: str, values: np.ndarray, rows: np.ndarray) -> None:
    if np.isfinite(values).all():
        return
    broken = rows[~np.isfinite(values[rows]).all(axis=1)]
    if len(broken):
        raise InputError(f"{snapshot.origin}: field {field!r} is NaN or infinite at {place} {broken[0]}")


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
        contributions = grid.cell_contributions()
        return contributions.average(values[contributions.rows])
    known = ", ".join(snapshot.field_names) or "none"
    raise InputError(f"{snapshot.origin}: has no field {field!r} (its fields: {known})")


def boundary_tags(snapshot: Snapshot) -> dict[str, np.ndarray]:
    return skin_tags(snapshot.grid, snapshot.exact_tags)


def with_nodal_values(snapshot: Snapshot, values: Mapping[str, np.ndarray], on_cells: Mapping[str, bool]) -> Snapshot:
    """The same sample with other fields, given on the clean mesh's nodes. Those `on_cells` are cell fields too."""
    grid = snapshot.grid
    other = copy.copy(snapshot)
    other.fields = as_fields(grid.at_user_nodes(values), len(grid.points), "nodes")
    other.cell_fields = {name: grid.cells.means(array) for name, array in other.fields.items() if on_cells[name]}
    return other
