"""Piola maps, morphed meshes, and morphings that are of degree 2, or on curved cells or quadrilaterals."""

import firedrake as fd
import numpy as np
import pytest
from functional.problems import assert_matches_fresh_models, bump, efficiency, morphings

import adjmorph as am


def bent(mesh, degree, size=0.05):
    """A morphing that keeps the unit square."""
    x = fd.SpatialCoordinate(mesh)
    moves = fd.as_vector([x[0] * (1 - x[0]) * (1 + 3 * x[1]), x[1] * (1 - x[1]) * (2 - 3 * x[0])])
    return fd.Function(fd.VectorFunctionSpace(mesh, "CG", degree)).interpolate(x + fd.Constant(size) * moves)


def disc(level, degree):
    """Of radius one. Its cells are curved, if the degree is 2."""
    mesh = fd.UnitDiskMesh(level)
    nodes = fd.Function(fd.VectorFunctionSpace(mesh, "CG", degree)).interpolate(fd.SpatialCoordinate(mesh))
    rim = nodes.function_space().boundary_nodes("on_boundary")
    nodes.dat.data[rim] /= np.linalg.norm(nodes.dat.data_ro[rim], axis=1, keepdims=True)
    return fd.Mesh(nodes)


@pytest.mark.parametrize(("quadrilateral", "degree"), [(False, 1), (True, 2)])
def test_the_piola_maps_keep_no_divergence_and_no_curl(quadrilateral, degree):
    mesh = fd.UnitSquareMesh(3, 3, quadrilateral=quadrilateral)
    (x, y), phi = fd.SpatialCoordinate(mesh), bent(mesh, degree, 0.2)
    stream, pulled_stream = x**2 * y, phi[0] ** 2 * phi[1]
    pulled = am.pull_back([(fd.curl(stream), fd.grad(stream), stream)], [phi])
    velocity, _, scalar = pulled.contravariant()[0]
    untouched, gradient, _ = pulled.covariant(fields=1)[0]
    gaps = velocity - fd.curl(pulled_stream), gradient - fd.grad(pulled_stream), scalar - pulled_stream
    assert fd.assemble(sum(gap**2 for gap in (*gaps, untouched - pulled[0][0])) * pulled.dx) < 1e-24
    with pytest.raises(am.InputError, match="is for vectors"):
        pulled.covariant(fields=2)


@pytest.mark.parametrize("piola", ["contravariant", "covariant"])
def test_the_derivatives_of_a_piola_map(piola):
    mesh, phis = morphings(2, 2)
    x = fd.SpatialCoordinate(mesh)
    velocities = [fd.as_vector([bump(x, fd.Constant(k)), x[0] * x[1]]) for k in range(2)]

    def model(phi):
        return am.pod_efficiency(am.correlation(getattr(am.pull_back(velocities, [phi, phis[1]]), piola)()))

    assert_matches_fresh_models(model, phis[:1])


def test_a_solve_on_a_morphed_mesh_has_its_shape_derivative():
    _, (phi,) = morphings(2, 1)

    def compliance(phi):
        space = fd.FunctionSpace(am.morphed_mesh(phi), "CG", 1)
        u, v = fd.Function(space), fd.TestFunction(space)
        stiffness = fd.inner(fd.grad(fd.TrialFunction(space)), fd.grad(v)) * fd.dx
        fd.solve(stiffness == v * fd.dx, u, fd.DirichletBC(space, 0, (1, 3)))
        return fd.assemble(u * fd.dx) + am.total_energy(am.neo_hookean, [phi])

    assert_matches_fresh_models(compliance, [phi], hessian=False)


@pytest.mark.parametrize(("quadrilateral", "degree"), [(False, 2), (True, 1)])
def test_higher_morphings_have_the_values_and_derivatives_of_their_forms(quadrilateral, degree):
    mesh = fd.UnitSquareMesh(3, 3, quadrilateral=quadrilateral)
    x, phi = fd.SpatialCoordinate(mesh), bent(mesh, degree)
    found = am.correlation(am.pull_back([x[0] * x[1]], [phi], degree=8))[0, 0]
    assert found == pytest.approx(fd.assemble((phi[0] * phi[1]) ** 2 * fd.dx(degree=8)), rel=1e-12)
    snapshots = [bump(x, fd.Constant(k)) for k in range(2)]
    s = fd.Function(phi.function_space()).interpolate(phi - x)
    assert_matches_fresh_models(
        lambda s: efficiency(snapshots, [x + s, x - s]) + am.total_energy(am.neo_hookean, [x + s]), [s]
    )


@pytest.mark.parametrize(("degree", "rate"), [(1, 2), (2, 4)])
def test_the_rate_of_convergence_on_a_disc(degree, rate):
    """A twist keeps areas, so it keeps the integral of x² too, which is π/4."""
    errors = []
    for level in (2, 3, 4):
        mesh = disc(level, degree)
        x = fd.SpatialCoordinate(mesh)
        points = mesh.coordinates.dat.data_ro @ [1, 1j]
        twisted = points * np.exp(0.5j * (1 - abs(points) ** 2))
        phi = fd.Function(mesh.coordinates.function_space(), val=np.c_[twisted.real, twisted.imag])
        errors.append(abs(am.correlation(am.pull_back([x[0]], [phi]))[0, 0] - np.pi / 4))
    assert np.log2(errors[1] / errors[2]) == pytest.approx(rate, abs=0.2)


def test_a_curved_mesh_is_aligned_and_its_rim_slides_on_the_circle():
    mesh = disc(2, 2)
    x = fd.SpatialCoordinate(mesh)
    snapshots = [fd.tanh(3 * (fd.Constant(np.cos(a)) * x[0] + fd.Constant(np.sin(a)) * x[1])) for a in (-0.3, 0, 0.3)]
    phis = [mesh.coordinates.copy(deepcopy=True) for _ in snapshots]
    (stage,) = am.optimise_morphings(snapshots, phis, schedule=[am.Stage(1e-3, iterations=30)])
    rim = phis[0].function_space().boundary_nodes("on_boundary")
    assert stage.residuals[-1] < stage.residuals[0] / 1000
    assert abs(np.linalg.norm(phis[0].dat.data_ro[rim], axis=1) - 1).max() < 5e-4
    assert abs(phis[0].dat.data_ro - mesh.coordinates.dat.data_ro)[rim].max() > 0.2
