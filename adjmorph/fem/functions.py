"""From morphings and their derivatives to arrays, and back."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space

from adjmorph.fem.markers import Markers, marker_numbers
from adjmorph.fem.meshes import LAGRANGE
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import tagged_facets


def marked_facets(space: Space, mesh: SimplexMesh, nodes: np.ndarray, markers: Markers) -> np.ndarray:
    """Marks the boundary facets of the `mesh` that have one of these markers. It has these `nodes` for the space's."""
    numbers = marker_numbers(space.mesh(), markers)
    return tagged_facets(mesh.boundary.facets, nodes[facet_nodes(space, numbers)] if numbers else np.empty(0, int))


def facet_nodes(space: Space, markers: Sequence[int]) -> np.ndarray:
    """The space's nodes on each boundary facet that has one of these markers."""
    facets = space.mesh().exterior_facets
    # `facets.subset` would log a warning for a marker of interior facets alone.
    strata = [space.mesh().topology_dm.getStratumIS("Face Sets", marker).indices for marker in markers]
    marked = np.isin(facets.facets, np.concatenate(strata))
    # The corners of a periodic mesh's cells belong to no side, but are numbered as its vertices are.
    is_continuous = space.ufl_element().family() in LAGRANGE
    by_side = (space if is_continuous else fd.FunctionSpace(space.mesh(), "CG", 1)).finat_element.entity_closure_dofs()
    sides = np.array([nodes for _, nodes in sorted(by_side[space.mesh().topological_dimension - 1].items())])
    local = sides[facets.local_facet_dat.data_ro.ravel()[marked]]
    return np.take_along_axis(space.exterior_facet_node_map().values[marked], local, axis=1)


def is_coordinate_space(space: Space) -> bool:
    return bool(space.ufl_element() == space.mesh().unique().coordinates.ufl_element())


def positions(functions: Sequence[fd.Function | fd.Cofunction]) -> np.ndarray:
    """The values of Functions or Cofunctions of one vector space, of shape (samples, nodes, d)."""
    values = np.array([function.dat.data_ro for function in functions])
    return values.reshape(*values.shape[:2], -1)


def set_positions(functions: Sequence[fd.Function], nodes: np.ndarray) -> None:
    """The inverse of `positions`. Nothing is taped."""
    for function, row in zip(functions, nodes, strict=True):
        function.dat.data_wo[...] = row.reshape(function.dat.shape)


def cofunction(space: Space, values: np.ndarray) -> fd.Cofunction:
    """The element of the space's dual that has these values."""
    return fd.Cofunction(space.dual(), val=np.ascontiguousarray(values))
