"""A snapshot on its way back to Firedrake, which is imported only then."""

import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from adjmorph.data.boundaries import skin_tags
from adjmorph.data.grid import Grid
from adjmorph.mesh.patches import facet_masks
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.requirements import require_firedrake

if TYPE_CHECKING:
    from firedrake import Function

    from adjmorph.fem.meshes import MeshGeometry
    from adjmorph.fem.snapshots import FiredrakeSnapshot

Arrays = Mapping[str, np.ndarray]


class Home:
    """The Firedrake mesh that a snapshot came from, if any, for as long as its user keeps it. Pickling forgets it."""

    def __init__(self, mesh: "MeshGeometry | None" = None) -> None:
        self._reference = None if mesh is None else weakref.ref(mesh)

    @property
    def mesh(self) -> "MeshGeometry | None":
        return self._reference() if self._reference else None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Home, ()


def is_of_firedrake(value: object) -> "TypeGuard[Function | MeshGeometry]":
    """Whether this is a Firedrake object. It does not import Firedrake."""
    return any(kind.__module__.startswith("firedrake.") for kind in type(value).__mro__)


@keeping_float_state()
def grid_to_firedrake(grid: Grid, fields: Arrays, cell_fields: Arrays, tags: Arrays, home: Home) -> "FiredrakeSnapshot":
    require_firedrake("to_firedrake")
    from adjmorph.fem.snapshots import on_new_mesh, on_own_mesh, vertex_positions

    mesh = home.mesh
    if mesh is not None and np.array_equal(vertex_positions(mesh), grid.points):
        return on_own_mesh(mesh, fields, cell_fields)

    def at_mesh_nodes(values: np.ndarray) -> np.ndarray:
        return grid.at_mesh_nodes(values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    return on_new_mesh(
        grid.mesh,
        fields={name: at_mesh_nodes(values) for name, values in fields.items()},
        cell_fields={name: values[grid.parents] for name, values in cell_fields.items()},
        tags=facet_masks(grid.mesh, skin_tags(grid, tags)),
    )
