"""The tape and the optimisers on curves and surfaces."""

import firedrake as fd
import numpy as np
import pyadjoint
import pytest
import shapes
from families import chain, oval
from functional.problems import assert_matches_fresh_models, efficiency
from optimise.problems import controlled, identities

import adjmorph as am
from adjmorph.fem.functions import positions
from adjmorph.optimise.convergence import NearCeiling
from adjmorph.optimise.problem import Problem
from adjmorph.runtime.spread import Spread

DOMAINS = {
    "loop": lambda count: oval((1, 1), count),
    "arc": lambda count: chain(np.c_[np.cos(np.linspace(0, 2, count)), np.sin(np.linspace(0, 2, count))]),
    "sphere": lambda count: shapes.ellipsoid_surface((1, 1, 1), 8 / count),
    "blade": lambda count: shapes.blade(0.3, count // 2, count // 4),
}


def mesh_of(name, count):
    with pyadjoint.stop_annotating():
        return am.Snapshot(*DOMAINS[name](count)).to_firedrake().mesh


def bumps(mesh, degree=1):
    x, y, *_ = fd.SpatialCoordinate(mesh)
    space, angle = fd.FunctionSpace(mesh, "CG", degree), fd.Constant(0)
    bump = fd.exp(6 * (x * fd.cos(angle) + y * fd.sin(angle) - 1))
    made = []
    with pyadjoint.stop_annotating():
        for value in (0.7, 1, 1.3):
            angle.assign(value)
            made.append(fd.Function(space).interpolate(bump))
    return made


@pytest.mark.parametrize(("name", "degree"), [("loop", 1), ("sphere", 2)])
def test_derivatives_are_those_of_models_built_afresh(name, degree):
    snapshots, reference = bumps(mesh_of(name, 23), degree), mesh_of(name, 16)
    x = reference.coordinates
    phis = [fd.Function(x.function_space(), val=x.dat.data_ro + 0.02 * np.sin(3 * x.dat.data_ro + k)) for k in range(3)]

    def model(*phis):
        return efficiency(snapshots, phis) - 0.01 * am.total_energy(am.neo_hookean, phis)

    assert_matches_fresh_models(model, phis, step=1e-7, rel=1e-5)


def test_the_penalty_has_its_closed_form_and_ignores_a_turn(tape):
    mesh = mesh_of("sphere", 16)
    x = mesh.coordinates

    def energy(matrix):
        return float(am.total_energy(am.neo_hookean, [fd.Function(x.function_space(), val=x.dat.data_ro @ matrix)]))

    mu, lam = 1.0, 0.1
    density = mu * (4 - 1) + lam / 4 * (16 - 1) - (lam / 2 + mu) * np.log(4)
    assert energy(2 * np.eye(3)) == pytest.approx(density * am.Snapshot.from_firedrake(mesh).measure)
    assert energy(np.eye(3)[[1, 2, 0]]) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("name", DOMAINS)
def test_taylor_remainders_within_the_reference(tape, name):
    """Through the map that keeps the nodes on it, as the optimisers see the functional."""
    mesh = mesh_of(name, 20)
    phis, metric = identities(mesh, 3), am.ElasticityMetric(mesh.coordinates.function_space())
    value = efficiency(bumps(mesh_of(name, 31)), phis) - 0.01 * am.total_energy(am.neo_hookean, phis)
    slidings = Spread.of([metric.sliding] * 3)
    problem = Problem(
        controlled(value, phis, metric),
        metric,
        slidings,
        positions(phis),
        floor=0,
        iterations=1,
        convergence=NearCeiling(0, 1),
    )
    problem.value(problem.point)
    descent = -problem.gradient()
    y = descent * 0.01 / problem.largest_move(descent)
    direction = np.random.default_rng(0).normal(size=y.shape)
    direction /= problem.largest_move(direction)
    start, slope = problem.value(y), np.vdot(problem.gradient(), direction)
    remainders = [abs(problem.value(y + t * direction) - start - t * slope) for t in 1e-6 / 2.0 ** np.arange(3)]
    assert np.diff(-np.log2(remainders)).min() > 1.9


@pytest.mark.parametrize(
    ("name", "optimiser"), [("sphere", am.LBFGS()), ("loop", am.ROL()), ("loop", am.SciPy())], ids=str
)
def test_bumps_are_turned_onto_each_other(name, optimiser):
    mesh = mesh_of(name, 31)
    phis = identities(mesh, 3)
    stages = am.optimise_morphings(bumps(mesh), phis, optimiser=optimiser, schedule=[am.Stage(0.02, iterations=25)])
    assert stages[0].residuals[-1] < stages[0].residuals[0] / 30
    first, middle, last = positions(phis)
    assert np.linalg.norm(last, axis=1) == pytest.approx(1, abs=2e-3)
    peak = (middle[:, :2] @ [np.cos(1), np.sin(1)]).argmax()
    assert np.angle((last[peak, :2] @ [1, 1j]) / (first[peak, :2] @ [1, 1j])) == pytest.approx(0.6, abs=0.06)
