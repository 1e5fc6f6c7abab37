"""Carrying a snapshot's fields to another mesh of the same domain."""

import numpy as np

from adjmorph.data.nodal import nodal_values, with_nodal_values
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.tiling import NO_TILING, Tiling
from adjmorph.mesh.transfer import locate_nodes


def transfer_fields(source: Snapshot, target: Snapshot) -> Snapshot:
    """`target`'s mesh with the fields of `source`, interpolated linearly.

    A node just outside `source`, as on a curved boundary, takes the value at the wall that faces the same way. A
    node further out than the nearest cell is long raises an `InputError`.
    """
    return transfer_over_tiles(source, target, NO_TILING)


def transfer_over_tiles(source: Snapshot, target: Snapshot, tiling: Tiling) -> Snapshot:
    """As `transfer_fields`, from a `source` that goes on beyond its periodic sides."""
    source = source.with_all_sides()
    target = target.keeping(source.grid.keeps)
    if (source.grid.axes, source.dimension) != (target.grid.axes, target.dimension):
        raise InputError(f"{target.origin}: does not lie in the same space or plane as {source.origin}")
    loose = np.full(len(target.mesh.skin.nodes), bool(tiling))
    location = locate_nodes(Locator(tiling.mesh(source.mesh)), target.mesh, loose).location
    _check_near(location, source, target)
    values = {
        name: location.interpolate(tiling.values(name, nodal_values(source, name))) for name in source.field_names
    }
    on_cells = {name: name not in source.fields for name in source.field_names}
    return with_nodal_values(target, values, on_cells)


def _check_near(location: Location, source: Snapshot, target: Snapshot) -> None:
    nearest_cells = location.cells[location.outside]
    is_far = location.distances > location.mesh.longest_edges()[nearest_cells]
    if is_far.any():
        furthest = location.outside[location.distances.argmax()]
        position = target.mesh.points[furthest].round(6).tolist()
        raise InputError(
            f"{target.origin}: {is_far.sum()} nodes lie far outside {source.origin}; the one at "
            f"{position} by {location.distances.max():.3g}"
        )
