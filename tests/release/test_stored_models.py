"""Models that released versions stored. Never make these files again: see `make_models.py`."""

import json
from dataclasses import asdict
from pathlib import Path

import pytest

import adjmorph as am
from adjmorph.surrogate.model import FORMAT_VERSION

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")

STORED = Path(__file__).parents[1] / "stored"
CASES = sorted(STORED.glob("models-*/*/"))
FIRST_PATHS = {"rbf", "elasticity", "shared", "jagged", "solid", "regions", "regressor"}
PATHS = {
    1: FIRST_PATHS,
    2: FIRST_PATHS | {"line", "curve", "surface", "layers", "averaged", "design", "wall", "scalars"},
    3: {"design", "regressor", "words", "inputs", "network", "periodic", "materials", "turned", "topologies"},
}
MADE_BY = {"models-1": "0.1.0", "models-2": "0.1.0", "models-3": "0.2.0"}
ROUNDING = 1e-15  # the error of a field that is predicted exactly, which differs between processors


@pytest.fixture(params=CASES, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def case(request):
    return request.param


def assert_holds(found, recorded):
    """`found` may have gained keys since it was recorded."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_holds(found[key], value)
    elif isinstance(recorded, list):
        for pair in zip(found, recorded, strict=True):
            assert_holds(*pair)
    else:
        assert found == recorded


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_each_format_is_stored_for_every_path_that_it_changed(version):
    assert {folder.name for folder in CASES if folder.parent.name == f"models-{version}"} == PATHS[version]


def test_it_opens_whole_and_predicts_as_well_as_it_did(case):
    record = json.loads((case / "record.json").read_text())
    model = am.OMMGP.load(case / "model.adjmorph")
    assert_holds([asdict(validation) for validation in model.validation_], record["validation"])
    assert model.get_params()["field_modes"] == (None if case.name in ("network", "topologies") else 5)
    assert "reading" in model.seconds_
    scores = model.evaluate(am.read_snapshots(case / "new"))
    for field, then in record["scores"].items():
        assert scores[field].coverage_95 >= then["coverage_95"] - 0.02
        for sample, error in then["samples"].items():
            assert scores[field].samples[sample] <= max(1.02 * error, ROUNDING)


def test_it_predicts_the_same_after_being_saved_again(case, tmp_path):
    am.OMMGP.load(case / "model.adjmorph").save(tmp_path / "model")
    predictions = am.OMMGP.load(tmp_path / "model").predict(am.read_snapshots(case / "new"))
    for predicted, then in zip(predictions, am.read_snapshots(case / "predicted"), strict=True):
        assert set(predicted.fields) == set(then.fields)
        for name, values in then.fields.items():
            # A committee's small variance is a difference of large numbers.
            rounding = 0.01 if name.endswith("_std") and case.parent.name != "models-1" else 0
            assert predicted.fields[name] == pytest.approx(values, abs=1e-5, rel=rounding)


def test_a_model_of_a_wake_still_predicts_the_same():
    (expected,) = am.read_snapshots(STORED / "prediction-1.vtu")
    expected.parameters = {"speed": 1.5, "slope": 0.05}
    predicted = am.OMMGP.load(STORED / "model-1.adjmorph").predict(expected)
    for name, values in predicted.fields.items():
        assert values == pytest.approx(expected.fields[name], abs=1e-5)


def test_designs_are_predicted_as_they_were_and_format_1_says_that_it_has_none():
    recorded = json.loads((STORED / "models-2/design/record.json").read_text())["design"]
    model = am.OMMGP.load(STORED / "models-2/design/model.adjmorph")
    found = am.predict_outputs(model, {"a": 0.4, "shape_1": 0.5}, ["cost", "integral(u)", "area"])
    for name, value in recorded.items():
        assert found[name] == pytest.approx(value, rel=0.01 if name.endswith("_std") else 1e-5)
    with pytest.raises(am.InputError, match="format 1"):
        am.OMMGP.load(STORED / "model-1.adjmorph").predict({"speed": 1.5, "slope": 0})


@pytest.mark.parametrize("case", ["models-1/shared", "models-2/shared"])
def test_a_model_that_knows_no_words_ignores_them(case):
    model, sample = am.OMMGP.load(STORED / case / "model.adjmorph"), am.read_snapshots(STORED / case / "new")[0]
    without = model.predict(sample).fields["u"]
    sample.words = {"material": "steel"}
    assert (model.predict(sample).fields["u"] == without).all() and model.categories_ == {}


def test_format_1_reports_the_regions_that_it_was_fitted_with():
    model = am.OMMGP.load(STORED / "models-1/regions/model.adjmorph")
    assert model.validation_[0].choices.regions == model.regions > 1


def test_inspect_lists_it(case, cli):
    listed = json.loads(cli("inspect", case / "model.adjmorph", "--json").out)
    recorded = json.loads((case / "record.json").read_text())
    assert [output["name"] for output in listed["outputs"]] == list(recorded["scores"])
    assert listed["sample_count"] == 12 and listed["inputs"][0]["name"] == "a"
    assert listed["version"] == MADE_BY[case.parent.name]
