import firedrake as fd
import numpy as np
import pytest
import shapes
from optimise.problems import controlled, identities

import adjmorph as am
from adjmorph.fem.functions import positions
from adjmorph.fem.meshes import to_firedrake
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.optimise.convergence import NearCeiling
from adjmorph.optimise.problem import Problem
from adjmorph.runtime.spread import Spread


@pytest.mark.parametrize("arrays", [shapes.disc(0.25), shapes.cylinder(0.35)], ids=["disc", "cylinder"])
def test_curved_boundaries_slide_with_a_consistent_gradient(tape, arrays):
    mesh = to_firedrake(SimplexMesh(*arrays)).mesh
    phis, metric, x = identities(mesh, 1), am.ElasticityMetric(mesh.coordinates.function_space()), mesh.coordinates
    turned = fd.as_vector([0.8 * x[0] - 0.6 * x[1], 0.6 * x[0] + 0.8 * x[1], *[x[k] for k in range(2, len(x))]])
    functional = controlled(
        -am.total_energy(lambda phi: fd.inner(phi - turned, phi - turned) * fd.dx + am.neo_hookean(phi), phis),
        phis,
        metric,
    )
    problem = Problem(
        functional,
        metric,
        Spread.of([metric.sliding]),
        positions(phis),
        floor=0,
        iterations=1,
        convergence=NearCeiling(0, 1),
    )
    problem.value(problem.point)
    y, direction = -0.05 * problem.gradient(), np.random.default_rng(0).normal(size=problem.point.shape)
    value, slope = problem.value(y), np.vdot(problem.gradient(), direction)
    remainders = [abs(problem.value(y + t * direction) - value - t * slope) for t in 1e-4 / 2.0 ** np.arange(4)]
    assert np.diff(-np.log2(remainders)).min() > 1.9

    def gradient_at(point):
        problem.value(point)
        return problem.gradient()

    difference = (gradient_at(y + 1e-6 * direction) - gradient_at(y - 1e-6 * direction)) / 2e-6
    gradient_at(y)
    assert problem.hessian(direction) == pytest.approx(difference, abs=1e-6 * abs(difference).max())
    functional(phis)
    am.maximise(functional, iterations=60, tolerance=1e-9)
    start, end = x.dat.data_ro[:, :2] @ [1, 1j], phis[0].dat.data_ro[:, :2] @ [1, 1j]
    rim = abs(start) > 0.9999
    assert abs(end[rim]) == pytest.approx(1, abs=3e-3)
    assert end == pytest.approx(start * (0.8 + 0.6j), abs=0.02)
    assert not am.ElasticityMetric(x.function_space(), slide="flat").sliding.freedoms[rim].any()


def test_boundary_nodes_cannot_pass_a_reentrant_corner():
    points = np.array([[0, 0], [1, 0], [2, 0], [2, 1], [2, 2], [-2, 2], [-2, -2], [0, -2], [0.5, 1.0]])
    mesh = to_firedrake(
        SimplexMesh(
            points, np.array([[0, 1, 8], [1, 2, 8], [2, 3, 8], [3, 4, 8], [4, 5, 8], [5, 0, 8], [5, 6, 0], [6, 7, 0]])
        )
    ).mesh
    metric = am.ElasticityMetric(mesh.coordinates.function_space())
    start = positions([mesh.coordinates])
    chart = Problem(
        None, metric, Spread.of([metric.sliding]), start, floor=0, iterations=1, convergence=NearCeiling(0, 1)
    ).chart
    for shift, ordered in ((-0.5, True), (-1.5, False)):
        moved = start[0] + shift * (start[0] == [1, 0]).all(axis=1)[:, None] * [1, 0]
        assert chart.samples[0].keeps_boundary(moved) == ordered
