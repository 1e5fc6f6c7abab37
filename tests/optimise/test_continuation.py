import firedrake as fd
import numpy as np
import pytest
import shapes
from optimise.problems import identities, least_jacobian, ridges

import adjmorph as am
from adjmorph.fem.functions import positions
from adjmorph.fem.meshes import to_firedrake
from adjmorph.mesh.simplex import SimplexMesh

NAMES = ["lbfgs", "fixed", "scipy", "rol", "rol-trust"]


@pytest.mark.parametrize(
    "optimiser", [am.LBFGS(), am.SciPy(), am.ROL(), am.ROL("trust-region")], ids=NAMES[:1] + NAMES[2:]
)
def test_continuation_aligns_ridges(optimiser):
    mesh = fd.UnitSquareMesh(12, 12)
    phis = identities(mesh, 6)
    stages = am.optimise_morphings(ridges(6), phis, optimiser=optimiser)
    assert stages[-1].residuals[-1] < 2e-4 and min(least_jacobian(mesh, phi) for phi in phis) > 0.03
    assert all(stage.reason for stage in stages)
    wall = mesh.coordinates.dat.data_ro[:, 0] == 1
    assert (phis[0].dat.data_ro[wall, 0] == pytest.approx(1)) and np.ptp(
        (phis[0].dat.data_ro - phis[5].dat.data_ro)[wall, 1]
    ) > 0.3


def test_halving_schedule_alternates():
    stages = am.halving_schedule(8, 0.1, halvings=2)
    assert [stage.penalty_weight for stage in stages] == [8, 4, 4, 2, 2]
    assert [stage.filter_length**-2 for stage in stages] == pytest.approx([100, 100, 1000, 1000, 10000])


def test_general_form_maps_onto_each_samples_own_domain():
    reference, snapshots, phis, axes = to_firedrake(SimplexMesh(*shapes.disc(0.15))).mesh, [], [], [0.8, 1.0, 1.3]
    for axis, angle in zip(axes, (-0.3, 0.1, 0.3), strict=True):
        points, cells = shapes.disc(0.07)
        mesh = to_firedrake(SimplexMesh(points * [axis, 1], cells)).mesh
        x, y = fd.SpatialCoordinate(mesh)
        bump = fd.exp(
            -5 * ((x / fd.Constant(axis) - fd.Constant(np.cos(angle))) ** 2 + (y - fd.Constant(np.sin(angle))) ** 2)
        )
        snapshots.append(fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(bump))
        phis.append(
            fd.Function(reference.coordinates.function_space(), val=reference.coordinates.dat.data_ro * [axis, 1])
        )
    stages = am.optimise_morphings(snapshots, phis)
    assert stages[-1].residuals[-1] < 1e-4
    rim = np.linalg.norm(reference.coordinates.dat.data_ro, axis=1) > 0.9999
    for phi, axis in zip(phis, axes, strict=True):
        assert np.linalg.norm(phi.dat.data_ro[rim] / [axis, 1], axis=1) == pytest.approx(1, abs=1e-4)


def test_a_coupling_keeps_the_morphings_linear_in_the_parameter():
    mesh, slopes = fd.UnitSquareMesh(10, 10), np.linspace(-1, 1, 5)
    phis = identities(mesh, 5)
    stages = am.optimise_morphings(ridges(5), phis, coupling=slopes[:, None], schedule=[am.Stage(0.01, 0, 20)])
    moves = positions(phis) - mesh.coordinates.dat.data_ro
    assert moves == pytest.approx(slopes[:, None, None] * moves[-1], abs=1e-12)
    assert stages[0].residuals[-1] < 0.02 * stages[0].residuals[0]


def test_a_folded_start_is_refused():
    mesh = fd.UnitSquareMesh(4, 4)
    phis = identities(mesh, 2)
    phis[1].dat.data[(mesh.coordinates.dat.data_ro == 0.5).all(axis=1)] += 0.4
    with pytest.raises(am.InputError, match="starting morphing has a Jacobian"):
        am.optimise_morphings(ridges(2), phis, schedule=[am.Stage(1)])
