import inspect
import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from edits import mutant, pack, unpack
from families import write_family
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils import all_estimators
from surrogate.planes import PLANE_ROWS, plane_family

import adjmorph as am
from adjmorph.regression.columns import Sites
from adjmorph.runtime import description
from adjmorph.runtime.archive import load_archive
from adjmorph.runtime.schema import check
from adjmorph.runtime.spread import Spread
from adjmorph.surrogate.migration import migrate
from adjmorph.surrogate.schema import MODEL_FILE

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")

STORED = Path(__file__).parents[1] / "stored"


def test_commands_predict_and_score_as_the_model_did_before_it_was_saved(tmp_path, cli, wake_model, unseen):
    wake_model.save(path := tmp_path / "model")
    data = write_family(unseen, tmp_path / "new")
    assert cli("predict", path, data, "--out", tmp_path / "out").status == 0
    written = [meshio.read(tmp_path / "out" / f"{sample.name}.vtu").point_data for sample in unseen]
    assert np.array_equal(written[0]["wake_std"], wake_model.predict(unseen[0]).fields["wake_std"])
    squares = [
        np.mean((found["wake"] - s.fields["wake"]) ** 2) / s.fields["wake"].max() ** 2
        for found, s in zip(written, unseen, strict=True)
    ]
    scores = json.loads(cli("score", path, data, "--json").out)
    assert scores["fields"]["wake"]["rrmse"] == pytest.approx(np.sqrt(np.mean(squares)))
    assert am.OMMGP.load(path).validation_ == wake_model.validation_


def test_damaged_and_newer_model_files(tmp_path, wake_model):
    wake_model.save(path := tmp_path / "model")
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:]):
        path.write_bytes(damaged)
        with pytest.raises(am.InputError, match="model: damaged"):
            am.OMMGP.load(path)
    for version, cause in ((99, "format 99 is newer"), (1, "damaged.*lacks.*'model'")):
        with pytest.raises(am.InputError, match=cause):
            am.OMMGP.load(pack(path, {"format": "adjmorph model", "version": version, "content": {}}, {}))


@pytest.mark.parametrize(
    "case", ["1/regions", "2/averaged", "2/curve", "2/shared", "3/regressor", "3/words", "3/inputs", "3/network"]
)
def test_an_edited_model_works_or_is_refused_in_one_line(case, cli, tmp_path):
    folder = STORED / f"models-{case}"
    original = unpack(folder / "model.adjmorph")
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(24):
        *edited, change = mutant(*original, rng)
        path = pack(tmp_path / "edited", *edited)
        status, _, said = cli("inspect", path)
        if status == 0:
            assert cli("inspect", path, "--recipe").status in (0, 2), change
            status, _, said = cli(
                "predict", path, "--set", "a=0.5", folder / "new/sample_0.vtu", "--out", tmp_path / "out"
            )
        else:
            assert said.startswith(f"adjmorph: error: {path}: ") and said.count("\n") == 1, change
            refused += 1
        assert status in (0, 2), f"{change}\n{said}"
    assert refused > 6


def test_the_shape_of_a_line_has_one_entry_for_each_end():
    content = load_archive(STORED / "models-2/line/model.adjmorph", "model", 3, MODEL_FILE, migrate)
    inputs = content["model"]["predictors"][0]["predictors"][0]["inputs"]
    inputs["shape_mean"] = np.zeros(3)
    with pytest.raises(ValueError, match="shape_mean: has a size of 3, not 2"):
        check(content, MODEL_FILE)


def test_a_stored_pipeline_leaves_its_folder_alone(tmp_path):
    cache = tmp_path / "cache"
    regressor = make_pipeline(PolynomialFeatures(2), BayesianRidge(verbose=True), memory=str(tmp_path / "fitting"))
    am.OMMGP("u", align=False, regressor=regressor).fit(plane_family(PLANE_ROWS)).save(tmp_path / "model")
    assert str(tmp_path) not in json.dumps(unpack(tmp_path / "model")[0])

    folder = STORED / "models-2/regressor"
    index, members = unpack(folder / "model.adjmorph")
    text = json.dumps(index).replace('"memory": null', f'"memory": {json.dumps(str(cache))}')
    assert str(cache) in text
    model, new = am.OMMGP.load(pack(tmp_path / "model", json.loads(text), members)), am.read_snapshots(folder / "new")
    assert model.score(new) == am.OMMGP.load(folder / "model.adjmorph").score(new)
    assert model.regressor.memory is None and not cache.exists()


