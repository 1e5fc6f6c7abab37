"""What a snapshot may be: its pulled-back values are Firedrake's own, or it is refused."""

import firedrake as fd
import numpy as np
import pytest
from functional.problems import assert_matches_fresh_models, bump

import adjmorph as am

CELLS = {
    "triangle": lambda: fd.UnitSquareMesh(3, 3),
    "tetrahedron": lambda: fd.UnitCubeMesh(2, 2, 2),
    "quadrilateral": lambda: fd.UnitSquareMesh(3, 3, quadrilateral=True),
    "hexahedron": lambda: fd.UnitCubeMesh(2, 2, 2, hexahedral=True),
}


def skewed(cell):
    """The unit cube still, with no two cells alike."""
    mesh = CELLS[cell]()
    x = mesh.coordinates.dat.data
    x += 0.4 * x * (1 - x) * np.sin(3 * np.roll(x, 1, axis=1) + 1)
    return mesh


def square_norm(snapshot, mesh, degree):
    identity = mesh.coordinates.copy(deepcopy=True)
    return float(am.correlation(am.pull_back([snapshot], [identity], degree=degree))[0, 0])


@pytest.mark.parametrize(
    ("cell", "family", "degree"),
    [
        *(("triangle", *element) for element in [("CR", 1), ("RT", 2), ("N1curl", 1), ("Hermite", 3), ("Regge", 1)]),
        ("tetrahedron", "BDM", 1),
    ],
)
def test_any_element_has_the_norm_that_firedrake_assembles(cell, family, degree):
    mesh = skewed(cell)
    u = fd.Function(fd.FunctionSpace(mesh, family, degree))
    u.dat.data[...] = np.random.default_rng(0).normal(size=u.dat.shape)
    assert square_norm(u, mesh, 6) == pytest.approx(fd.assemble(fd.inner(u, u) * fd.dx), rel=1e-9)


@pytest.mark.parametrize(
    ("cell", "family", "degree"),
    [("quadrilateral", "Q", 1), ("quadrilateral", "DQ", 2), ("quadrilateral", "RTCF", 1), ("hexahedron", "Q", 2)],
)
def test_values_on_boxes_are_firedrakes(cell, family, degree):
    mesh = skewed(cell)
    u = fd.Function(fd.FunctionSpace(mesh, family, degree))
    u.dat.data[...] = np.random.default_rng(0).normal(size=u.dat.shape)
    reference = CELLS["triangle" if cell == "quadrilateral" else "tetrahedron"]()
    x = fd.SpatialCoordinate(reference)
    values, points = am.pull_back([(u, x)], [0.97 * x + 0.01 * reference.coordinates])[0]
    expected = fd.PointEvaluator(mesh, points.dat.data_ro, tolerance=1e-10).evaluate(u)
    assert values.dat.data_ro == pytest.approx(expected, abs=1e-7)


def test_components_numbers_and_derivatives_are_exact():
    mesh = skewed("triangle")
    x = fd.SpatialCoordinate(mesh)
    vectors = fd.VectorFunctionSpace(mesh, "CG", 2)
    u = fd.Function(vectors).interpolate(fd.as_vector([bump(x, 0), bump(x, 1)]))
    mixed = fd.Function(vectors * fd.FunctionSpace(mesh, "CG", 1))
    mixed.subfunctions[0].assign(u)
    mixed.subfunctions[1].interpolate(x[0])
    rate = fd.Function(fd.FunctionSpace(mesh, "R", 0), val=9.0)
    snapshots = [u[1], u.sub(1), mixed, mixed.sub(0).sub(1), mixed.sub(1), fd.grad(u), fd.sin(rate * x[0]) * u[0]]
    for snapshot in snapshots:
        assert square_norm(snapshot, mesh, 4) == pytest.approx(fd.assemble(snapshot**2 * fd.dx(degree=4)), rel=1e-10)


