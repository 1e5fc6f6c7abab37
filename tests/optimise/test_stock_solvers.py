"""pyadjoint's own solvers with our metric, and every method of SciPy and ROL through our wrappers."""

import firedrake as fd
import pytest
from optimise.problems import attraction, controlled, identities, ridges
from pyadjoint import MinimizationProblem, TAOSolver
from scipy.optimize._minimize import MINIMIZE_METHODS

import adjmorph as am
from adjmorph.optimise.scipy_optimiser import FIRST_ORDER, SECOND_ORDER

KRYLOV = {"Step": {"Line Search": {"Descent Method": {"Type": "Newton-Krylov"}}}}
NEWTON = [*map(am.SciPy, SECOND_ORDER), am.ROL("newton"), am.ROL(parameters=KRYLOV)]


def problem(n, sign=-1):
    phis = identities(fd.UnitSquareMesh(n, n), 2)
    energy = am.total_energy(lambda phi: attraction(phi, (0.8, 0.3)) + 0.5 * am.neo_hookean(phi), phis)
    return controlled(sign * energy, phis, am.ElasticityMetric(phis[0].function_space()))


def optimum(n):
    with am.private_tape():
        functional = problem(n)
        am.maximise(functional, tolerance=1e-7)
    return functional.controls[0].dat.data_ro


@pytest.mark.parametrize("optimiser", [*map(am.SciPy, FIRST_ORDER), *NEWTON], ids=lambda one: one.method)
def test_each_method_reaches_the_optimum_with_the_hessian_if_it_wants_one(tape, optimiser):
    functional, products = problem(6), []
    functional.hessian_cb_pre = products.append
    result = am.maximise(functional, optimiser=optimiser, tolerance=1e-5)
    assert functional.controls[0].dat.data_ro == pytest.approx(optimum(6), abs=1e-4)
    assert result.iterations < 40 and bool(products) == (optimiser in NEWTON) and len(products) < 300


@pytest.mark.parametrize("optimiser", NEWTON, ids=lambda one: one.method)
def test_newtons_methods_align_piecewise_linear_snapshots(optimiser):
    schedule = [am.Stage(1, 0.1, 10, relative=True), am.Stage(0.3, 0, 10, relative=True)]
    phis = identities(fd.UnitSquareMesh(6, 6), 3)
    stages = am.optimise_morphings(ridges(3), phis, optimiser=optimiser, schedule=schedule)
    assert stages[-1].residuals[-1] < 5e-3 and stages[-1].min_jacobian > 0.03


def test_scipys_other_methods_are_refused_at_once(tape):
    usable = {name.lower() for name in FIRST_ORDER + SECOND_ORDER}
    for method in {*MINIMIZE_METHODS, "no such"} - usable:
        with pytest.raises(am.InputError, match=f"'{method}' .*; use one of"):
            am.SciPy(method)
    with pytest.raises(am.InputError, match="dense matrix"):
        am.maximise(problem(32), optimiser=am.SciPy("bfgs"))


def test_tao_works_in_the_metric():
    counts = []
    for n in (6, 18):
        with am.private_tape():
            options = {"tao_type": "lmvm", "tao_gatol": 1e-7, "tao_grtol": 0}
            solver = TAOSolver(MinimizationProblem(problem(n, sign=1)), options)
        assert solver.solve()[0].dat.data_ro == pytest.approx(optimum(n), abs=1e-5)
        counts.append(solver.tao.getIterationNumber())
    assert max(counts) <= min(counts) + 3 < 25


@pytest.mark.parametrize("step", ["Line Search", "Trust Region"])
def test_pyadjoints_rol_works_in_the_metric(step):
    counts = []
    for n in (6, 18):
        with am.private_tape():
            parameters = {"Step": {"Type": step}, "Status Test": {"Gradient Tolerance": 1e-7}}
            functional, gradients = problem(n, sign=1), []
            functional.derivative_cb_pre = lambda controls, seen=gradients: seen.append(1) or controls
            solver = am.rol_solver(MinimizationProblem(functional), parameters)
        assert solver.solve()[0].dat.data_ro == pytest.approx(optimum(n), abs=1e-5)
        counts.append(len(gradients))
    assert max(counts) <= min(counts) + 3 < 25
