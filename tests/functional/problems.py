"""Morphings and snapshots that the tests of the functional share."""

import firedrake as fd
import numpy as np
import pyadjoint
import pytest
from pyadjoint import Control, ReducedFunctional

import adjmorph as am
from adjmorph.fem.sources import entries
from adjmorph.functional.directions import random_direction, with_entries

MESHES = {1: fd.UnitIntervalMesh, 2: lambda n: fd.UnitSquareMesh(n, n), 3: lambda n: fd.UnitCubeMesh(n, n, n)}


def larger_mesh(dimension, n):
    """A mesh that holds the unit cube with room to spare."""
    with pyadjoint.stop_annotating():
        mesh = MESHES[dimension](n)
        mesh.coordinates.dat.data[...] = 1.6 * mesh.coordinates.dat.data_ro - 0.31
    return mesh


def bump(x, k):
    return fd.exp(-4 * sum((x[i] - 0.25 - 0.17 * k + 0.1 * i * k) ** 2 for i in range(len(x))))


def morphings(dimension, count=4):
    mesh = MESHES[dimension]({1: 12, 2: 6, 3: 3}[dimension])
    space, x = mesh.coordinates.function_space(), mesh.coordinates.dat.data_ro
    return mesh, [
        fd.Function(space, val=x + 0.04 * np.sin(3 * x[..., ::-1] + k + 1 + np.arange(dimension)))
        if dimension > 1
        else fd.Function(space, val=x + 0.04 * np.sin(3 * x + k))
        for k in range(count)
    ]


def functions(dimension, family, degree, count=4, n=5, shape=bump):
    with pyadjoint.stop_annotating():
        mesh = larger_mesh(dimension, n)
        space = fd.FunctionSpace(mesh, family, degree)
        x = fd.SpatialCoordinate(mesh)
        # With a Constant, one kernel serves all.
        return [fd.Function(space).interpolate(shape(x, fd.Constant(k))) for k in range(count)]


def quadratic(x, k):
    return (x[0] - 0.3 * k) ** 2 + (k - 1) * x[0] * x[len(x) - 1] + 0.2 * k * k * x[len(x) - 1]


def efficiency(snapshots, phis, modes=1, **weights):
    return am.pod_efficiency(am.correlation(am.pull_back(snapshots, phis), **weights), modes)


def reduced(value, controls):
    return ReducedFunctional(value, [Control(control) for control in controls])


def waves(controls, size=0.1):
    rng = np.random.default_rng(0)
    return [fd.Function(f.function_space(), val=size * rng.normal(size=f.dat.shape)) for f in controls]


def shifted(values, directions, step):
    return [
        with_entries(value, entries(value) + step * entries(direction))
        for value, direction in zip(values, directions, strict=True)
    ]


def assert_matches_fresh_models(model, values, directions=None, *, hessian=True, step=1e-5, rel=2e-6):
    """The replay, the tangent, the adjoint and the Hessian action, against differences of `model` built afresh.

    Returns the derivative along the directions.
    """
    rng = np.random.default_rng(1)
    with pyadjoint.stop_annotating():
        directions = directions or [with_entries(value, random_direction(value, rng)) for value in values]

    def taped(at):
        with am.private_tape():
            controls = [Control(value) for value in at]
            return ReducedFunctional(model(*at), controls)

    def fresh(distance):
        with pyadjoint.stop_annotating():
            return float(model(*shifted(values, directions, distance)))

    def flat(parts):
        return np.concatenate([entries(part) for part in parts])

    with pyadjoint.stop_annotating():
        slope = (fresh(step) - fresh(-step)) / (2 * step)
        assert abs(slope) > 1e-7
        functional = taped(shifted(values, directions, 0))
        assert flat(functional.derivative()) @ flat(directions) == pytest.approx(slope, rel=rel)
        assert float(functional.tlm(directions)) == pytest.approx(slope, rel=rel)
        if hessian:
            action = flat(functional.hessian(directions))
            ahead, behind = (flat(taped(shifted(values, directions, t)).derivative()) for t in (step, -step))
            expected = (ahead - behind) / (2 * step)
            assert action == pytest.approx(expected, abs=10 * rel * np.abs(expected).max() + 1e-11)
        assert float(functional(shifted(values, directions, 0.05))) == pytest.approx(fresh(0.05), rel=1e-9)
    return slope
