import numpy as np
import pytest
import shapes
from families import renumbered
from scipy.spatial import Delaunay

from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh


def graded_points(count, dimension, rng, highest_power):
    """Points whose distances from the origin range over orders of magnitude."""
    directions = rng.normal(size=(count, dimension))
    return directions * 10 ** rng.uniform(-2, highest_power, (count, 1))


def holed_mesh(dimension, rng):
    """Strongly graded, of mixed orientation, with a random fifth of its cells removed."""
    points = graded_points(150, dimension, rng, highest_power=0)
    cells = Delaunay(points).simplices
    is_kept = rng.random(len(cells)) < 0.8
    return SimplexMesh(*renumbered(points, cells[is_kept], rng))


def in_any_cell(mesh, points):
    corners = mesh.points[mesh.cells]
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    weights = np.einsum("pcj,cji->pci", points[:, None] - corners[:, 0], inverses)
    in_cell = (weights.min(axis=2) >= 0) & (weights.sum(axis=2) <= 1)
    return in_cell.any(axis=1)


def sampled_wall_distances(mesh, points, rng):
    """The distances to the nearest of many boundary points, which cannot be less than those to the boundary."""
    weights = rng.dirichlet([0.3] * mesh.dimension, 30)
    by_facet = np.einsum("sk,fkd->fsd", weights, mesh.points[mesh.boundary.facets])
    wall_points = by_facet.reshape(-1, mesh.dimension)
    return np.linalg.norm(points[:, None] - wall_points, axis=2).min(axis=1)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_locator_agrees_with_brute_force(dimension, seed):
    rng = np.random.default_rng(seed)
    mesh = holed_mesh(dimension, rng)
    points = graded_points(300, dimension, rng, highest_power=0.3)
    hints = rng.integers(-1, len(mesh.cells), len(points), np.int32)

    found = Locator(mesh).locate(points, hints)

    is_inside = in_any_cell(mesh, points)
    assert set(found.outside) == set(np.flatnonzero(~is_inside))
    assert found.weights.min() > -1e-9
    distances = np.linalg.norm(found.interpolate(mesh.points) - points, axis=1)
    assert distances[is_inside].max() < 1e-12
    assert distances[found.outside] == pytest.approx(found.distances)
    upper_bounds = sampled_wall_distances(mesh, points[found.outside], rng)
    assert (found.distances <= upper_bounds + 1e-12).all()


def test_every_node_is_found_in_its_own_mesh():
    points, cells = shapes.planar(shapes.rectangle(-1, 2, -1, 1), holes=[shapes.naca(0.1)], size=0.3)
    found = Locator(SimplexMesh(points, cells)).locate(points)
    numbers = np.arange(len(points), dtype=float)
    assert not len(found.outside)
    assert found.interpolate(numbers) == pytest.approx(numbers, abs=1e-6)
