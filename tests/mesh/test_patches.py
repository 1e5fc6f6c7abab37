import pytest
import shapes
from families import box, grid

import adjmorph
from adjmorph.mesh.patches import Patches


@pytest.mark.parametrize(
    ("arrays", "patches", "chains", "corners"),
    [
        pytest.param(grid(4, 4), 4, 4, 4, id="square"),
        pytest.param(shapes.disc(0.3), 1, 1, 0, id="disc"),
        pytest.param(box(3), 6, 12, 8, id="cube"),
        pytest.param(shapes.cylinder(), 3, 2, 0, id="cylinder"),
    ],
)
def test_the_boundary_is_cut_where_it_turns_sharply(arrays, patches, chains, corners):
    found = Patches(adjmorph.Snapshot(*arrays).mesh)
    assert len(found) == patches
    assert len(found.chains) == chains
    assert len(found.corners) == corners
