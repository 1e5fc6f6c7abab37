import numpy as np
import pytest
import shapes

import adjmorph
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh


def thin_plate(count):
    """The space round a cambered plate, with a field that is 1 on its upper side and -1 on its lower."""
    profile = shapes.naca(thickness=0.002, camber=0.1, count=count)
    points, cells = shapes.planar(shapes.rectangle(-1, 2, -1, 1), holes=[profile], size=0.25)
    mesh = SimplexMesh(points, cells)
    side = np.zeros(len(points))
    side[mesh.boundary.nodes] = -np.sign(mesh.node_normals()[:, 1])
    return adjmorph.Snapshot(points, cells, {"side": side})


def mid_chord_nodes(plate):
    x, y = plate.points.T
    is_near = (abs(x - 0.5) < 0.35) & (abs(y) < 0.5)
    return np.intersect1d(plate.mesh.boundary.nodes, np.flatnonzero(is_near))


def test_transfer_never_crosses_a_thin_plate():
    """The plates are so differently meshed that each one's polygon pokes through the other's."""
    source, target = thin_plate(9), thin_plate(31)
    wall = mid_chord_nodes(target)
    expected = target.fields["side"][wall]

    located = Locator(source.mesh).locate(target.points[wall])
    plainly_interpolated = located.interpolate(source.fields["side"])
    assert (plainly_interpolated * expected < 0).any()

    transferred = adjmorph.transfer_fields(source, target)
    assert transferred.fields["side"][wall] == pytest.approx(expected)


def test_transfer_handles_a_curved_boundary_and_reports_far_points():
    coarse_points, coarse_cells = shapes.disc(0.3)
    fine_points, fine_cells = shapes.disc(0.1)
    source = adjmorph.Snapshot(coarse_points, coarse_cells, {"x": coarse_points[:, 0]})

    transferred = adjmorph.transfer_fields(source, adjmorph.Snapshot(fine_points, fine_cells))
    assert transferred.fields["x"] == pytest.approx(fine_points[:, 0], abs=0.012)

    big = adjmorph.Snapshot(2 * fine_points, fine_cells, name="big")
    with pytest.raises(adjmorph.InputError, match="big: .* nodes lie far outside"):
        adjmorph.transfer_fields(source, big)
