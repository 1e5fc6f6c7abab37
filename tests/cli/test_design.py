"""``fit --scalar``, ``predict`` without a mesh, and ``optimise``."""

import csv
import json

import pytest
from families import holed_family, with_results

import adjmorph as am


def rows_of(path):
    with path.open() as text:
        return {row.pop("file"): {name: float(value) for name, value in row.items()} for row in csv.DictReader(text)}


def test_predict_and_score_on_samples(cli, holed_model, holed_path, tmp_path):
    new = holed_family(3, 1)
    data = with_results(new, tmp_path / "new")
    assert cli("predict", holed_path, "--quantity", "value(p, 0.8, 0)", "--out", tmp_path / "out", data).status == 0
    rows = rows_of(tmp_path / "out" / "results.csv")
    assert list(rows["holed_00.vtu"])[:5] == ["lift", "lift_std", "drag", "drag_std", "value(p, 0.8, 0)"]
    assert [row["lift"] for row in rows.values()] == pytest.approx([one.scalars["lift"] for one in new], rel=0.01)
    assert set(am.read_snapshots(tmp_path / "out")[0].fields) == {"p", "p_std"}
    scores = json.loads(cli("score", holed_path, data, "--json").out)
    assert set(scores["fields"]) == {"p"} and scores["scalars"]["drag"]["rrmse"] < 0.05
    assert "error / spread" in cli("score", holed_path, data).out


def test_predict_for_settings_and_for_a_table(cli, holed_model, holed_path, tmp_path):
    assert cli("predict", holed_path, "--set", "speed=1.5", "--set", "shape_1=1", "--out", tmp_path / "one").status == 0
    (written,) = am.read_snapshots(tmp_path / "one" / "prediction.vtu")
    made = holed_model.predict({"speed": 1.5, "shape_1": 1})
    assert (written.points[:, :2] == made.points).all() and (written.fields["p"] == made.fields["p"]).all()

    (tmp_path / "designs.csv").write_text("Speed\n1.2\n1.5\n")
    options = ["--set", "shape_1=1", "--no-fields", "--out", tmp_path / "many"]
    assert cli("predict", holed_path, tmp_path / "designs.csv", *options).status == 0
    assert [path.name for path in (tmp_path / "many").iterdir()] == ["results.csv"]
    assert rows_of(tmp_path / "many" / "results.csv")["design_0001.vtu"] == pytest.approx(made.scalars, rel=1e-4)


@pytest.mark.draws
def test_optimise_writes_a_family_and_a_report(cli, holed_model, holed_path, tmp_path):
    for count in (3, 2):
        outcome = cli(
            "optimise", holed_path, "--maximise", "lift", "--require", "drag<=3", "--propose", count, "--out", tmp_path
        )
        assert outcome.status == 0 and "best sample, holed_" in outcome.out
    assert len(am.read_snapshots(tmp_path / "proposed")) == 2
    listed = cli("inspect", tmp_path)
    assert "design" in listed.out and not listed.err
    page = (tmp_path / "report.html").read_text()
    assert "drag&lt;=3" in page and page.count("<img") == 2
    assert cli("optimise", holed_path, "--maximise", "lift", "--out", tmp_path).status == 0
    assert not (tmp_path / "proposed").exists()


@pytest.mark.parametrize("name", ["results.csv", "proposal_1.vtu", "case/log"])
def test_what_a_user_puts_among_the_proposals_stays(cli, holed_model, holed_path, tmp_path, name):
    command = ["optimise", holed_path, "--minimise", "speed", "--out", tmp_path]
    assert cli(*command, "--propose", 1).status == 0
    own = tmp_path / "proposed" / name
    own.parent.mkdir(exist_ok=True)
    own.write_text("solved")
    refused = cli(*command, "--propose", 1)
    assert refused.status == 2 and "proposed: would be overwritten" in refused.err
    assert cli(*command).status == 0 and own.read_text() == "solved"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["predict"], "give DATA"),
        (["predict", "--set", "speed"], "NAME=VALUE"),
        (["predict", "--set", "speed=fast"], "'fast', not a finite number"),
        (["predict", "--set", "shape_1=0"], "no value for speed"),
        (["optimise", "--minimise", "drag", "--require", "lift>=9"], "the nearest found has lift = 0.5"),
    ],
)
def test_bad_input_writes_nothing(cli, holed_model, holed_path, tmp_path, arguments, cause):
    outcome = cli(arguments[0], holed_path, *arguments[1:], "--out", tmp_path / "out")
    assert outcome.status == 2 and cause in outcome.err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("arguments", [["predict", "--set", "speed=1.5"], ["optimise", "--minimise", "drag"]])
def test_the_tables_of_a_family_are_not_overwritten(cli, holed_model, holed_path, tmp_path, arguments):
    before = (with_results(holed_family(2, 0), tmp_path) / "results.csv").read_text()
    outcome = cli(arguments[0], holed_path, *arguments[1:], "--out", tmp_path)
    assert outcome.status == 2 and "overwritten" in outcome.err and (tmp_path / "results.csv").read_text() == before
