"""A linear field on the unit square or cube, which every reading and splitting must keep exactly."""

import pytest

from adjmorph.data.nodal import nodal_values

GRADIENT = [2.0, -3.0, 0.5]


def linear(points):
    return 1 + points @ GRADIENT[: points.shape[1]]


def assert_linear_on_unit_box(snapshot, dimension=2, field="u"):
    mesh = snapshot.mesh
    assert snapshot.dimension == dimension
    assert snapshot.measure == pytest.approx(1, rel=1e-6)
    assert nodal_values(snapshot, field)[:, 0] == pytest.approx(linear(mesh.points), abs=1e-5)
    # With a crack or a hanging node, some boundary facet would lie inside the unit box.
    facet_centres = mesh.points[mesh.boundary.facets].mean(axis=1)
    from_middle = abs(facet_centres - 0.5).max(axis=1)
    assert (from_middle > 0.499).all()
