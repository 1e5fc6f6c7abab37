"""Morphings and snapshots that the tests of the functional share."""

import firedrake as fd
import numpy as np
import pyadjoint
from pyadjoint import Control, ReducedFunctional

import adjmorph as am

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
        return [fd.Function(space).interpolate(shape(fd.SpatialCoordinate(mesh), k)) for k in range(count)]


def quadratic(x, k):
    return (x[0] - 0.3 * k) ** 2 + (k - 1) * x[0] * x[len(x) - 1] + 0.2 * k * k * x[len(x) - 1]


def efficiency(snapshots, phis, modes=1, **weights):
    return am.pod_efficiency(am.correlation(am.pull_back(snapshots, phis), **weights), modes)


def reduced(value, controls):
    return ReducedFunctional(value, [Control(control) for control in controls])


def waves(controls, size=0.1):
    rng = np.random.default_rng(0)
    return [fd.Function(f.function_space(), val=size * rng.normal(size=f.dat.shape)) for f in controls]
