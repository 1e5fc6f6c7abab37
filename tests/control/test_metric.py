import firedrake as fd
import numpy as np
import pytest

import adjmorph as am


@pytest.mark.parametrize("penalty", [None, 1e12])
def test_riesz_map_solves_the_elasticity_problem(penalty):
    mesh = fd.UnitSquareMesh(5, 4)
    space, x = mesh.coordinates.function_space(), fd.SpatialCoordinate(mesh)
    u, v, expected = fd.TrialFunction(space), fd.TestFunction(space), fd.Function(space)
    load = fd.assemble(fd.dot(fd.as_vector([fd.sin(3 * x[1]), x[0]]), v) * fd.dx)
    form = (fd.inner(fd.sym(fd.grad(u)), fd.sym(fd.grad(v))) / 1.3 + 0.3 / 0.91 * fd.div(u) * fd.div(v)) * fd.dx
    fd.solve(
        form == load,
        expected,
        bcs=[
            fd.DirichletBC(space.sub(0), 0, 1),
            fd.DirichletBC(space.sub(1), 0, (3, 4)),
            fd.DirichletBC(space, (0, 0), 2),
        ],
    )
    for options in ({"hold": 2}, {"slide": [1, 3, 4]}):
        found = am.ElasticityMetric(space, normal_penalty=penalty, **options)(load)
        assert found.dat.data_ro == pytest.approx(expected.dat.data_ro, abs=1e-9)
    with pytest.raises(am.InputError, match="no boundary marker 7"):
        am.ElasticityMetric(space, hold=7)


def test_in_3d_nodes_slide_on_faces_and_along_edges():
    mesh = fd.UnitCubeMesh(4, 4, 4)
    space, start = mesh.coordinates.function_space(), mesh.coordinates.dat.data_ro
    moves = am.ElasticityMetric(space)(fd.assemble(fd.dot(fd.Constant((1, 2, 3)), fd.TestFunction(space)) * fd.dx))
    assert np.array_equal(abs(moves.dat.data_ro) > 1e-12, (start > 0) & (start < 1))


def test_a_form_that_is_no_inner_product_is_refused():
    mesh = fd.UnitSquareMesh(3, 3)
    with pytest.raises(am.InputError, match="not symmetric"):
        am.Metric(mesh.coordinates.function_space(), lambda u, v: fd.inner(u + 0.1 * u.dx(0), v) * fd.dx)
    with pytest.raises(am.InputError, match="morphing"):
        am.ElasticityMetric(fd.VectorFunctionSpace(mesh, "DG", 1))


def test_the_inner_product_is_that_of_the_riesz_map():
    mesh = fd.UnitDiskMesh(2)
    space, x = mesh.coordinates.function_space(), fd.SpatialCoordinate(mesh)
    metric = am.ElasticityMetric(space)
    first, second = (
        fd.assemble(fd.dot(load, fd.TestFunction(space)) * fd.dx) for load in (fd.perp(x) + x, x[0] ** 2 * fd.perp(x))
    )
    expected = np.vdot(first.dat.data_ro, metric(second).dat.data_ro)
    assert metric.inner(metric(first), metric(second)) == pytest.approx(expected) and expected > 0.01
