import firedrake as fd
import numpy as np
import pytest
from functional.problems import morphings
from pyadjoint import AdjFloat, Control, ReducedFunctional

import adjmorph as am


def test_check_gradient_notices_a_wrong_gradient(tape):
    _, phis = morphings(2, 2)
    functional = ReducedFunctional(
        am.total_energy(am.neo_hookean, phis),
        [Control(phi) for phi in phis],
        derivative_cb_post=lambda value, parts, controls: parts[::-1],
    )
    assert am.check_gradient(functional) < 1.3


def test_a_fresh_model_shows_what_the_replay_hides(tape):
    _, (phi,) = morphings(2, 1)

    def right(one):
        return am.total_energy(am.neo_hookean, [one]) ** 2

    def leaky(one):
        energy = am.total_energy(am.neo_hookean, [one])
        return energy * float(energy)

    functional = ReducedFunctional(leaky(phi), Control(phi))
    assert am.check_gradient(functional) > 1.9
    assert am.check_gradient(functional, rebuild=leaky) < 1.3
    assert am.check_gradient(ReducedFunctional(right(phi), Control(phi)), rebuild=right, hessian=True) > 2.9


def test_a_derivative_that_is_identically_zero_fails(tape):
    mesh, phis = morphings(2, 2)
    energy = am.total_energy(am.neo_hookean, phis[:1])
    for controls in (phis[1:], phis):
        with pytest.warns(am.AdjmorphWarning, match="identically zero"):
            assert am.check_gradient(ReducedFunctional(energy, [Control(phi) for phi in controls]), hessian=True) == 0
    with pytest.warns(am.AdjmorphWarning, match="identically zero"):
        assert am.check_gradient(ReducedFunctional(energy, Control(phis[1])), rebuild=lambda phi: energy) == 0


def test_a_stationary_point_and_a_linear_functional_pass(tape):
    u = fd.Function(fd.FunctionSpace(fd.UnitSquareMesh(2, 2), "CG", 1))
    assert am.check_gradient(ReducedFunctional(fd.assemble(u**2 * fd.dx), Control(u))) == pytest.approx(2)
    assert am.check_gradient(ReducedFunctional(fd.assemble((1 + u) * fd.dx), Control(u))) == np.inf


def test_numbers_and_mixed_functions_as_controls(tape):
    mesh = fd.UnitSquareMesh(2, 2)
    real = fd.Function(fd.FunctionSpace(mesh, "R", 0), val=0.7)
    mixed = fd.Function(fd.FunctionSpace(mesh, "RT", 1) * fd.FunctionSpace(mesh, "DG", 0)).assign(0.2)
    plain = AdjFloat(1.5)
    value = plain**3 * fd.assemble(fd.exp(real * mixed**2) * fd.dx(degree=2))
    for control in (real, mixed, plain):
        assert am.check_gradient(ReducedFunctional(value, Control(control))) == pytest.approx(2, abs=0.05)
