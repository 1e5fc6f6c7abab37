import numpy as np
import pytest
import shapes
from families import BRIEF, determinants, on_reference, snapshots_of

import adjmorph as am
from adjmorph.mesh.simplex import SimplexMesh

# The radii and the centre of each sample's ellipsoidal cavity.
CAVITIES = [
    ((0.3, 0.4, 0.35), (0.1, 0, 0)),
    ((0.4, 0.35, 0.35), (0, 0, 0)),
    ((0.5, 0.3, 0.4), (-0.1, 0.1, 0.05)),
]


@pytest.fixture(scope="module")
def meshes():
    return [shapes.box_with_cavity(radii, centre, size=0.35) for radii, centre in CAVITIES]


def test_the_box_and_the_cavity_each_go_to_their_own(meshes):
    alignment = am.align(snapshots_of(meshes), "u", settings=BRIEF, reference=am.ReferenceSettings(fine_cells=15000))
    nodes = SimplexMesh(alignment.points, alignment.cells).boundary.nodes
    is_inner = abs(alignment.points[nodes]).max(axis=1) < 0.9
    for moves, (radii, centre) in zip(alignment.displacements, CAVITIES, strict=True):
        moved = alignment.points + moves
        on_box = moved[nodes[~is_inner]]
        on_cavity = moved[nodes[is_inner]]
        assert determinants(moved, alignment.cells).min() > 0
        assert abs(on_box).max(axis=1) == pytest.approx(1, abs=1e-6)
        assert np.linalg.norm((on_cavity - centre) / radii, axis=1) == pytest.approx(1, abs=0.06)


def test_elasticity_folds_no_cell(meshes):
    family = on_reference(snapshots_of(meshes), morphing="elasticity")
    for member in family.members.gather():
        assert member.sample.mesh.jacobians(member.locator.mesh.points).min() > 0


def test_another_topology_is_named(meshes):
    snapshots = snapshots_of([*meshes[:2], shapes.cylinder()])
    with pytest.raises(am.InputError, match="shape_2: has 0 cavities.*the others have 1 cavity"):
        on_reference(snapshots)
