import numpy as np
import pytest
from families import box, determinants, grid

import adjmorph
from adjmorph.mesh.simplex import SimplexMesh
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


@pytest.mark.parametrize("seed", range(4))
def test_slivers_of_a_surface_are_turned_back(seed):
    """Its nodes lie in pairs of rows a hundredth of a cell apart, which a rough move takes past each other."""
    rng = np.random.default_rng(seed)
    points, cells = grid(12, 12)
    x, y = points.T
    y = np.where(np.isclose(y, 6 / 11), 5.01 / 11, y) + 0.03 * np.sin(9 * x)
    mesh = SimplexMesh(np.c_[x, y, 0.2 * x**2], cells)
    moved = mesh.points * [1.5, 1, 1] + 0.3 * mesh.points[:, 1:2] ** 2 + 0.004 * rng.normal(size=mesh.points.shape)
    assert mesh.jacobians(moved).min() < 0
    repaired = untangle(mesh, moved, yielding=True)
    assert mesh.jacobians(repaired).min() > 0 and np.abs(repaired - moved).max() < 0.1
