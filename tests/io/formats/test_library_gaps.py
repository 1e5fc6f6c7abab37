"""Why each reader is our own, as ``docs/internals.md`` has it. A failure here means that a library has caught up.

Then look whether it can take the place of ours. What crashes or hangs a library is not tried here, and so neither
is VTK's reader of XDMF, which does that to a process that has imported Firedrake.
"""

import meshio
import numpy as np
import pytest
import vtk_readers
from writers import cgns as cg
from writers import ensight, fluent, xdmf
from writers.boxes import box
from writers.msh import TRIANGLE, Msh

from adjmorph.errors import InputError
from adjmorph.io.readers import read_contents

from . import test_exodus_files as exodus
from . import test_openfoam_cases as openfoam
from . import test_tecplot_files as tecplot

POINTS, QUADS = box(3, 2)  # thirds, which single precision does not hold


def assert_rounded(theirs, ours):
    assert (theirs.points.dtype, ours.points.dtype) == (np.float32, np.float64)


def test_meshio_has_no_reader_of_openfoam_ensight_or_fluent_cff():
    assert not {".foam", ".case"} & meshio.extension_to_filetypes.keys()
    assert not any(ending.endswith(".h5") for ending in meshio.extension_to_filetypes)


def test_vtk_rounds_openfoam(tmp_path):
    path = openfoam.write_case(tmp_path, openfoam.BINARY, times=["1"]) / "case.foam"
    path.touch()
    assert_rounded(vtk_readers.openfoam(path), read_contents(path))


def test_vtk_ignores_cgns_data_conversion(tmp_path):
    stored = cg.array("p", np.ones(len(POINTS)), cg.node("DataConversion", "DataConversion_t", [2.0, 5.0]))
    zone = cg.zone(POINTS, cg.section(cg.QUAD_4, QUADS), cg.solution(stored))
    path = cg.write_adf(tmp_path / "a.cgns", cg.base(zone))
    assert (vtk_readers.cgns(path).fields["p"][0], read_contents(path).fields["p"][0]) == (1, 7)


def test_meshio_reads_only_its_own_cgns(tmp_path):
    path = cg.write_hdf5(tmp_path / "a.cgns", cg.base(cg.zone(POINTS, cg.section(cg.QUAD_4, QUADS))))
    with pytest.raises(meshio.ReadError, match="Zone1"):
        meshio.cgns.read(path)


@pytest.mark.parametrize("read", [vtk_readers.exodus, vtk_readers.ioss])
def test_vtk_fills_a_truncated_exodus_file_with_zeros(tmp_path, read):
    variables = exodus.database(POINTS, [("all", "QUAD4", QUADS)], [1.0], nodal={"u": np.ones(len(POINTS))})
    path = exodus.write(tmp_path / "a.e", variables)
    path.write_bytes(path.read_bytes()[:-16])
    assert sorted(read(path).fields["u"])[:3] == [0, 0, 2]
    with pytest.raises(InputError, match="truncated"):
        read_contents(path)


def test_vtk_rounds_ensight_text(tmp_path):
    ensight.write(tmp_path / "mesh.geo", [*ensight.head(), *ensight.part(1, "a", POINTS, quad4=QUADS)])
    path = ensight.write_case(tmp_path)
    assert_rounded(vtk_readers.ensight(path), read_contents(path))
    assert_rounded(vtk_readers.ensight_gold(path), read_contents(path))


def test_vtk_gives_no_boundary_zones_of_fluent(tmp_path):
    path = tmp_path / "run.cas.h5"
    fluent.write_case(path, POINTS, [fluent.edges_of(quad) for quad in QUADS], in_sections=False)
    theirs, ours = vtk_readers.fluent(path), read_contents(path)
    assert ([*theirs.tags], [*ours.tags]) == ([], ["inlet", "wall"])
    assert_rounded(theirs, ours)


def test_vtk_rounds_tecplot_and_meshio_refuses_its_times(tmp_path):
    def write(settings):
        zone = f'ZONE T="a", N=12, E=6, ZONETYPE=FEQUADRILATERAL, DATAPACKING=POINT{settings}'
        return tecplot.write(tmp_path, 'VARIABLES = "X", "Y"', zone, POINTS, QUADS + 1)

    assert_rounded(vtk_readers.tecplot(write("")), read_contents(write("")))
    with pytest.raises(KeyError, match="SOLUTIONTIME"):
        meshio.tecplot.read(write(", SOLUTIONTIME=1"))


def test_meshio_ignores_the_node_tags_of_a_gmsh_view(tmp_path):
    file = Msh("2.2").mesh(xdmf.POINTS, [(2, TRIANGLE, xdmf.TRIANGLES, [1])])
    path = file.view("x", file.node_tags, xdmf.POINTS[:, 0]).save(tmp_path)
    theirs, ours = meshio.gmsh.read(path), read_contents(path)
    assert ours.fields["x"].tolist() == ours.points[:, 0].tolist() == theirs.points[:, 0].tolist()
    assert theirs.point_data["x"].tolist() == theirs.points[::-1, 0].tolist()


def test_meshio_keeps_the_first_mesh_of_an_xdmf_series(tmp_path):
    cells = xdmf.topology(xdmf.item(xdmf.TRIANGLES, Format="XML", NumberType="Int"))
    meshes = [[cells, xdmf.geometry(xdmf.item(size * xdmf.POINTS, Format="XML"))] for size in (1, 2)]
    steps = [xdmf.grid(*mesh, time=time, GridType="Uniform") for time, mesh in enumerate(meshes)]
    path = xdmf.save(tmp_path, xdmf.collection("Temporal", *steps))
    with meshio.xdmf.TimeSeriesReader(path) as series:
        points, _ = series.read_points_cells()
    assert (points.max(), read_contents(path).points.max()) == (1, 2)
