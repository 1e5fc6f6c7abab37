import h5py
import numpy as np
import pytest
from data.linear import linear
from writers.boxes import CUBE, CUBE_FACES, SQUARE, assert_linear, assert_no_cut_is_silent, assert_tag_is_side, box
from writers.fluent import edges_of, section, text, write_case, write_data

from adjmorph import AdjmorphWarning, read_snapshots
from adjmorph.data.cell_kinds import KINDS
from adjmorph.data.cells import POLYGON, POLYHEDRON
from adjmorph.errors import InputError
from adjmorph.io.readers import read_contents, read_parts, read_times


def centres(points, cells):
    return np.array([linear(points)[np.unique(np.concatenate(faces))].mean() for faces in cells])


def square(path):
    points, _ = box(2, 2)
    cells = [edges_of(own) for own in ([0, 1, 4, 3], [1, 5, 2], [1, 5, 4], [3, 4, 5, 8, 7, 6])]
    write_case(path, points, cells)
    return centres(points, cells)


def test_a_plane_mesh_with_and_without_data(tmp_path):
    path = tmp_path / "run.cas.h5"
    values = square(path)
    assert (read_parts(path), read_contents(path).cell_fields) == ([], {})
    write_data(tmp_path / "run.dat.h5", c=values, fluid_only=values[:2], pair=np.column_stack([values, -values]))
    contents = read_contents(path)
    assert_linear(contents)
    assert contents.cells.types.tolist() == [9, 5, 5, POLYGON]
    assert contents.cell_fields["pair"][:, 1] == pytest.approx(-values)
    assert [*contents.tags] == ["inlet", "wall"]
    assert_tag_is_side(contents, "inlet", 0, 0)
    assert "'fluid_only'" in contents.notices[0]
    assert (read_parts(path), read_times(path)) == ([tmp_path / "run.dat.h5"], [])


def test_solids_of_every_shape(tmp_path):
    points = np.vstack([CUBE, [[0.5, 0.5, 2], [2, 0, 0], [2, 1, 0], [0.5, -1, 1], [0.5, 0.5, -1]]])
    cells = [
        CUBE_FACES,
        [[4, 5, 8], [5, 6, 8], [4, 5, 6, 7], [7, 6, 8], [7, 4, 8]],
        [[1, 2, 6, 5], [1, 9, 10, 2], [1, 5, 9], [2, 6, 10], [5, 9, 10, 6]],
        [[4, 5, 8], [4, 5, 11], [5, 8, 11], [8, 4, 11]],
    ]
    write_case(tmp_path / "run.cas.h5", points, cells)
    write_data(tmp_path / "run.dat.h5", c=centres(points, cells))
    contents = read_contents(tmp_path / "run.cas.h5")
    assert_linear(contents, measure=1 + 1 / 3 + 1 / 2 + 1 / 6)
    assert contents.cells.types.tolist() == [KINDS[k].vtk_type for k in ("hexahedron", "pyramid", "wedge", "tetra")]

    cells = [[*CUBE_FACES[1:], [0, 1, 12], [1, 2, 12], [2, 3, 12], [3, 0, 12]], cells[1]]
    write_case(tmp_path / "run.cas.h5", points, cells)
    write_data(tmp_path / "run.dat.h5", c=centres(points, cells))
    contents = read_contents(tmp_path / "run.cas.h5")
    assert_linear(contents, measure=1 + 2 / 3)
    assert contents.cells.types.tolist() == [POLYHEDRON, KINDS["pyramid"].vtk_type]


def test_a_refined_cell_gives_way_to_its_children(tmp_path):
    points = np.vstack([SQUARE, [[2, 0], [2, 1], [1, 0.5], [2, 0.5]]])
    coarse = [*edges_of([0, 1, 2, 3]), [1, 6], [6, 2]]
    cells = [coarse, edges_of([1, 4, 7, 6]), edges_of([6, 7, 5, 2]), edges_of([1, 4, 5, 2])]
    faces = [{*face} for face in write_case(tmp_path / "run.cas.h5", points, cells)]
    with h5py.File(tmp_path / "run.cas.h5", "a") as file:
        section(file, "meshes/1/cells/tree/1", 3, 1).update(nkids=[2], kids=[2, 3])
        halves = [faces.index(half) + 1 for half in ({1, 6}, {6, 2})]
        section(file, "meshes/1/faces/tree/1", faces.index({1, 2}), 1).update(nkids=[2], kids=halves)
    write_data(tmp_path / "run.dat.h5", c=np.array([1.0, 2, 3]))
    contents = read_contents(tmp_path / "run.cas.h5")
    assert contents.cells.means(contents.points).tolist() == [[0.5, 0.5], [1.5, 0.25], [1.5, 0.75]]
    assert contents.cell_fields["c"].tolist() == [1, 2, 3]


