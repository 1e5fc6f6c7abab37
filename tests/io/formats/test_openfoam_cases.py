import shutil

import numpy as np
import pytest
from data.linear import linear
from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader
from writers.boxes import tag_nodes
from writers.openfoam import BOX_FACES, Format, Mesh, box, collate
from writers.vtk import measures

import adjmorph as am
from adjmorph.io.formats.openfoam import scanning
from adjmorph.io.formats.vtk.data_sets import contents_of
from adjmorph.io.readers import read_contents, read_times

TEXT = Format()
BINARY = Format(is_binary=True)
FORMATS = [TEXT, BINARY, Format(is_compressed=True), Format(is_binary=True, label=64, scalar=32)]
FLOW = 'inlet {type fixedValue; value uniform (2 0 0);} walls {type noSlip;} "r.*" {type slip;}'
MESH = box()


def write_case(case, form=TEXT, times=("0", "9", "10"), ranks=None):
    """The pressure is the time plus the linear field."""
    for rank in np.unique(0 if ranks is None else ranks):
        folder = case if ranks is None else case / f"processor{rank}"
        cells = form.write_mesh(folder / "constant" / "polyMesh", MESH, ranks, rank)
        for time in times:
            form.write_field(folder / time / "p", float(time) + linear(MESH.centres[cells]))
            form.write_field(folder / time / "U", np.tile([1.0, 1, 0], (len(cells), 1)), FLOW)
    return case


def at(contents, name, x, y):
    """The values at the two nodes there."""
    return contents.fields[name][np.isclose(contents.points[:, :2], [x, y]).all(axis=1)]


def assert_case(contents, time):
    assert measures(contents) == pytest.approx(1 / 12)
    assert contents.cell_fields["p"] == pytest.approx(time + linear(contents.cells.means(contents.points)), abs=1e-5)
    assert at(contents, "p", 0.5, 1 / 3) == pytest.approx(time + linear(np.array([[0.5, 1 / 3, 0.5]] * 2)))
    for x, y, velocity in [(0.5, 0, [0, 0, 0]), (0, 1 / 3, [2, 0, 0]), (0.5, 1, [1, 0, 0]), (0.5, 1 / 3, [1, 1, 0])]:
        assert at(contents, "U", x, y) == pytest.approx(np.array([velocity] * 2))
    assert set(contents.tags) == {"inlet", "wall", "rest"}
    assert tag_nodes(contents)["wall"] == np.flatnonzero(contents.points[:, 1] == 0).tolist()
    assert not contents.notices


@pytest.mark.parametrize("form", FORMATS)
def test_a_case_is_read_at_its_latest_time_and_left_as_it_is(tmp_path, form):
    write_case(tmp_path, form)
    (tmp_path / "11" / "uniform").mkdir(parents=True)
    before = set(tmp_path.rglob("*"))
    contents = read_contents(tmp_path)
    assert_case(contents, time=10)
    assert np.array_equal(contents.points, MESH.points.astype(f"f{form.scalar // 8}"))
    assert contents.points.itemsize == contents.fields["p"].itemsize == form.scalar // 8
    assert read_times(tmp_path) == [0, 9, 10]
    assert set(tmp_path.rglob("*")) == before

    (tmp_path / "case.foam").touch()
    assert_case(read_contents(tmp_path / "case.foam", step=1), time=9)


@pytest.mark.parametrize("layout", ["recorded", "meshed in parallel", "collated"])
def test_a_decomposed_case_is_one_mesh(tmp_path, layout):
    write_case(tmp_path, times=["0"])
    write_case(tmp_path, BINARY, times=["0", "5"], ranks=np.array([2, 0, 1, 1] * 3))
    if layout == "collated":
        collate(tmp_path, 3)
    elif layout == "meshed in parallel":
        for path in list(tmp_path.rglob("*Addressing")):
            path.unlink()
    contents = read_contents(tmp_path)
    assert_case(contents, time=5)
    assert len(contents.points) == len(MESH.points)
    assert read_times(tmp_path) == [0, 5]
    if layout != "meshed in parallel":
        assert np.array_equal(contents.points, MESH.points)
        assert contents.cells.means(contents.points) == pytest.approx(MESH.centres)

    write_case(tmp_path, times=["7"])
    assert_case(read_contents(tmp_path), time=7)


@pytest.mark.parametrize(
    "part", ["processor2", "processor1/10", "processor1/10/p", "processor1/constant/polyMesh/faces"]
)
def test_a_missing_part_is_named(tmp_path, part):
    write_case(tmp_path, ranks=np.array([0, 0, 1, 2] * 3))
    (tmp_path / part).rename(tmp_path / "lost")
    with pytest.raises(am.InputError, match=f"{part} is missing"):
        read_contents(tmp_path)


