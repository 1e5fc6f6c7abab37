"""Run by test_ranks.py under mpiexec: the shared functional against the same one held whole by each rank."""

import firedrake as fd
import numpy as np
import pytest
from pyadjoint import Control, ReducedFunctional

import adjmorph as am
from adjmorph.functional import gram

COUNT = 11
ensemble = fd.Ensemble(fd.COMM_WORLD, 1)
mesh, other = fd.UnitSquareMesh(5, 5, comm=ensemble.comm), fd.RectangleMesh(2, 2, 2, 2, -1, -1, comm=ensemble.comm)
(x, y), start, shift = fd.SpatialCoordinate(other), mesh.coordinates.dat.data_ro, fd.Constant(0)
space = fd.FunctionSpace(other, "CG", 3)
snapshots = [fd.Function(space).interpolate((x - shift.assign(k / 9)) ** 3 + shift**2 * y**2) for k in range(COUNT)]


def taped(samples, ensemble):
    phis = [
        fd.Function(mesh.coordinates.function_space(), val=start + 0.03 * np.sin(3 * start[:, ::-1] + k))
        for k in samples
    ]
    with am.private_tape():
        family = am.pull_back([snapshots[k] for k in samples], phis, ensemble=ensemble)
        value = am.pod_efficiency(am.correlation(family), 1) - 0.01 * am.total_energy(
            am.neo_hookean, phis, ensemble=ensemble
        )
        return float(value), ReducedFunctional(value, [Control(phi) for phi in phis])


mine = np.array_split(np.arange(COUNT), fd.COMM_WORLD.size)[fd.COMM_WORLD.rank]
whole_value, whole = taped(range(COUNT), None)
expected = whole.derivative()
for gram.DENSE_SAMPLES in (500, 5):
    value, shared = taped(mine, ensemble)
    assert abs(value - whole_value) < 1e-13
    for k, derivative in zip(mine, shared.derivative(), strict=True):
        assert abs(derivative.dat.data_ro - expected[k].dat.data_ro).max() < 1e-11
    assert am.check_gradient(shared, ensemble=ensemble) > 1.9
    assert am.check_gradient(shared, hessian=True, ensemble=ensemble) > 2.9

# A control that all ranks share gets each rank's part of its derivative.
stiffness = fd.Function(fd.FunctionSpace(mesh, "R", 0), val=2.0)
with am.private_tape():
    phis = [fd.Function(mesh.coordinates.function_space(), val=1.1 * start) for _ in mine]
    energy = am.total_energy(lambda phi: stiffness * phi**2 * fd.dx, phis, ensemble=ensemble)
    part = ReducedFunctional(energy, Control(stiffness)).derivative().dat.data_ro.item()
assert fd.COMM_WORLD.allreduce(part) == pytest.approx(float(energy) / 2)


def aligned(samples, objective, ensemble):
    phis = [mesh.coordinates.copy(deepcopy=True) for _ in samples]
    options = {"objective": objective, "schedule": [am.Stage(1, 0.1, 3, relative=True)], "ensemble": ensemble}
    (stage,) = am.optimise_morphings([snapshots[k] for k in samples], phis, **options)
    return stage.objectives


def flatness(pulled):
    return -sum(value**0.5 for value in am.correlation(pulled).eigenvalues()[1:3])


assert aligned(mine, flatness, ensemble) == pytest.approx(aligned(range(COUNT), flatness, None), rel=1e-7)
with pytest.raises(am.InputError, match="differs between the ranks"):
    aligned(mine, lambda pulled: fd.assemble(pulled[0] ** 2 * pulled.dx), ensemble)

phis = [mesh.coordinates.copy(deepcopy=True) for _ in mine]
metric = am.ElasticityMetric(phis[0].function_space())
with am.private_tape():
    own_part = sum(fd.assemble((1 + k) * phi**2 * fd.dx) for k, phi in zip(mine.tolist(), phis, strict=True))
    by_rank = ReducedFunctional(own_part, [Control(phi, riesz_map=metric) for phi in phis])
with pytest.raises(am.InputError, match="differs between the ranks"):
    am.maximise(by_rank, ensemble=ensemble)

distributed = fd.UnitSquareMesh(4, 4).coordinates.copy(deepcopy=True)
with pytest.raises(am.InputError, match="distributed"):
    am.total_energy(am.neo_hookean, [distributed])
print("agreed")
