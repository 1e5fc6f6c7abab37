"""Objectives and weights that read the morphings, and the values that an objective is tried with."""

import firedrake as fd
import pytest

import adjmorph as am

STAGE = am.Stage(1e-3, iterations=8)


@pytest.fixture
def ridges():
    mesh = fd.UnitSquareMesh(6, 6)
    x, _ = fd.SpatialCoordinate(mesh)
    snapshots = [0.05 + fd.exp(-20 * (x - fd.Constant(a)) ** 2) for a in (0.4, 0.6)]
    return snapshots, [mesh.coordinates.copy(deepcopy=True) for _ in snapshots]


@pytest.mark.parametrize("through", ["pulled", "closure"])
def test_an_objective_reads_the_morphings_as_they_move(ridges, through):
    snapshots, phis = ridges

    def objective(pulled):
        own = pulled.morphings if through == "pulled" else phis
        first, second = (fd.det(fd.grad(phi)) * u for phi, u in zip(own, pulled, strict=True))
        return -fd.assemble((first - second) ** 2 * pulled.dx)

    (stage,) = am.optimise_morphings(snapshots, phis, objective=objective, schedule=[STAGE])
    assert stage.objectives[-1] == pytest.approx(objective(am.pull_back(snapshots, phis)), rel=1e-10)
    assert stage.objectives[-1] > stage.objectives[0] / 10


def test_so_does_a_weight(ridges):
    snapshots, phis = ridges
    weight = 1 + 5 * phis[0][0] ** 2
    (stage,) = am.optimise_morphings(snapshots, phis, weight=weight, schedule=[STAGE])
    afresh = am.pod_efficiency(am.correlation(am.pull_back(snapshots, phis), weight=weight))
    assert stage.residuals[-1] == pytest.approx(1 - afresh, rel=1e-8)


def test_an_objective_is_given_only_values_within_those_of_its_snapshots(ridges):
    snapshots, phis = ridges
    seen = []

    def objective(pulled):
        seen.extend(bound(u.dat.data_ro) for u in pulled for bound in (min, max))
        return -fd.assemble((pulled[0] - pulled[1]) ** 2 * pulled.dx)

    am.optimise_morphings(snapshots, phis, objective=objective, schedule=[am.Stage(1, 0.1, 2, relative=True), STAGE])
    assert min(seen) >= 0.05 and max(seen) <= 1.05
