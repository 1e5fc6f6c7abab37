import firedrake as fd
import numpy as np
import pytest
from optimise.problems import attraction, controlled, identities, least_jacobian, ridges

import adjmorph as am
from adjmorph.fem.functions import positions

OPTIMISERS = [am.LBFGS(), am.FixedStep(0.5), am.SciPy(), am.ROL(), am.ROL("trust-region")]


NAMES = ["lbfgs", "fixed", "scipy", "rol", "rol-trust"]


@pytest.mark.parametrize("optimiser", OPTIMISERS, ids=NAMES)
def test_iteration_counts_stay_level_under_refinement(optimiser):
    counts = []
    for n in (8, 16, 32):
        with am.private_tape():
            mesh = fd.UnitSquareMesh(n, n)
            phis = identities(mesh, 2)
            objective = -am.total_energy(lambda phi: attraction(phi, (0.8, 0.3)) + 0.5 * am.neo_hookean(phi), phis)
            result = am.maximise(
                controlled(objective, phis, am.ElasticityMetric(phis[0].function_space())),
                optimiser=optimiser,
                iterations=40,
                tolerance=1e-12,
            )
        excess = np.array(result.residuals) - min(result.residuals)
        counts.append(int(np.argmax(excess < 1e-5 * excess[0])))
    assert min(counts) > 2 and max(counts) <= min(counts) + 2 and max(counts) < 25, counts


@pytest.mark.parametrize("optimiser", OPTIMISERS, ids=NAMES)
def test_optimisers_back_off_from_inverted_cells(tape, optimiser):
    """With no penalty, the optimum collapses the mesh to a point."""
    mesh = fd.UnitSquareMesh(8, 8)
    phis = identities(mesh, 2)
    functional = controlled(
        -am.total_energy(lambda phi: 50 * attraction(phi, (0.9, 0.9)), phis),
        phis,
        am.ElasticityMetric(phis[0].function_space()),
    )
    result = am.maximise(functional, optimiser=optimiser, iterations=15, min_jacobian=0.2)
    assert result.residuals[-1] < 0.8 * result.residuals[0] and result.reason
    assert 0.2 < min(least_jacobian(mesh, phi) for phi in phis) == pytest.approx(result.min_jacobian)
    assert result.min_jacobian < 0.25


def test_a_result_can_be_taped_again(tape):
    mesh = fd.UnitSquareMesh(4, 4)
    phis = identities(mesh, 1)

    def objective():
        return -am.total_energy(lambda phi: attraction(phi, (0.8, 0.3)) + am.neo_hookean(phi), phis)

    result = am.maximise(controlled(objective(), phis, am.ElasticityMetric(phis[0].function_space())))
    assert 1 - float(objective()) == pytest.approx(result.residuals[-1]) != result.residuals[0]


def test_one_squeezed_sample_does_not_hold_back_the_others(tape):
    mesh = fd.UnitSquareMesh(8, 8)
    phis, metric = identities(mesh, 3), am.ElasticityMetric(mesh.coordinates.function_space())

    def gentle(phi):
        return attraction(phi, (0.8, 0.3)) + 0.5 * am.neo_hookean(phi)

    am.maximise(controlled(-am.total_energy(gentle, phis[2:]), phis[2:], metric), iterations=30, tolerance=0)
    collapsing = am.total_energy(lambda phi: attraction(phi, (0.95, 0.95)), phis[:1])
    am.maximise(
        controlled(-am.total_energy(gentle, phis[1:2]) - collapsing, phis[:2], metric),
        iterations=30,
        tolerance=0,
        min_jacobian=0.1,
    )
    assert least_jacobian(mesh, phis[0]) < 0.101
    assert phis[1].dat.data_ro == pytest.approx(phis[2].dat.data_ro, abs=1e-4)


def test_the_linear_shortcut_takes_the_same_steps_and_caps_them():
    mesh, snapshots, ends = fd.UnitSquareMesh(8, 8), ridges(4), []
    for penalty in (am.linear_elastic, lambda phi: am.linear_elastic(phi)):
        phis = identities(mesh, 4)
        am.optimise_morphings(
            snapshots,
            phis,
            penalty=penalty,
            optimiser=am.FixedStep(0.02),
            schedule=[am.Stage(8, 0, 4), am.Stage(4, 0, 4)],
        )
        ends.append(positions(phis))
    assert abs(ends[0] - mesh.coordinates.dat.data_ro).max() > 0.01
    assert ends[0] == pytest.approx(ends[1], abs=1e-12)
    (stage,) = am.optimise_morphings(
        snapshots,
        identities(mesh, 4),
        penalty=am.linear_elastic,
        optimiser=am.FixedStep(0.05),
        schedule=[am.Stage(150, 0, 30, 1e-9)],
    )
    assert stage.reason == "converged" and stage.min_jacobian > 0.8


def test_without_a_floor_nothing_is_added_to_the_penalty_and_the_papers_continuation_ends_at_a_fold():
    """With no penalty at all, the barrier alone would keep the cells open."""
    mesh, snapshots = fd.UnitSquareMesh(8, 8), ridges(4)
    squeezed = [fd.Function(mesh.coordinates.function_space(), val=mesh.coordinates.dat.data_ro**2) for _ in range(4)]

    def first_step(floor):
        phis = [phi.copy(deepcopy=True) for phi in squeezed]
        options = {"optimiser": am.FixedStep(1e-4), "schedule": [am.Stage(1, iterations=1)], "min_jacobian": floor}
        am.optimise_morphings(snapshots, phis, penalty=lambda phi: 1e-30 * am.linear_elastic(phi), **options)
        return positions(phis)

    with am.private_tape():
        metric = am.ElasticityMetric(mesh.coordinates.function_space())
        plain = [phi.copy(deepcopy=True) for phi in squeezed]
        functional = controlled(am.pod_efficiency(am.correlation(am.pull_back(snapshots, plain))), plain, metric)
    am.maximise(functional, optimiser=am.FixedStep(1e-4), iterations=1, min_jacobian=0)
    assert first_step(0) == pytest.approx(positions(plain), abs=1e-12)
    assert abs(first_step(0.001) - positions(plain)).max() > 1e-6

    schedule = [am.Stage(0, iterations=300, tolerance=0)] * 3
    options = {"penalty": am.linear_elastic, "optimiser": am.FixedStep(50, until_inversion=True), "min_jacobian": 0}
    (stage,) = am.optimise_morphings(snapshots, squeezed, schedule=schedule, **options)
    assert stage.reason == "a cell would invert" and stage.min_jacobian > 0 and (np.diff(stage.residuals) <= 0).all()
