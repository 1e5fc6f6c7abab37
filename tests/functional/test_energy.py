import firedrake as fd
import numpy as np
import pyadjoint
import pytest
from functional.problems import MESHES, morphings, reduced

import adjmorph as am
from adjmorph.functional.penalties import jacobian_barrier, stretch_limit


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "penalty",
    [
        am.linear_elastic,
        am.neo_hookean,
        lambda phi: jacobian_barrier(phi, 0.1, 2.0) + stretch_limit(phi, 0.5),
        lambda phi: fd.dot(phi, phi) ** 2 * fd.ds(1) + fd.avg(fd.det(fd.grad(phi))) ** 3 * fd.dS,
    ],
    ids=["linear", "neo-Hookean", "limits", "facets"],
)
def test_total_energy_is_the_assembled_sum_with_its_derivatives(tape, dimension, penalty):
    _, phis = morphings(dimension, 2)
    energy = am.total_energy(penalty, phis)
    with pyadjoint.stop_annotating():
        assert float(energy) == pytest.approx(sum(fd.assemble(penalty(phi)) for phi in phis), rel=1e-12)
    functional = reduced(energy, phis)
    assert am.check_gradient(functional) > 1.9
    assert am.check_gradient(functional, hessian=True) > 2.9


@pytest.mark.parametrize("dimension", [2, 3])
def test_penalties_against_closed_forms(dimension):
    mesh = MESHES[dimension](2)
    phi = fd.Function(mesh.coordinates.function_space(), val=mesh.coordinates.dat.data_ro.copy())
    assert fd.assemble(am.neo_hookean(phi)) == pytest.approx(0, abs=1e-14)
    assert abs(fd.assemble(fd.derivative(am.neo_hookean(phi), phi)).dat.data_ro).max() < 1e-14
    phi.dat.data[:, 0] *= 1.5
    assert fd.assemble(am.neo_hookean(phi, 2, 0.4)) == pytest.approx(1.25 + 0.125 - 2.2 * np.log(1.5))
    assert fd.assemble(am.linear_elastic(phi)) == pytest.approx(0.25 / 2 / (1 - 0.3**2))
