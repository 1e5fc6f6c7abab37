import firedrake as fd
import meshio
import pytest
from data.linear import assert_linear_on_unit_box, linear
from families import grid

import adjmorph as am

TIMES = [0.0, 0.25, 1.5]


def growing_field(mesh, family):
    """Each time, and the linear field scaled by one more than that."""
    x, y = fd.SpatialCoordinate(mesh)
    u = fd.Function(fd.FunctionSpace(mesh, family, 2), name="u")
    for time in TIMES:
        yield time, u.interpolate((1 + 2 * x - 3 * y) * fd.Constant(1 + time))


def write_pvd(folder):
    file = fd.VTKFile(folder / "run.pvd")
    for time, u in growing_field(fd.UnitSquareMesh(3, 3), "DG"):
        file.write(u, time=time)


def write_checkpoint(folder):
    mesh = fd.UnitSquareMesh(3, 3, quadrilateral=True)
    with fd.CheckpointFile(str(folder / "run.h5"), "w") as file:
        for index, (time, u) in enumerate(growing_field(mesh, "CG")):
            file.save_function(u, idx=index, timestepping_info={"time": time})


def write_xdmf(folder):
    points, cells = grid(4, 4)
    with meshio.xdmf.TimeSeriesWriter(folder / "run.xdmf") as file:
        file.write_points_cells(points, [("triangle", cells)])
        for time in TIMES:
            file.write_data(time, {"u": linear(points) * (1 + time)})


@pytest.mark.parametrize("write", [write_pvd, write_xdmf, write_checkpoint])
def test_time_series(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)  # meshio puts the arrays of a series in the working directory
    write(tmp_path)
    for snapshot, time in zip(am.read_snapshots(tmp_path), TIMES, strict=True):
        assert snapshot.parameters == {"time": time}
        snapshot.fields["u"] = snapshot.fields["u"] / (1 + time)
        assert_linear_on_unit_box(snapshot)
