import numpy as np
from families import grid

from adjmorph.mesh.locate import Locator
from adjmorph.mesh.recovery import interpolate_sharply
from adjmorph.mesh.simplex import SimplexMesh


def wave(points):
    return np.sin(points @ [[3], [2]])


def test_sharp_interpolation_converges_at_third_order():
    points = np.random.default_rng(0).uniform(0.2, 0.8, (500, 2))
    errors = []
    for nodes_a_side in (11, 21, 41):
        mesh = SimplexMesh(*grid(nodes_a_side, nodes_a_side))
        values = interpolate_sharply(Locator(mesh).locate(points), wave(mesh.points))
        errors.append(np.linalg.norm(values - wave(points)))
    orders = np.diff(-np.log2(errors))
    assert (orders > 2.8).all()
