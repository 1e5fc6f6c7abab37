"""Snapshots from Firedrake, and back."""

import copy
import pickle

import firedrake as fd
import numpy as np
import pytest
from families import grid
from netgen.occ import Box, OCCGeometry, X

import adjmorph as am


def functions(mesh):
    x = fd.SpatialCoordinate(mesh)
    return {
        "p": fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(x[0] + 2 * x[1]),
        "v": fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1)).interpolate(3 * x),
        "k": fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(x[0]),
    }


@pytest.mark.parametrize("quadrilateral", [False, True])
def test_functions_come_back_on_their_own_mesh(quadrilateral):
    mesh = fd.UnitSquareMesh(3, 4, quadrilateral=quadrilateral)
    given = functions(mesh)
    back = am.Snapshot.from_firedrake(given).to_firedrake()
    assert back.mesh is mesh and back.markers == {str(k): (k,) for k in range(1, 5)}
    for name, function in given.items():
        assert fd.errornorm(function, back.fields[name]) < 1e-14


def moved_since(snapshot, mesh):
    mesh.coordinates.dat.data[...] *= 2
    return snapshot


@pytest.mark.parametrize(
    "detach",
    [
        moved_since,
        lambda snapshot, _: copy.deepcopy(snapshot),
        lambda snapshot, _: pickle.loads(pickle.dumps(snapshot)),
    ],
    ids=["moved", "copied", "pickled"],
)
def test_or_on_a_new_one_with_the_same_markers(detach):
    original = fd.UnitCubeMesh(2, 2, 3)
    mesh, fields, _ = detach(am.Snapshot.from_firedrake(functions(original)), original).to_firedrake()
    assert mesh is not original
    for name, function in functions(mesh).items():
        assert fd.errornorm(function, fields[name]) < 1e-14
    x = fd.SpatialCoordinate(mesh)
    assert [fd.assemble((1 + x[0]) * fd.ds(k)) for k in (1, 2, 3)] == pytest.approx([1, 2, 1.5])


def test_netgens_names_become_tags_and_markers_again():
    box = Box((0, 0, 0), (2, 1, 1))
    box.faces.name = "wall"
    box.faces.Min(X).name = "inlet"
    snapshot = am.Snapshot.from_firedrake(fd.Mesh(OCCGeometry(box).GenerateMesh(maxh=0.4, parallel_meshing=False)))
    assert not snapshot.fields and not snapshot.points[snapshot.tags["inlet"], 0].any()
    mesh, _, markers = copy.deepcopy(snapshot).to_firedrake()
    assert [fd.assemble(1 * fd.ds(markers[name], domain=mesh)) for name in ("inlet", "wall")] == pytest.approx([1, 9])
    assert set(am.Snapshot.from_firedrake(mesh).tags) == set(snapshot.tags)


def test_tags_may_overlap():
    points, cells = grid(4, 4, "quad")
    x, y = points.T
    tags = {"left": np.flatnonzero(x == 0), "corner": np.flatnonzero(x * y == 0), "tip": [0]}
    mesh, _, markers = am.Snapshot(points, cells, tags=tags).to_firedrake()
    assert {name: fd.assemble(1 * fd.ds(ids, domain=mesh)) for name, ids in markers.items()} == pytest.approx(
        {"left": 1, "corner": 2}
    )


def test_straight_cells_with_quadratic_coordinates_are_taken():
    plain = fd.UnitSquareMesh(2, 2)
    mesh = fd.Mesh(fd.Function(fd.VectorFunctionSpace(plain, "CG", 2)).interpolate(2 * plain.coordinates))
    assert am.Snapshot.from_firedrake(mesh).measure == pytest.approx(4)
