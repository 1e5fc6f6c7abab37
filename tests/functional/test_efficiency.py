import firedrake as fd
import numpy as np
import pyadjoint
import pytest
from functional.problems import bump, efficiency, functions, morphings, quadratic, reduced, waves
from pyadjoint import Control, ReducedFunctional, taylor_test

import adjmorph as am


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("modes", [1, 2])
def test_efficiency_has_the_right_gradient_and_hessian(tape, dimension, modes):
    mesh, phis = morphings(dimension)
    functional = reduced(
        efficiency([bump(fd.SpatialCoordinate(mesh), fd.Constant(k)) for k in range(4)], phis, modes), phis
    )
    assert 1.9 < am.check_gradient(functional) < 2.1
    assert am.check_gradient(functional, hessian=True) > 2.9


@pytest.mark.parametrize("modes", [1, 2])
def test_derivative_is_the_papers_lemma(tape, modes):
    """Assembled by Firedrake from u(φ) and ∇u(φ) as expressions, with none of our Blocks."""
    mesh, phis = morphings(2)
    family = am.pull_back(functions(2, "CG", 2, shape=quadratic), phis)
    matrix = am.correlation(family)
    derivatives = reduced(am.pod_efficiency(matrix, modes), phis).derivative()
    with pyadjoint.stop_annotating():
        places = [fd.variable(phi) for phi in phis]
        u = [quadratic(place, fd.Constant(k)) for k, place in enumerate(places)]
        C = np.array([[fd.assemble(a * b * fd.dx) for a in u] for b in u])
        assert np.asarray(matrix) == pytest.approx(C, rel=1e-11)
        values, vectors = (part[..., -modes:] for part in np.linalg.eigh(C))
        weights = 2 * vectors @ vectors.T / C.trace() - 2 * values.sum() / C.trace() ** 2 * np.eye(4)
        test = fd.TestFunction(mesh.coordinates.function_space())
        for i, derivative in enumerate(derivatives):
            force = sum(fd.Constant(weights[i, j]) * u[j] for j in range(4)) * fd.diff(u[i], places[i])
            assert derivative.dat.data_ro == pytest.approx(
                fd.assemble(fd.dot(force, test) * fd.dx).dat.data_ro, abs=1e-12
            )


def test_equal_eigenvalues_give_no_nan(tape):
    mesh = fd.UnitSquareMesh(4, 4)
    x, phis = fd.SpatialCoordinate(mesh), [mesh.coordinates.copy(deepcopy=True) for _ in range(2)]
    functional = reduced(efficiency([x[0] - 0.5, x[1] - 0.5], phis), phis)
    assert float(functional(phis)) == pytest.approx(0.5)
    for part in [*functional.derivative(), *functional.hessian(waves(phis))]:
        assert abs(part.dat.data_ro).max() < 10


def test_the_whole_objective_with_stock_pyadjoint(tape):
    mesh, phis = morphings(2)
    objective = efficiency(functions(2, "CG", 3), phis) - 0.01 * sum(fd.assemble(am.neo_hookean(phi)) for phi in phis)
    metric = am.ElasticityMetric(mesh.coordinates.function_space(), slide="on_boundary")
    functional = ReducedFunctional(objective, [Control(phi, riesz_map=metric) for phi in phis])
    assert taylor_test(functional, phis, waves(phis, 0.01)) > 1.9
    assert all(isinstance(gradient, fd.Function) for gradient in functional.derivative(apply_riesz=True))