def test_a_mesh_that_moves_and_then_changes(tmp_path):
    write_case(tmp_path, times=["0", "1", "2"])
    TEXT.write(tmp_path / "1" / "polyMesh" / "points", "vectorField", TEXT.list(MESH.points * [2, 1, 1]))
    TEXT.write_field(tmp_path / "1" / "pointDisplacement", MESH.points * [1, 0, 0], place="point")
    TEXT.write_mesh(tmp_path / "3" / "polyMesh", box(2, 2))
    TEXT.write_field(tmp_path / "3" / "p", np.ones(4))
    steps = [read_contents(tmp_path, step) for step in range(4)]
    assert [measures(step).sum() for step in steps] == pytest.approx([1, 2, 2, 1])
    assert np.array_equal(steps[1].points - steps[1].fields["pointDisplacement"], MESH.points)
    assert steps[3].fields["p"] == pytest.approx(np.ones(18))


def test_a_bare_mesh_has_no_fields_and_no_times(tmp_path):
    contents = read_contents(write_case(tmp_path, times=[]))
    assert measures(contents).sum() == pytest.approx(1)
    assert not contents.fields and not read_times(tmp_path)


def test_each_shape_of_cell(tmp_path):
    corners = [[x, y, z] for z in (0, 1) for y in (0, 1) for x in (0, 1)]
    others = [[0.5, 0.5, 2], [2, 0.5, 0], [2, 0.5, 1], [0.5, -1, 1.5], [-1, 0, 0], [-1, 1, 0], [-1, 0, 1], [-1, 1, 1]]
    cells = [
        [[0, 2, 6, 4], [12, 13, 15], [12, 15, 14], [0, 2, 13, 12], [4, 6, 15, 14], [0, 4, 14, 12], [2, 6, 15, 13]],
        [[4, 5, 8], [4, 5, 11], [5, 8, 11], [4, 8, 11]],
        BOX_FACES,
        [[4, 5, 7, 6], [4, 5, 8], [5, 7, 8], [7, 6, 8], [6, 4, 8]],
        [[1, 3, 7, 5], [1, 3, 9], [5, 7, 10], [1, 9, 10, 5], [3, 9, 10, 7]],
    ]
    TEXT.write_mesh(tmp_path / "constant" / "polyMesh", Mesh(np.array(corners + others), cells))
    contents = read_contents(tmp_path)
    assert contents.cells.types.tolist() == [42, 10, 12, 14, 13]
    assert np.abs(measures(contents)) == pytest.approx([1, 1.25 / 6, 1, 1 / 3, 0.5])

    TEXT.write(tmp_path / "system" / "controlDict", "dictionary", b"")
    reader = vtkOpenFOAMReader()
    reader.SetFileName(str(tmp_path / "case.foam"))
    reader.Update()
    by_vtk = contents_of(reader.GetOutput().GetBlock(0))
    assert measures(contents)[:4] == pytest.approx(measures(by_vtk)[:4])
    assert contents.cells.means(contents.points) == pytest.approx(by_vtk.cells.means(by_vtk.points))


def test_initial_conditions_with_macros_and_included_files(tmp_path):
    write_case(tmp_path, times=[])
    body = b"""
        #include "include/settings"  // a comment with a ; and a {
        internalField uniform $flow.velocity;
        still {type fixedValue; value uniform (0 0 0);}
        boundaryField {
            #includeEtc "caseDicts/setConstraintTypes"
            ".*" {type calculated; value $internalField;}
            "(inlet|outlet)" {type codedFixedValue; code #{ if (a) { b; } #}; value uniform ($speed 0 0);}
            wall {$still;}
        }"""
    TEXT.write(tmp_path / "0" / "U", "volVectorField", body)
    (tmp_path / "0" / "include").mkdir()
    (tmp_path / "0" / "include" / "settings").write_text("speed 3; flow {velocity (1 2 0);} #inputMode merge")
    contents = read_contents(tmp_path)
    assert (contents.cell_fields["U"] == [1, 2, 0]).all()
    for x, y, velocity in [(0.5, 0, [0, 0, 0]), (0, 1 / 3, [3, 0, 0]), (0.5, 1, [1, 2, 0])]:
        assert at(contents, "U", x, y)[0] == pytest.approx(velocity)
    (notice,) = contents.notices
    assert "initial conditions" in notice and not read_times(tmp_path)

    write_case(tmp_path, times=["1"])
    assert not read_contents(tmp_path, step=0).notices


def test_symmetric_tensors_are_in_the_order_of_foam_to_vtk(tmp_path):
    TEXT.write_field(write_case(tmp_path) / "10" / "R", np.tile([11.0, 12, 13, 22, 23, 33], (12, 1)))
    contents = read_contents(tmp_path)
    assert contents.cell_fields["R"][0].tolist() == [11, 22, 33, 12, 23, 13]
    assert contents.fields["R"][0] == pytest.approx(contents.cell_fields["R"][0])


