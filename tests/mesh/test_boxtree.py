import numpy as np
import pytest

from adjmorph.mesh.boxtree import BoxTree


@pytest.fixture
def plate():
    """Two segments of unit length, at heights 0 and 1."""
    points = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    return BoxTree(points, items=np.array([[0, 1], [2, 3]]))


def test_the_closest_points_lie_within_an_item_or_at_its_end(plate):
    queries = np.array([[0.25, 0.1], [4, 5]])
    nearest = plate.nearest(queries)
    assert nearest.items.tolist() == [0, 1]
    assert nearest.distances == pytest.approx([0.1, 5])
    assert plate.points_of(nearest).tolist() == [[0.25, 0], [1, 1]]
    assert np.array_equal(plate.project(queries), plate.points_of(nearest))


def test_items_that_face_away_or_are_out_of_reach_do_not_count(plate):
    query = np.array([[0.25, 0.1]])
    normals = np.array([[0, -1], [0, 1]])
    assert plate.nearest(query, normals, facing=np.array([[0, 1]])).items.tolist() == [1]
    assert plate.nearest(query, reach=0.05).items.tolist() == [-1]
