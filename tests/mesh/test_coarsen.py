import numpy as np
import pytest
import shapes
from families import determinants, oval

import adjmorph as am
from adjmorph.mesh.coarsen import coarsen


def coarsened(arrays, share, tags=None):
    mesh = am.Snapshot(*arrays).mesh
    cap = int(share * len(mesh.cells))
    coarse, kept = coarsen(mesh, np.full(len(mesh.points), mesh.diameter / 4), cap, tags)
    assert 0.8 * cap < len(coarse.cells) <= cap
    assert np.array_equal(coarse.points, mesh.points[kept])
    return mesh, coarse, kept


def test_a_polyhedron_keeps_its_volume_and_no_cell_turns_over():
    _, coarse, _ = coarsened(shapes.slanted_block(45, 0.15), share=0.2)
    volumes = determinants(coarse.points, coarse.cells) / 6
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(2 - 0.7**2 / 2)


def test_a_sphere_stays_closed_and_round():
    _, coarse, _ = coarsened(shapes.ellipsoid_surface((1, 1, 1), 0.1), share=0.25)
    assert len(coarse.cells) == 2 * len(coarse.points) - 4 and coarse.neighbours.min() >= 0
    assert coarse.measure == pytest.approx(4 * np.pi, rel=0.02)


def test_a_curve_keeps_the_ends_of_its_tags():
    _, coarse, kept = coarsened(oval((1, 1), 300), share=0.2, tags={"arc": np.arange(17, 54)})
    assert {17, 53} <= set(kept.tolist())
    assert coarse.measure == pytest.approx(2 * np.pi, rel=0.005)
