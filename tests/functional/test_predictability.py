import firedrake as fd
import numpy as np
import pytest
from functional.problems import bump, morphings, reduced

import adjmorph as am
from adjmorph.functional.predictability import predictability


def test_its_value_gradient_and_hessian(tape):
    """J_A sees only C, so one dimension stands for all."""
    mesh, phis = morphings(2)
    misses = np.random.default_rng(0).normal(size=(4, 4)) / 3
    pulled = am.pull_back([bump(fd.SpatialCoordinate(mesh), fd.Constant(k)) for k in range(4)], phis)
    share = predictability(am.correlation(pulled), misses)
    functional = reduced(share, phis)
    assert 1.9 < am.check_gradient(functional) < 2.1
    assert am.check_gradient(functional, hessian=True) > 2.9

    functional(phis)
    errors = [sum(fd.Constant(weight) * pulled[k] for k, weight in enumerate(row)) for row in misses]
    missed = fd.assemble(sum(error**2 for error in errors) * pulled.dx)
    assert float(share) == pytest.approx(1 - missed / fd.assemble(sum(pulled[k] ** 2 for k in range(4)) * pulled.dx))
