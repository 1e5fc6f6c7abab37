import numpy as np
import pytest
import shapes
from families import on_reference, snapshots_of
from geometry.cases import reference_points


def disc(count, start=0.0, size=0.2):
    """The unit disc, whose first `count` nodes go round it from the angle `start`."""
    return shapes.planar(shapes.ellipse((0, 0), (1, 1), count, start), size=size)


def turned_discs(tags):
    meshes = [disc(40, start=-0.5), disc(41, start=0), disc(42, start=0.5)]
    return snapshots_of(meshes, field=lambda points: 1 + points[:, 0], tags=tags)


def test_a_landmark_decides_the_match():
    family = on_reference(turned_discs({"notch": [0]}))
    for points in reference_points(family):
        assert points[0] == pytest.approx([1, 0])


def test_the_ends_of_a_tag_decide_the_match():
    family = on_reference(turned_discs({"arc": np.arange(11)}))
    ends = np.array([points[[0, 10]] for points in reference_points(family)])
    assert np.ptp(ends, axis=0).max() < 1e-12


def test_markers_that_only_count_edges_are_not_matched():
    counts = (30, 40)
    snapshots = snapshots_of(disc(count, size=0.4) for count in counts)
    for snapshot, count in zip(snapshots, counts, strict=True):
        snapshot.tags = {str(edge): np.array([edge, (edge + 1) % count]) for edge in range(count)}
    assert abs(on_reference(snapshots).shapes).max() < 1e-3
