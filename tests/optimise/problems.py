"""Morphings, snapshots and functionals that the tests of the optimisers share."""

import firedrake as fd
import numpy as np
from families import determinants
from pyadjoint import Control, ReducedFunctional


def identities(mesh, count):
    return [mesh.coordinates.copy(deepcopy=True) for _ in range(count)]


def least_jacobian(mesh, phi):
    cells = mesh.coordinates.cell_node_map().values
    return (determinants(phi.dat.data_ro, cells) / determinants(mesh.coordinates.dat.data_ro, cells)).min()


def ridges(count, width=0.03):
    mesh = fd.UnitSquareMesh(24, 24)
    (x, y), space, slope = fd.SpatialCoordinate(mesh), fd.FunctionSpace(mesh, "CG", 1), fd.Constant(0)
    return [
        fd.Function(space).interpolate(fd.exp(-((y - 0.5 - slope.assign(value) * x) ** 2) / width))
        for value in np.linspace(-0.2, 0.2, count)
    ]


def controlled(value, phis, metric):
    return ReducedFunctional(value, [Control(phi, riesz_map=metric) for phi in phis])


def attraction(phi, centre):
    return fd.inner(phi - fd.Constant(centre), phi - fd.Constant(centre)) * fd.dx
