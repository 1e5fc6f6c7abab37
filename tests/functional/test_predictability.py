import firedrake as fd
import numpy as np
import pytest
from functional.problems import bump, morphings, reduced

import adjmorph as am


def test_its_value_gradient_and_hessian(tape):
    """J_A sees only C, so one dimension stands for all."""
    mesh, phis = morphings(2)
    objective = am.Predictability("smooth", inputs=[[0.0], [3], [1], [2]], runs=[0, 0, 1, 2])
    misses = objective.misses
    pulled = am.pull_back([bump(fd.SpatialCoordinate(mesh), fd.Constant(k)) for k in range(4)], phis)
    share = objective(pulled)
    functional = reduced(share, phis)
    assert 1.9 < am.check_gradient(functional) < 2.1
    assert am.check_gradient(functional, hessian=True) > 2.9

    functional(phis)
    errors = [sum(fd.Constant(weight) * pulled[k] for k, weight in enumerate(row)) for row in misses]
    missed = fd.assemble(sum(error**2 for error in errors) * pulled.dx)
    assert float(share) == pytest.approx(1 - missed / fd.assemble(sum(pulled[k] ** 2 for k in range(4)) * pulled.dx))


def test_its_matrix_gives_what_a_regression_misses():
    inputs, values = np.split(np.random.default_rng(0).normal(size=(30, 4)), 2, axis=1)
    terms = np.c_[np.ones(30), inputs]
    expected = values - terms @ np.linalg.lstsq(terms, values)[0]
    assert am.Predictability(inputs=inputs).misses @ values == pytest.approx(expected, abs=1e-3)


def test_it_is_an_objective_like_any_other(tape):
    mesh, phis = morphings(2)
    snapshots = [bump(fd.SpatialCoordinate(mesh), fd.Constant(k)) for k in range(4)]
    objective = am.Predictability(inputs=np.arange(4.0)[:, None])
    before = 1 - float(objective(am.pull_back(snapshots, phis)))
    (stage,) = am.optimise_morphings(snapshots, phis, objective=objective, schedule=[am.Stage(1, relative=True)])
    after = 1 - float(objective(am.pull_back(snapshots, phis)))
    assert (stage.residuals[0], stage.residuals[-1]) == pytest.approx((before, after)) and after < before / 3
    with pytest.raises(am.InputError, match="needs the samples' inputs"):
        am.optimise_morphings(snapshots, phis, objective=am.Predictability())
    with pytest.raises(am.InputError, match="4 samples but 3 rows"):
        am.Predictability(inputs=np.eye(3))(am.pull_back(snapshots, phis))
