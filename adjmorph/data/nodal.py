"""A snapshot's fields and tags on the nodes of its clean mesh, and the way back."""

import copy
from collections.abc import Mapping

import numpy as np

from adjmorph.data.arguments import as_fields
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError


def nodal_values(snapshot: Snapshot, field: str) -> np.ndarray:
    """A field on the clean mesh's nodes, one column a component. Cell values are averaged by size."""
    if field in snapshot.fields:
        given = snapshot.fields[field]
        contributions = snapshot.grid.node_contributions()
        place = "node"
    elif field in snapshot.cell_fields:
        given = snapshot.cell_fields[field]
        contributions = snapshot.grid.cell_contributions()
        place = "cell"
    else:
        known = ", ".join(snapshot.field_names) or "none"
        raise InputError(f"{snapshot.origin}: has no field {field!r} (its fields: {known})")

    rows = contributions.rows
    values = given[rows].reshape(len(rows), -1)
    is_broken = ~np.isfinite(values).all(axis=1)
    if is_broken.any():
        raise InputError(f"{snapshot.origin}: field {field!r} is NaN or infinite at {place} {rows[is_broken.argmax()]}")
    return contributions.average(values)


def boundary_tags(snapshot: Snapshot) -> dict[str, np.ndarray]:
    """The nodes of each tag on the clean mesh's boundary. A tag that has none there is left out."""
    boundary = snapshot.mesh.boundary.nodes
    tags = {}
    for tag, nodes in sorted(snapshot.tags.items()):
        on_boundary = np.intersect1d(snapshot.grid.mesh_nodes(nodes), boundary)
        if len(on_boundary):
            tags[tag] = on_boundary
    return tags


def with_nodal_values(snapshot: Snapshot, values: Mapping[str, np.ndarray], on_cells: Mapping[str, bool]) -> Snapshot:
    """The same sample with other fields, given on the clean mesh's nodes. Those `on_cells` are cell fields too."""
    grid = snapshot.grid
    other = copy.copy(snapshot)
    other.fields = as_fields(grid.at_user_nodes(values), len(grid.points), "nodes")
    other.cell_fields = {name: grid.cells.means(array) for name, array in other.fields.items() if on_cells[name]}
    return other
