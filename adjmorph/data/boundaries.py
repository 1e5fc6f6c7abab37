"""A tagged part of a snapshot's boundary, as a snapshot of its own."""

import numpy as np

from adjmorph.data.cell_kinds import SIMPLEX_OF_DIMENSION
from adjmorph.data.nodal import boundary_tags
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.mesh.patches import facet_masks


def _covered(snapshot: Snapshot, tag: str) -> np.ndarray:
    """Marks the facets of the clean mesh that the tag covers."""
    if snapshot.mesh.is_embedded or snapshot.dimension == 1:
        raise InputError(f"{snapshot.origin}: is a line or a surface already, so its boundary cannot be the domain")
    masks = facet_masks(snapshot.mesh, boundary_tags(snapshot))
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    if tag not in masks:
        raise InputError(f"{snapshot.origin}: has no boundary {tag!r} (its boundaries: {', '.join(masks) or 'none'})")
    return masks[tag]


def boundary_of(snapshot: Snapshot, tag: str) -> Snapshot:
    """As `Snapshot.boundary`."""
    grid = snapshot.grid
    boundary = grid.mesh.boundary
    is_covered = _covered(snapshot, tag)
    nodes, facets = np.unique(boundary.facets[is_covered], return_inverse=True)
    owners = grid.parents[boundary.cells[is_covered]]

    def at_nodes(values: np.ndarray) -> np.ndarray:
        return grid.at_mesh_nodes(values.reshape(len(values), -1))[nodes].astype(values.dtype)

    points = at_nodes(snapshot.points)
    other_tags = {name: np.flatnonzero(np.isin(nodes, own)) for name, own in boundary_tags(snapshot).items()}
    part = Snapshot(
        points=points,
        cells={SIMPLEX_OF_DIMENSION[snapshot.dimension - 1].name: facets.reshape(len(owners), -1)},
        fields={name: at_nodes(values) for name, values in snapshot.fields.items()},
        parameters=snapshot.parameters,
        cell_fields={name: values[owners] for name, values in snapshot.cell_fields.items()},
        tags={name: own for name, own in other_tags.items() if 0 < len(own) < len(nodes)},
        name=f"{snapshot.origin}, boundary {tag}",
        run=snapshot.run,
    )
    part.name = snapshot.name
    part.cut_from = tag
    part.scalars = snapshot.scalars
    return part
