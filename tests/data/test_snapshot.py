import firedrake as fd
import pytest
from data.linear import assert_linear_on_unit_box

import adjmorph as am


@pytest.mark.parametrize("hexahedral", [False, True])
def test_firedrake_functions(hexahedral):
    mesh = fd.UnitCubeMesh(2, 2, 2, hexahedral=hexahedral)
    x = fd.SpatialCoordinate(mesh)
    quadratic = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(1 + 2 * x[0] - 3 * x[1] + x[2] / 2)
    centres = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0)).interpolate(x)
    snapshot = am.Snapshot.from_firedrake({"u": quadratic, "x": centres})
    assert_linear_on_unit_box(snapshot, dimension=3)
    assert snapshot.cell_fields["x"] == pytest.approx(snapshot.grid.cells.means(snapshot.points))
    right_side = snapshot.points[snapshot.tags["2"]]
    assert (right_side[:, 0] == 1).all()
