"""Runs as solvers leave them: in subfolders, as series, named by a table, by several paths or by a pattern."""

import json
import shutil

import meshio
import numpy as np
import pytest
from families import grid

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("error::adjmorph.AdjmorphWarning", "ignore:.*the run's result is flow.vtu")


def result(path, value, shift=0):
    """A unit square with a constant field."""
    points, cells = grid(3, 3)
    am.write_snapshots([am.Snapshot(points + [shift, 0], cells, {"u": np.full(9, value)}, name=path.stem)], path.parent)


def series(path, values, parts=1, below=""):
    """A .pvd file with the times 0, 0.5, …"""
    lines = []
    for step, value in enumerate(values):
        for part in range(parts):
            name = f"{below}{path.stem}_{part}_{step}.vtu"
            result(path.parent / name, value, shift=part)
            lines.append(f'<DataSet timestep="{step / 2}" part="{part}" file="{name}"/>')
    path.write_text(f"<VTKFile><Collection>{''.join(lines)}</Collection></VTKFile>")


def table(folder, *names):
    (folder / "parameters.csv").write_text("file,a\n" + "".join(f"{name},{k + 1}\n" for k, name in enumerate(names)))


def found(*paths, **options):
    family = am.read_snapshots(paths[0] if len(paths) == 1 else paths, **options)
    return {snapshot.name: (snapshot.fields["u"][0], snapshot.parameters) for snapshot in family}


@pytest.fixture
def cases(tmp_path):
    """As SU2 leaves them."""
    for name, value in (("one", 10), ("two", 20)):
        result(tmp_path / name / "flow.vtu", value)
        result(tmp_path / name / "surface_flow.vtu", -1)
        (tmp_path / name / "history.csv").write_text("iteration,residual\n")
    return tmp_path


BOTH = {"one": (10, {"a": 1}), "two": (20, {"a": 2})}


@pytest.mark.parametrize(
    "spelling", ["{}", "{}/", "{}/flow.vtu", "./{}/flow", "{}\\FLOW.VTU", "/scratch/runs/{}/flow.vtu", "{root}/{}"]
)
def test_the_table_names_a_folder_or_a_path(cases, spelling):
    table(cases, *(spelling.format(name, root=cases) for name in ("one", "two")))
    assert found(cases) == BOTH
    assert found(cases / "*" / "flow.vtu") == BOTH
    assert found(cases / "two" / "flow.vtu", cases / "one" / "flow.vtu") == BOTH
    assert found(*sorted(cases.iterdir())) == BOTH
    assert found(cases / "t*") == {"two": BOTH["two"]}


def test_subfolders_need_no_table_and_the_choice_is_told(cases):
    with pytest.warns(am.AdjmorphWarning, match="'surface_flow.vtu': the run's result is flow.vtu"):
        assert found(cases) == {"one": (10, {}), "two": (20, {})}
    with pytest.warns(am.AdjmorphWarning, match="surface_flow.vtu"):
        assert found(cases / "one") == {"flow": (10, {})}


def test_a_folder_with_two_results_is_not_guessed_at(cases):
    result(cases / "two" / "adjoint.vtu", 0)
    with pytest.raises(am.InputError, match=r"two: holds several results .adjoint.vtu, flow.vtu.; name the one"):
        found(cases)


def test_a_run_that_the_table_forgets_gets_a_notice(cases):
    table(cases, "one/flow.vtu")
    with pytest.warns(am.AdjmorphWarning, match="the result 'two': parameters.csv has no row"):
        assert len(found(cases)) == 1
    with pytest.raises(am.InputError, match="has no row for .*two"):
        found(cases / "*" / "flow.vtu")


def test_a_row_is_not_taken_for_a_like_named_file_elsewhere(tmp_path):
    for name in ("a.vtu", "b.vtu", "new/a.vtu", "new/b.vtu"):
        result(tmp_path / name, 1)
    table(tmp_path, "a.vtu", "b.vtu")
    with pytest.raises(am.InputError, match="has no row for .*new"):
        found(tmp_path / "new" / "*.vtu")
    assert found(tmp_path / "new", table=tmp_path / "parameters.csv")["b"] == (1, {"a": 2})


def test_two_folders_with_tables_of_their_own_are_joined(tmp_path):
    for folder, value in (("first", 1), ("second", 2)):
        result(tmp_path / folder / "a.vtu", value)
        result(tmp_path / folder / "b.vtu", value)
        table(tmp_path / folder, "b", "a")
    assert found(tmp_path / "first", tmp_path / "second")["second-a"] == (2, {"a": 2})
    with pytest.raises(am.InputError, match="first has a table, and so is a family of its own"):
        found(tmp_path)


@pytest.mark.parametrize("place", ["{}.pvd", "{}/u.pvd", "{}/output/u.pvd"])
def test_runs_that_are_series_give_their_last_step_or_all(tmp_path, place):
    series(tmp_path / place.format("one"), [8, 9, 10], below="pieces/")
    series(tmp_path / place.format("two"), [19, 20])
    table(tmp_path, "one", "two")
    assert found(tmp_path) == BOTH
    family = list(am.read_snapshots(tmp_path, steps="all"))
    assert [snapshot.run for snapshot in family] == ["one"] * 3 + ["two"] * 2
    assert (family[3].name, family[3].parameters, family[3].fields["u"][0]) == ("two_0000", {"a": 2, "time": 0}, 19)


