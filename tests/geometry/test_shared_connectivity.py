import numpy as np
from families import grid, on_reference, snapshots_of
from geometry.cases import reference_points


def test_shared_connectivity_is_the_correspondence():
    points, cells = grid(9, 9)
    x = points[:, 0]
    bend = np.c_[x * (1 - x), x**2]
    family = on_reference(snapshots_of((points + amount * bend, cells) for amount in (-0.3, 0, 0.3)))
    assert family.geometry.method == "shared"
    assert np.array_equal(reference_points(family)[0], points)


def test_it_is_no_correspondence_if_a_sample_is_mirrored():
    points, cells = grid(9, 9)
    family = on_reference(snapshots_of((points * scales, cells) for scales in (1, [-1.1, 1], 1.2)))
    assert family.geometry.method == "rbf"
