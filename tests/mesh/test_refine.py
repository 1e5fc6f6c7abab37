import pytest
from families import box, grid

import adjmorph
from adjmorph.mesh.refine import refine


def size(points):
    return 0.1 + 0.5 * points[:, 0]


@pytest.mark.parametrize("arrays", [grid(4, 4), box(3)], ids=["2D", "3D"])
def test_refinement_conforms_meets_the_size_and_keeps_to_the_cap(arrays):
    mesh = adjmorph.Snapshot(*arrays).mesh
    fine = refine(mesh, size, max_cells=10**6)
    assert fine.measures.min() > 0
    assert fine.measures.sum() == pytest.approx(1)

    # A hanging node would leave a boundary facet inside the box.
    facet_centres = fine.points[fine.boundary.facets].mean(axis=1)
    from_middle = abs(facet_centres - 0.5).max(axis=1)
    assert (from_middle > 0.499).all()

    allowed = size(fine.points)[fine.cells].max(axis=1)
    assert (fine.longest_edges() <= allowed * 1.001).all()

    cap = len(fine.cells) // 2
    capped = refine(mesh, size, max_cells=cap)
    assert len(mesh.cells) < len(capped.cells) <= cap
