import numpy as np
import pytest
from families import box, determinants, grid

import adjmorph
from adjmorph.mesh.untangle import untangle


@pytest.fixture(params=[grid(12, 12), box(7)], ids=["2D", "3D"])
def mesh(request):
    return adjmorph.Snapshot(*request.param).mesh


def test_untangling_opens_folds_and_keeps_the_boundary(mesh):
    boundary = mesh.boundary.nodes
    interior = np.setdiff1d(np.arange(len(mesh.points)), boundary)
    shaken = interior[::17]
    moved = mesh.points.copy()
    moved[shaken] += np.random.default_rng(1).normal(0, 0.2, moved[shaken].shape)
    assert determinants(moved, mesh.cells).min() < 0

    repaired = untangle(mesh, moved)

    assert determinants(repaired, mesh.cells).min() > 0
    assert np.array_equal(repaired[boundary], moved[boundary])


def test_a_mirror_image_cannot_be_untangled(mesh):
    mirrored = mesh.points.copy()
    mirrored[:, 0] *= -1
    assert untangle(mesh, mirrored) is None
