import firedrake as fd
import numpy as np

import adjmorph as am
from adjmorph.functional.snapshots import as_fields, present_values
from adjmorph.optimise.helmholtz import HelmholtzFilter


def test_helmholtz_filter_damps_a_cosine_as_it_should():
    mesh, errors = fd.UnitSquareMesh(2, 2), []
    fields = as_fields([fd.cos(2 * np.pi * fd.SpatialCoordinate(mesh)[0])])
    for n in (4, 8, 16):
        smoothing = HelmholtzFilter(
            am.ElasticityMetric(fd.UnitSquareMesh(n, n).coordinates.function_space()).mesh, fields, [None]
        )
        exact = np.cos(2 * np.pi * smoothing.mesh.points[:, :1]) / (1 + (0.2 * 2 * np.pi) ** 2)
        errors.append(np.sqrt(np.mean((present_values(smoothing(0.2)[0][0], smoothing.mesh.points) - exact) ** 2)))
    assert np.diff(-np.log2(errors)).min() > 1.8 and errors[-1] < 2e-3
