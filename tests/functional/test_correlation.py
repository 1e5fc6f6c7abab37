import firedrake as fd
import numpy as np
import pyadjoint
import pytest
from functional.problems import bump, functions, morphings, quadratic, reduced

import adjmorph as am
from adjmorph.functional import gram


def test_weights_vectors_and_entries(tape):
    mesh, phis = morphings(2, 3)
    x = fd.SpatialCoordinate(mesh)
    samples = [(quadratic(x, k), fd.as_vector([x[0] + k, x[1] * k])) for k in map(fd.Constant, range(3))]
    matrix = am.correlation(
        am.pull_back(samples, phis, degree=5), weight=1 + x[0], field_weights=[2, 0.5], sample_weights=[1, 4, 9]
    )
    with pyadjoint.stop_annotating():
        a, b = phis[1], phis[2]
        exact = 6 * fd.assemble(
            (1 + x[0])
            * (2 * quadratic(a, 1) * quadratic(b, 2) + 0.5 * ((a[0] + 1) * (b[0] + 2) + 2 * a[1] * b[1]))
            * fd.dx
        )
    assert float(matrix[1, 2]) == pytest.approx(exact)
    functional = reduced(am.pod_efficiency(matrix) + matrix[1, 2] / matrix[0, 0] / 1000, phis)
    assert am.check_gradient(functional, hessian=True) > 2.9


def test_lanczos_agrees_with_the_dense_path_and_forms_no_matrix(tape, monkeypatch):
    _, phis = morphings(2, 30)
    snapshots, results = functions(2, "CG", 1, 30, shape=lambda x, k: bump(x, k / 8)), []
    for limit in (500, 10):
        monkeypatch.setattr(gram, "DENSE_SAMPLES", limit)
        matrix = am.correlation(am.pull_back(snapshots, phis))
        value = am.pod_efficiency(matrix, 2)
        results.append(np.r_[float(value), reduced(value, phis).derivative()[7].dat.data_ro.ravel()])
    assert "dense" not in vars(matrix.value)
    assert results[1] == pytest.approx(results[0], abs=1e-11)
