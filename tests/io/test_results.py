"""Scalar outputs: in ``results.csv``, and in a column of the parameters."""

import csv
import pickle

import pytest
from families import grid, write_family

import adjmorph as am
from adjmorph.cli.settings import tabled_designs
from adjmorph.data.samples import Sample
from adjmorph.io.tables.writing import write_table


def samples(*names):
    return [am.Snapshot(*grid(2, 2), parameters={"a": k, "Cost": 10 * k}, name=name) for k, name in enumerate(names)]


@pytest.fixture
def folder(tmp_path):
    return write_family(samples("x", "y", "z"), tmp_path)


def scalars_of(path, *names):
    return [Sample.of(snapshot, scalars=names).scalars for snapshot in am.read_snapshots(path)]


def test_rows_go_by_name_and_other_columns_may_have_gaps(folder):
    (folder / "results.csv").write_text("file;Lift;drag;v\nz;0,3;;v2\nx.vtu;0,1;1;v2\ny;0,2;nan;\n")
    assert scalars_of(folder, "lift") == [{"lift": 0.1}, {"lift": 0.2}, {"lift": 0.3}]
    assert scalars_of(folder / "y.vtu", "lift") == [{"lift": 0.2}]
    assert pickle.loads(pickle.dumps(am.read_snapshots(folder)[2].scalars))["Lift"] == 0.3
    with pytest.raises(am.InputError, match=r"results\.csv: line 2: 'drag' has no value"):
        scalars_of(folder, "drag")


def test_a_flawed_table_stops_only_those_who_ask_for_it(folder):
    (folder / "results.csv").write_text("file,lift\nx,1\nz,3\n")
    with pytest.raises(am.InputError, match=r"results\.csv: has no row for .*y\.vtu"):
        scalars_of(folder, "lift")
    (folder / "results.csv").write_bytes(b"\0\1 iteration residual")
    assert [snapshot.parameters["a"] for snapshot in am.read_snapshots(folder)] == [0, 1, 2]
    assert scalars_of(folder, "cost")[1] == {"cost": 10}


def test_a_column_of_the_parameters_is_then_no_input(folder):
    sample = Sample.of(am.read_snapshots(folder)[2], scalars=["cost"])
    assert sample.scalars == {"cost": 20} and sample.parameters == {"a": 2}


def test_a_row_may_name_the_folder_of_a_run(tmp_path):
    for name in ("run_1", "run_2"):
        am.write_snapshots(samples("flow"), tmp_path / name)
        (tmp_path / name / "results.csv").write_text("iteration,lift\n1,0\n")
    (tmp_path / "results.csv").write_text("case,lift\nrun_2,2\nrun_1,1\n")
    assert scalars_of(tmp_path, "lift") == [{"lift": 1}, {"lift": 2}]


def test_written_names_stay_text_and_are_read_back(tmp_path):
    names = ["#a", "=1+1", "b,c"]
    am.write_snapshots(samples(*names), tmp_path)
    write_table(tmp_path / "results.csv", {name: {"@sum": k / 3} for k, name in enumerate(names)})
    with (tmp_path / "results.csv").open() as text:
        assert not any(cell.startswith(("=", "@")) for row in csv.reader(text) for cell in row)
    assert scalars_of(tmp_path, "@sum") == [{"@sum": k / 3} for k in range(3)]


@pytest.mark.parametrize("failure", ["#DIV/0!", "#N/A", "#NAME?"])
def test_a_failed_formula_in_a_table_of_designs_is_no_comment(tmp_path, failure):
    (tmp_path / "designs.csv").write_text(f"speed,angle\n# a remark\n1,2\n{failure},3\n")
    with pytest.raises(am.InputError, match="line 4: 'speed' is"):
        tabled_designs(tmp_path / "designs.csv", ["speed", "angle"], ())


def test_a_guessed_code_page_is_named_and_a_column_of_remarks_is_not(folder):
    (folder / "results.csv").write_text("file,traînée,note\nx,1,slow\ny,2,\nz,3,\n", encoding="cp1252")
    with pytest.warns(am.AdjmorphWarning) as notices:
        assert scalars_of(folder, "traînée")[2] == {"traînée": 3}
    assert ["Windows-1252" in str(notice.message) for notice in notices] == [True]
