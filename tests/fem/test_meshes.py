import firedrake as fd
import numpy as np
import pytest
from families import box, grid

import adjmorph as am
from adjmorph.fem.meshes import mesh_arrays, to_firedrake


@pytest.mark.parametrize("arrays", [grid(5, 4), box(3)], ids=["2D", "3D"])
def test_a_mesh_crosses_with_its_numbering_and_markers(arrays):
    mesh = am.Snapshot(*arrays).mesh
    on_left = mesh.points[mesh.boundary.facets, 0].max(axis=1) == 0
    domain = to_firedrake(mesh, {"7": on_left, "rest": ~on_left})
    back = mesh_arrays(domain.mesh)
    assert np.array_equal(domain.to_array_order(back.points), mesh.points)
    assert np.array_equal(domain.to_firedrake_order(mesh.points), back.points)
    assert {frozenset(cell) for cell in domain.numbers[back.cells]} == {frozenset(cell) for cell in mesh.cells}
    x = fd.SpatialCoordinate(domain.mesh)
    assert fd.assemble((1 + x[0]) * fd.ds(7)) == pytest.approx(1)


def test_a_mesh_of_boxes_is_refused():
    with pytest.raises(am.InputError, match="straight intervals, triangles or tetrahedra"):
        mesh_arrays(fd.UnitSquareMesh(2, 2, quadrilateral=True))


def test_ufl_never_takes_our_mesh_for_the_users():
    ours = to_firedrake(am.Snapshot(*grid(3, 3)).mesh).mesh
    assert ours.ufl_id() > fd.UnitSquareMesh(1, 1).ufl_id() + 10**8