def estimator(name, **parameters):
    return {"class": f"sklearn.{name}", "parameters": parameters}


@pytest.mark.parametrize(
    "described",
    [
        {"class": "os.system", "parameters": {"command": "true"}},
        estimator("conftest.Anything"),
        estimator("utils._mocking.CheckingClassifier"),
        estimator("feature_extraction.text.CountVectorizer", input="filename"),
        estimator("pipeline.make_pipeline"),
        estimator("model_selection.GridSearchCV", estimator=None, param_grid=[{"memory": ["folder"]}]),
    ],
    ids=["a function", "a private module", "a test's class", "a reader", "no class", "a dict"],
)
def test_a_model_can_hold_nothing_else(described, tmp_path):
    index, members = unpack(STORED / "models-2/regressor/model.adjmorph")
    index["content"]["arguments"]["regressor"] = described
    with pytest.raises(am.InputError, match="model: damaged"):
        am.OMMGP.load(pack(tmp_path / "model", index, members))


def test_a_regressor_that_scikit_learn_refuses_is_blamed_on_the_file(cli, tmp_path):
    folder = STORED / "models-2/regressor"
    index, members = unpack(folder / "model.adjmorph")
    path = pack(tmp_path / "model", json.loads(json.dumps(index).replace('"degree": 2', '"degree": "two"')), members)
    status, _, said = cli("score", path, folder / "new")
    assert status == 2 and f"error: {path}: its regressor is damaged" in said


def test_no_estimator_that_a_model_may_hold_takes_text_that_could_be_a_path():
    """A new release of scikit-learn may bring a parameter that has to be judged."""
    names_or_values = {"metric", "scoring", "refit", "resource", "threshold", "importance_getter"}
    names_or_values |= {"verbose_feature_names_out", "constant", "fill_value", "outlier_label", "pos_label"}
    free = set()
    for _, kind in all_estimators():
        if description._may_be_stored(kind):
            constraints = getattr(kind, "_parameter_constraints", {})
            free |= {name for name in inspect.signature(kind).parameters if str in list(constraints.get(name, []))}
    assert "memory" in free and free <= names_or_values | description.NOT_STORED


@pytest.mark.parametrize(("samples", "count"), [(30, 12), (30, 29), (6, 5)])
def test_rounding_the_modes_costs_next_to_nothing_at_any_node(samples, count):
    """The truth is the projection of new samples. The front's height spans twelve decades over the nodes."""
    x = np.linspace(0, 1, 4000)

    def fronts(places):
        return np.tanh((np.sin(9 * x) - places[:, None]) / 0.1) * 10 ** (-12 * x)

    places = np.linspace(-0.9, 0.9, samples)
    rows, new = Spread.of(places).array(fronts(places)), fronts((places[1:] + places[:-1]) / 2)
    regressor = am.PODRegressor(count, BayesianRidge())
    exact, rounded = (regressor.expand(Sites.of(places[:, None]), rows, 10 ** (24 * x), share) for share in (0, 0.1))
    coordinates, *_ = np.linalg.lstsq((exact.modes * 10 ** (12 * x)).T, ((new - exact.mean) * 10 ** (12 * x)).T)
    errors = np.linalg.norm(exact.mean + coordinates.T @ exact.modes - new, axis=0)
    moves = np.linalg.norm(coordinates.T @ (rounded.modes - exact.modes), axis=0)
    assert moves.any() and np.quantile(moves / errors, 0.99) < 0.3
    assert np.linalg.norm(moves * 10 ** (12 * x)) < 0.1 * np.linalg.norm(errors * 10 ** (12 * x))
    has_a_zero_byte = (rounded.modes.view(np.uint32) & 0xFF) == 0
    assert has_a_zero_byte.mean() > 0.5
