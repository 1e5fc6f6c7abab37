import firedrake as fd
import numpy as np
import pyadjoint
import pytest
from functional.problems import bump, efficiency, functions, larger_mesh, morphings, quadratic, reduced, waves
from pyadjoint import Control, ReducedFunctional, taylor_test

import adjmorph as am


@pytest.mark.parametrize(("dimension", "family", "degree"), [(1, "CG", 1), (2, "CG", 1), (2, "CG", 3), (3, "CG", 1)])
def test_gradient_with_snapshots_on_their_own_meshes(tape, dimension, family, degree):
    _, phis = morphings(dimension)
    functional = reduced(efficiency(functions(dimension, family, degree, n=9), phis), phis)
    # Across the kinks of a linear snapshot, the order is 2 when no quadrature point crosses one, or when many do.
    assert am.check_gradient(functional, step=0.1 if dimension == 3 else 1e-3) > 1.9


@pytest.mark.parametrize(("dimension", "family"), [(2, "CG"), (2, "DG"), (3, "DG")])
def test_derivatives_with_respect_to_snapshots_and_morphings_together(tape, dimension, family):
    _, phis = morphings(dimension)
    snapshots = functions(dimension, family, 2, n=3, shape=quadratic)
    functional = reduced(efficiency(snapshots, phis, 2), phis + snapshots)
    # Global quadratics, so that no derivative jumps between cells.
    with pyadjoint.stop_annotating():
        x = fd.SpatialCoordinate(snapshots[0].function_space().mesh())
        directions = waves(phis) + [
            fd.Function(u.function_space()).interpolate(quadratic(x, fd.Constant(3 - k)) + x[1] ** 2)
            for k, u in enumerate(snapshots)
        ]
    assert am.check_gradient(functional, directions) > 1.9
    assert am.check_gradient(functional, directions, hessian=True) > 2.9
    adjoint = sum(
        np.vdot(g.dat.data_ro, h.dat.data_ro) for g, h in zip(functional.derivative(), directions, strict=True)
    )
    assert float(functional.tlm(directions)) == pytest.approx(adjoint, rel=1e-10)


def test_a_snapshot_may_come_from_a_taped_solve(tape):
    _, phis = morphings(2, 3)
    mesh = larger_mesh(2, 6)
    space, x = fd.FunctionSpace(mesh, "CG", 1), fd.SpatialCoordinate(mesh)
    source, v, snapshots = fd.Function(space).interpolate(1 + x[0]), fd.TestFunction(space), []
    control = Control(source)
    for k in range(3):
        u, load = fd.Function(space), source * bump(x, fd.Constant(k))
        fd.solve((0.01 * fd.inner(fd.grad(u), fd.grad(v)) + u * v - load * v) * fd.dx(degree=3) == 0, u)
        snapshots.append(u if k else 2 * u + x[1])
    assert taylor_test(ReducedFunctional(efficiency(snapshots, phis), control), source, waves([source])[0]) > 1.9


def test_gradient_is_consistent_outside_the_snapshots_mesh(tape):
    mesh, phis = morphings(2, 3)
    for phi in phis:
        phi.dat.data[...] = 1.08 * phi.dat.data_ro - 0.04
    with pyadjoint.stop_annotating():
        space, x = fd.FunctionSpace(mesh, "CG", 1), fd.SpatialCoordinate(mesh)
        snapshots = [fd.Function(space).interpolate(k + x[0] - k * x[1]) for k in map(fd.Constant, range(3))]
    assert am.check_gradient(reduced(efficiency(snapshots, phis), phis), step=1e-4) > 1.9
    phis[0] = fd.Function(phis[0].function_space(), val=phis[0].dat.data_ro + 1)
    with pytest.warns(am.AdjmorphWarning, match="far outside"):
        am.pull_back(snapshots, phis)