def test_saved_steps_are_a_series_and_saved_iterations_are_not(tmp_path):
    path = tmp_path / "run.cas.h5"
    values = square(path)
    square(tmp_path / "run-2.cas.h5")
    for number, time in [(2, 7), (10, 0.5), (100, 5)]:
        write_data(tmp_path / f"run-{number}.dat.h5", time, c=values + time)
    assert read_times(path) == [0.5, 5]
    assert_linear(read_contents(path, 0), offset=0.5)
    assert_linear(read_contents(path), offset=5)
    write_data(tmp_path / "run-10.dat.h5", 5, c=values)
    assert read_times(path) == []
    assert_linear(read_contents(path), offset=5)
    assert "run-10.dat.h5" in read_contents(path).notices[0]


@pytest.mark.parametrize("count", [3, 5])
def test_data_of_another_mesh_are_refused(tmp_path, count):
    square(tmp_path / "run.cas.h5")
    write_data(tmp_path / "run.dat.h5", c=np.ones(count))
    with pytest.raises(InputError, match="not of one mesh"):
        read_contents(tmp_path / "run.cas.h5")


@pytest.mark.parametrize("name", ["run.cas.h5", "run.dat.h5"])
def test_a_truncated_file_is_refused_quietly(tmp_path, capfd, name):
    write_data(tmp_path / "run.dat.h5", c=square(tmp_path / "run.cas.h5"))
    assert_no_cut_is_silent(tmp_path / "run.cas.h5", tmp_path / name, count=10)
    assert capfd.readouterr() == ("", "")


def test_a_pyramid_with_a_node_on_an_edge_is_no_wedge(tmp_path):
    points = np.vstack([CUBE[:5], [[0, 0, 0.5]]])
    write_case(tmp_path / "run.cas.h5", points, [[[0, 1, 2, 3], [0, 1, 4, 5], [1, 2, 4], [2, 3, 4], [3, 0, 5, 4]]])
    cells = read_contents(tmp_path / "run.cas.h5").cells
    assert cells.types.tolist() == [POLYHEDRON]
    assert cells.faces.nodes.take(cells.faces.of_cells.numbers).sizes.sum() == 18
    assert sorted(cells.nodes) == [*range(6)]


def test_data_under_another_name_get_a_notice(tmp_path):
    values = square(tmp_path / "mesh.cas.h5")
    square(tmp_path / "other.cas.h5")
    for name in ("result", "other", "other-10"):
        write_data(tmp_path / f"{name}.dat.h5", c=values)
    (notice,) = read_contents(tmp_path / "mesh.cas.h5").notices
    assert notice.startswith("leaves out the data file 'result.dat.h5': ")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("place", "row"),
    [
        *(("run_{}.dat.h5", row) for row in (None, "run_{}", "run_{}.dat.h5")),
        *(("run_{}/case.dat.h5", row) for row in (None, "run_{}", "run_{}/case.dat.h5")),
        ("case-{}.dat.h5", "case-{}"),
    ],
)
def test_each_data_file_of_a_shared_case_is_a_sample(tmp_path, place, row):
    values = square(tmp_path / "case.cas.h5")
    for number in (1, 2):
        path = tmp_path / place.format(number)
        path.parent.mkdir(exist_ok=True)
        write_data(path, c=number * values)
    if row:
        (tmp_path / "parameters.csv").write_text(f"file,x\n{row.format(2)},2\n{row.format(1)},1\n")
    for given in (tmp_path, tmp_path / place.format("*")):
        for number, sample in zip((1, 2), read_snapshots(given), strict=True):
            assert sample.name == f"{place.partition('{')[0]}{number}"
            assert sample.cell_fields["c"] == pytest.approx(number * values)
            assert sample.parameters == ({"x": number} if row else {})


@pytest.mark.parametrize("count", [3, 5])
def test_a_data_file_that_does_not_fit_the_shared_case_is_named(tmp_path, count):
    write_data(tmp_path / "run_1.dat.h5", c=square(tmp_path / "case.cas.h5"))
    write_data(tmp_path / "run_2.dat.h5", c=np.ones(count))
    with pytest.raises(InputError, match="run_2.dat.h5: it and case.cas.h5 are not of one mesh"):
        list(read_snapshots(tmp_path))


def test_among_several_cases_a_data_file_takes_the_one_that_it_records(tmp_path):
    write_case(tmp_path / "coarse.cas.h5", SQUARE, [edges_of([0, 1, 2, 3])])
    path = tmp_path / "run.dat.h5"
    write_data(path, c=square(tmp_path / "fine.cas.h5"))
    with pytest.raises(InputError, match="run.dat.h5: may belong to .*coarse.cas.h5 or .*fine.cas.h5"):
        list(read_snapshots(tmp_path))
    with h5py.File(path, "a") as file:
        file["settings/Case File"] = text("fine.cas.h5")
    assert_linear(read_contents(path))
    (tmp_path / "fine.cas.h5").replace(tmp_path / "coarse.cas.h5")
    with pytest.warns(AdjmorphWarning, match="saved with a case of another name"):
        list(read_snapshots(tmp_path))
