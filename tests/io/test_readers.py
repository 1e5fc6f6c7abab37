import meshio
import numpy as np
import pytest
from data.linear import assert_linear_on_unit_box, linear
from families import grid
from writers.simple import in_space, triangle_section, write_cgns, write_vtk_xml

import adjmorph as am
from adjmorph.data.nodal import nodal_values

FILE_NAMES = ["a.vtu", "text.vtu", "big-endian.vtu", "a.vtk", "text.vtk", "a.vtp", "a.xdmf", "a.msh", "a.cgns"]


def write_square(path):
    """The unit square with the linear field, in the form that the file's name calls for."""
    points, cells = grid(5, 4)
    values = linear(points)
    if path.suffix == ".cgns":
        write_cgns(path, points, [triangle_section(cells)], {"u": values})
    elif path.suffix == ".vtp" or path.stem == "big-endian":
        single = am.Snapshot(points.astype("f4"), cells, {"u": values.astype("f4")})
        write_vtk_xml(path, single, big_endian=True)
    else:
        options = {}
        if path.suffix == ".msh":
            options["file_format"] = "gmsh22"
        if path.stem == "text":
            options["binary"] = False
        mesh = meshio.Mesh(in_space(points), [("triangle", cells)], {"u": values})
        meshio.write(path, mesh, **options)


@pytest.mark.parametrize("name", FILE_NAMES)
def test_formats(tmp_path, name):
    write_square(tmp_path / name)
    (snapshot,) = am.read_snapshots(tmp_path)
    assert_linear_on_unit_box(snapshot)


@pytest.mark.parametrize("name", FILE_NAMES)
def test_truncated_files_are_refused_or_lack_the_field(tmp_path, name, capfd):
    path = tmp_path / name
    write_square(path)
    whole = path.read_bytes()
    shares = np.random.default_rng(0).uniform(0, 0.93, 25)
    capfd.readouterr()
    for share in [0, *shares]:
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(am.InputError, match=name):
            nodal_values(am.read_snapshots(path)[0], "u")
    assert capfd.readouterr() == ("", "")