@pytest.mark.parametrize("variant", ["iso", "alfeld"])
def test_a_macro_element_is_refused(variant):
    mesh = skewed("triangle")
    u = fd.Function(fd.FunctionSpace(mesh, "CG", 1, variant=variant))
    for snapshot in (u, 2 * u):
        with pytest.raises(am.InputError, match="macro element"):
            square_norm(snapshot, mesh, 2)
    with pytest.raises(am.InputError, match="several values in each cell"):
        am.Snapshot.from_firedrake(fd.Function(fd.FunctionSpace(mesh, "DG", 0, variant=variant)))


def test_periodic_quadrilaterals_are_refused_and_a_snapshot_is_not_straightened():
    plain, periodic = skewed("triangle"), fd.PeriodicUnitSquareMesh(4, 4, quadrilateral=True)
    x = fd.SpatialCoordinate(plain)
    curved = fd.Mesh(fd.Function(fd.VectorFunctionSpace(plain, "CG", 2)).interpolate(x + x * x[0] ** 2))
    with pytest.raises(am.InputError, match="periodic"):
        square_norm(fd.Function(fd.FunctionSpace(periodic, "CG", 1)), plain, 2)
    with pytest.raises(am.InputError, match="periodic"):
        am.total_energy(am.neo_hookean, [periodic.coordinates.copy(deepcopy=True)])
    for mesh, cause in [(periodic, "periodic"), (curved, "curved")]:
        with pytest.raises(am.InputError, match=cause):
            am.Snapshot.from_firedrake(mesh)


def test_meshes_of_two_communicators_are_told_apart():
    comms = [fd.COMM_SELF.Dup() for _ in range(2)]
    meshes = [fd.RectangleMesh(n, n, 1, 1, comm=comm) for n, comm in zip((2, 3), comms, strict=True)]
    assert meshes[0] == meshes[1]
    snapshots = [
        fd.Function(fd.FunctionSpace(mesh, "CG", 1), val=mesh.coordinates.dat.data_ro[:, 0].copy()) for mesh in meshes
    ]
    identity = skewed("triangle").coordinates
    assert np.asarray(am.correlation(am.pull_back(snapshots, [identity] * 2))) == pytest.approx(1 / 3)


def test_every_operator_of_a_formula_has_firedrakes_value_and_a_right_gradient():
    mesh = skewed("triangle")
    x, y = X = fd.SpatialCoordinate(mesh)
    i, j = fd.indices(2)
    A = fd.outer(X, fd.perp(X)) + 2 * fd.Identity(2)
    scalars = [
        *(
            f(0.2 + x * y / 2)
            for f in (fd.sqrt, fd.exp, fd.ln, fd.erf, fd.sin, fd.cos, fd.tan, fd.sinh, fd.cosh, fd.tanh)
        ),
        *(f(0.2 + x * y / 2) for f in (fd.asin, fd.acos, fd.atan)),
        *(f(1, 1 + x) for f in (fd.bessel_J, fd.bessel_Y)),
        *(fd.atan2(x, 1 + y), abs(x - 2) ** y, fd.min_value(x, 2 * y + 1), fd.max_value(x, y - 1), fd.det(A), A[i, i]),
        fd.conditional(fd.Or(fd.And(x < 2, fd.Not(fd.eq(y, 3))), x >= 5), x**2, fd.ln(-x)),
    ]
    tensors = [fd.inv(A).T * A, fd.as_tensor(A[i, j] * X[j], (i,)), fd.conditional(x <= 2, fd.dev(A), 0 * A)]
    formula = fd.as_vector([*scalars, *(one[index] for one in tensors for index in np.ndindex(one.ufl_shape))])
    phi = mesh.coordinates.copy(deepcopy=True)
    (pulled,) = am.pull_back([formula], [phi])
    expected = fd.Function(pulled.function_space()).interpolate(formula)
    assert pulled.dat.data_ro == pytest.approx(expected.dat.data_ro, rel=1e-11, abs=1e-13)
    phi.dat.data[...] = 0.1 + 0.8 * phi.dat.data_ro
    assert_matches_fresh_models(lambda own: am.correlation(am.pull_back([formula], [own]))[0, 0], [phi])
