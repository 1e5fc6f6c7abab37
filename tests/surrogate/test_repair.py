import numpy as np
import pytest
from families import chain, determinants, grid

from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.surrogate.repair import valid_nodes


def squeezing(mesh, slope):
    """Towards x = 1/2, on the walls too. A slope over one folds the cells there."""
    x = mesh.points[:, 0]
    moves = np.zeros_like(mesh.points)
    moves[:, 0] = -slope * (x - 0.5) * np.exp(-(((x - 0.5) / 0.15) ** 2)) * (abs(x - 0.5) < 0.499)
    return moves


@pytest.mark.parametrize("slope", [0.9, 1.2, 3])
def test_a_fold_that_meets_the_walls_is_opened_and_the_rest_left_alone(slope):
    mesh = SimplexMesh(*grid(31, 9)).oriented()
    moves = squeezing(mesh, slope)
    nodes = valid_nodes(mesh, moves)
    changes = np.linalg.norm(nodes - (mesh.points + moves), axis=1)
    assert determinants(nodes, mesh.cells).min() > 0
    assert np.abs(determinants(nodes, mesh.cells)).sum() == pytest.approx(determinants(mesh.points, mesh.cells).sum())
    assert changes.max() <= 0.1 * max(slope - 1, 0)
    assert not changes[abs(mesh.points[:, 0] - 0.5) > 0.4].any()


def test_a_fold_of_a_curve_is_smoothed_out():
    x = np.linspace(0, 1, 41)
    mesh = SimplexMesh(*chain(np.c_[x, 0.01 * x**2]))
    nodes = valid_nodes(mesh, squeezing(mesh, 1.3))
    assert (np.diff(nodes[:, 0]) > 0).all() and np.abs(nodes - mesh.points).max() > 0.05
