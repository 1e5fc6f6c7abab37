import numpy as np
import pytest
import shapes
from families import grid, on_reference, snapshots_of
from geometry.cases import BOX, check_align

import adjmorph as am
from adjmorph.geometry.compose import Composer
from adjmorph.mesh.locate import Locator


def round_hole(radius, size):
    return shapes.planar(BOX, [shapes.ellipse((0.5, 0), (radius, radius), count=30)], size)


def profile(thickness, count, size):
    return shapes.planar(BOX, [shapes.naca(thickness, count=count)], size)


def test_the_reference_is_central_resolves_every_sample_and_keeps_to_its_caps():
    small = round_hole(0.2, size=0.3)
    large_and_finely_meshed = round_hole(0.4, size=0.06)
    middle = round_hole(0.3, size=0.3)
    snapshots = snapshots_of([small, large_and_finely_meshed, middle])

    family = on_reference(snapshots, coarse_cells=300)
    middle_points, _ = middle
    assert np.array_equal(family.geometry.central.points, middle_points)
    assert len(family.coarse.cells) <= 300
    assert family.fine(1.0).longest_edges().max() < 0.12

    capped = on_reference(snapshots, coarse_cells=300, fine_cells=1000)
    assert 800 < len(capped.fine(1.0).cells) <= 1000


@pytest.mark.parametrize("given", [["coarse_mesh"], ["fine_mesh"], ["coarse_mesh", "fine_mesh"]], ids="+".join)
def test_the_user_may_supply_either_mesh(given):
    own = {
        "coarse_mesh": am.Snapshot(*profile(0.15, count=12, size=0.4)),
        "fine_mesh": am.Snapshot(*profile(0.15, count=40, size=0.1)),
    }
    snapshots = snapshots_of(profile(thickness, count=20, size=0.25) for thickness in (0.1, 0.2))
    alignment = check_align(snapshots, **{name: own[name] for name in given})

    uses_own_fine = np.array_equal(alignment.points, own["fine_mesh"].points)
    uses_own_coarse = alignment.summary()["coarse_cells"] == len(own["coarse_mesh"].mesh.cells)
    assert uses_own_fine == ("fine_mesh" in given)
    assert uses_own_coarse == ("coarse_mesh" in given)


def test_a_cell_that_a_morphing_makes_flat_is_repaired():
    points, cells = grid(5, 5)
    made = [am.Snapshot(points, cells, {"u": k + points[:, 0]}, name=str(k)) for k in range(2)]
    member = on_reference(made).members.held[0]
    mesh = member.locator.mesh
    nodes = mesh.points.copy()
    nodes[12] += (1 - 1e-12) * (mesh.points[13] - mesh.points[12])
    composer = Composer(Locator(mesh), mesh, np.zeros(len(mesh.skin.nodes), bool))
    assert (
        0 < mesh.jacobians(nodes).min() < 1e-9 < 1e-4 < mesh.jacobians(composer.compose(member, nodes, 0.0).whole).min()
    )