def test_numbered_files_are_the_steps_of_a_run(tmp_path):
    for name, value in (("one", 10), ("two", 20)):
        for number in (0, 50, 100):
            result(tmp_path / name / "VTK" / f"{name}_{number}.vtu", value * number / 100)
    table(tmp_path, "one", "two")
    with pytest.warns(am.AdjmorphWarning, match="taken for steps before one_100.vtu"):
        assert found(tmp_path) == BOTH
    assert found(tmp_path, steps="all")["two_0001"] == (10, {"a": 2, "time": 50})


def test_the_parts_of_a_step_are_one_sample(tmp_path):
    series(tmp_path / "u.pvd", [5, 6], parts=3)
    assert [(snapshot.measure, snapshot.parameters["time"]) for snapshot in am.read_snapshots(tmp_path)] == [
        (3, 0),
        (3, 0.5),
    ]
    assert found(tmp_path, steps="last") == {"u": (6, {})}
    empty = '<Piece NumberOfPoints="0" NumberOfCells="0"></Piece>'
    (tmp_path / "u_2_1.vtu").write_text(
        f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{empty}</UnstructuredGrid></VTKFile>'
    )
    assert am.read_snapshots(tmp_path)[1].measure == 2
    (tmp_path / "u_2_1.vtu").unlink()
    with pytest.raises(am.InputError, match="u_2_1.vtu: no such file"):
        found(tmp_path)


def test_a_table_may_name_the_steps_of_a_series(tmp_path):
    series(tmp_path / "u.pvd", [5, 6])
    table(tmp_path, "u_0_0.vtu", "u_0_1.vtu")
    assert found(tmp_path) == {"u_0_0": (5, {"a": 1}), "u_0_1": (6, {"a": 2})}


def test_a_column_named_time_cannot_stand_beside_the_steps(tmp_path):
    series(tmp_path / "u.pvd", [5, 6])
    (tmp_path / "parameters.csv").write_text("file,time\nu,3\n")
    with pytest.raises(am.InputError, match="column 'time' needs another name"):
        found(tmp_path, steps="all")


@pytest.mark.parametrize(
    ("name", "words"), [("mesh.su2", "an SU2 mesh.*PARAVIEW"), ("job.odb", "Abaqus"), ("notes.docx", "no .*format")]
)
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(tmp_path, name, words):
    (tmp_path / name).write_text("something")
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(am.InputError, match=words) as error:
            found(path)
        assert "damaged" not in str(error.value).replace(str(tmp_path), "")


def test_the_command_line_takes_several_paths_and_all_steps(tmp_path, cli):
    series(tmp_path / "one.pvd", [1, 2])
    series(tmp_path / "two.pvd", [3, 4])
    table(tmp_path, "one", "two")
    status, out, _ = cli("inspect", *sorted(tmp_path.iterdir()), "--steps", "all", "--json")
    assert status == 0 and [one["run"] for one in json.loads(out)["samples"]] == ["one", "one", "two", "two"]
    assert cli("inspect", tmp_path / "*.pvd")[0] == 0
    assert "no result file or folder fits" in cli("inspect", tmp_path / "*.cgns").err


def test_foamtovtks_legacy_folder(tmp_path):
    """Its series gives only each file's number, and each patch has a folder."""
    points, cells = grid(3, 3)
    points = np.c_[points, np.zeros(9)]
    (tmp_path / "inlet").mkdir()
    for number in (0, 20):
        meshio.write(
            tmp_path / f"run_{number}.vtk", meshio.Mesh(points, [("triangle", cells)], {"u": np.full(9, number)})
        )
        meshio.write(
            tmp_path / "inlet" / f"inlet_{number}.vtk", meshio.Mesh(points[2::-1], [("line", [[0, 1], [1, 2]])])
        )
    (tmp_path / "run.vtk.series").write_text(
        json.dumps({"files": [{"name": f"_{k}", "time": k / 10} for k in (0, 20)]})
    )
    assert found(tmp_path) == {"run_0": (0, {"time": 0}), "run_20": (20, {"time": 2})}
    assert am.read_snapshots(tmp_path)[1].tags["inlet"].tolist() == [0, 1, 2]


def test_bare_meshes_do_not_hide_the_results_below_them(tmp_path):
    result(tmp_path / "mesh.vtu", -1)
    for name, value in (("one", 10), ("two", 20)):
        result(tmp_path / name / "mesh.vtu", -1)
        result(tmp_path / name / "output" / "u_0.25.vtu", -1)
        result(tmp_path / name / "output" / "u_0.5.vtu", value)
    with pytest.warns(am.AdjmorphWarning, match="leaves out the file"):
        assert found(tmp_path) == {"one": (10, {}), "two": (20, {})}


def test_a_copied_family_is_read_where_it_now_is(cases, tmp_path_factory):
    table(cases, cases / "one" / "flow.vtu", cases / "two" / "flow.vtu")
    copy = shutil.copytree(cases, tmp_path_factory.mktemp("elsewhere") / "copy")
    result(copy / "two" / "flow.vtu", 99)
    assert found(copy)["two"] == (99, {"a": 2})


def test_a_shells_star_does_not_make_a_run_of_the_pieces(tmp_path):
    series(tmp_path / "one.pvd", [9, 10], below="one/")
    series(tmp_path / "two.pvd", [19, 20], below="two/")
    assert found(*sorted(tmp_path.iterdir())) == {"one": (10, {}), "two": (20, {})}
