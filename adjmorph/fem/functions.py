"""From morphings and their derivatives to arrays, and back."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space

from adjmorph.fem.markers import Markers, marker_numbers


def marked_nodes(space: Space, markers: Markers) -> np.ndarray:
    """The space's nodes on the parts of the boundary that have these markers."""
    numbers = marker_numbers(space.mesh(), markers)
    return np.unique(space.boundary_nodes(numbers)) if numbers else np.empty(0, int)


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