def test_what_is_left_out_gets_a_notice_unless_it_is_bookkeeping(tmp_path):
    latest = write_case(tmp_path) / "10"
    TEXT.write_field(latest / "phi", np.ones(17), place="surface")
    shutil.copy(latest / "U", latest / "U_0")
    shutil.copy(latest / "p", latest / "p.orig")
    (latest / "README").write_text("Converged.")
    assert sorted(read_contents(tmp_path).fields) == ["U", "p"]
    assert not read_contents(tmp_path).notices

    TEXT.write_field(latest / "heatFlux", np.ones(17), place="surface")
    TEXT.write_field(latest / "stale", np.ones(5))
    TEXT.write(latest / "k", "volScalarField", b'internalField uniform #calc "1 + 1"; boundaryField {}')
    (latest / "lagrangian" / "spray").mkdir(parents=True)
    TEXT.write_mesh(tmp_path / "constant" / "film" / "polyMesh", MESH)
    notices = read_contents(tmp_path).notices
    assert [notice.split("'")[1] for notice in notices] == ["heatFlux", "k", "stale", "spray", "film"]


@pytest.mark.parametrize("meshes", [["fluid", "solid"], [".", "fluid", "solid"]])
def test_a_case_of_several_regions_is_refused(tmp_path, meshes):
    for region in meshes:
        TEXT.write_mesh(tmp_path / "constant" / region / "polyMesh", MESH)
    TEXT.write_field(tmp_path / "1" / "fluid" / "p", np.ones(12))
    (tmp_path / "case.foam").touch()
    with pytest.raises(am.InputError, match=r"several regions \(fluid, solid\).*foamToVTK -region"):
        read_contents(tmp_path / "case.foam")


@pytest.mark.parametrize("form", FORMATS[:3])
@pytest.mark.parametrize("name", ["points", "faces", "owner", "neighbour", "boundary", "U"])
def test_a_truncated_file_is_named(tmp_path, form, name):
    (path,) = write_case(tmp_path, form, times=["1"]).rglob(f"{name}*")
    whole = path.read_bytes()
    closing_comment = len(b"\n// ***** //\n")
    for end in np.linspace(0, len(whole) - closing_comment - 1, 12, dtype=int):
        path.write_bytes(whole[:end])
        with pytest.raises(am.InputError, match=f"{path.name}: is truncated"):
            read_contents(tmp_path)


def test_declared_sizes_are_checked_first(tmp_path):
    TEXT.write(write_case(tmp_path) / "constant" / "polyMesh" / "points", "vectorField", b"1000000000{(0 0 0)}")
    with pytest.raises(am.InputError, match="1,000,000,000 nodes"):
        read_contents(tmp_path)


def test_numbers_in_text_are_read_exactly(monkeypatch):
    monkeypatch.setattr(scanning, "CHUNK", 7)
    rng = np.random.default_rng(0)
    values = rng.normal(size=600) * 10.0 ** rng.integers(-30, 30, 600)
    words = [f"{value:.{1 + place % 17}g}" for place, value in enumerate(values)]
    words += ["1e-320", "-inf", "nan", "+2", ".5", "5.", "1E+3", "-0", "9007199254740993"]
    text = f"{' '.join(words)}/* ) */(1// )\r\n2)\t) 3".encode()
    numbers, openings, end = scanning.scan(text, 0)
    assert np.array_equal(numbers, [*map(float, words), 1, 2], equal_nan=True)
    assert openings.tolist() == [len(words)]
    assert text[end:] == b" 3"
    for word in (b"1e", b"1e+", b"-", b".", b"1.2.3", b"1-2", b"1/2", b"\0\0", b"1" * 99 + b"x"):
        with pytest.raises(ValueError, match="other text"):
            scanning.scan(b"1 %s 2)" % word, 0)


def test_cases_share_their_cells_only_if_they_have_the_same_faces(tmp_path):
    meshes = [MESH, Mesh(MESH.points * [2, 1, 1], MESH.cells), Mesh(MESH.points, MESH.cells[::-1])]
    cases = []
    for number, mesh in enumerate(meshes):
        TEXT.write_mesh(tmp_path / str(number) / "constant" / "polyMesh", mesh)
        cases.append(read_contents(tmp_path / str(number)))
        assert cases[-1].cells.means(cases[-1].points) == pytest.approx(mesh.centres)
    assert cases[1].cells is cases[0].cells


def test_a_time_of_which_only_some_fields_were_reconstructed(tmp_path):
    write_case(tmp_path, times=["5"], ranks=np.array([0, 0, 1, 1] * 3))
    (write_case(tmp_path, times=["5"]) / "5" / "U").unlink()
    assert_case(read_contents(tmp_path), time=5)
