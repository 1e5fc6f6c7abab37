from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from families import BRIEF, QUICK, by_length, stretched, wakes, with_results
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import BayesianRidge

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")

STORED = Path(__file__).parents[1] / "stored"
TRAIN, NEW = stretched(12, 0), stretched(8, 1)
TINY = am.ReferenceSettings(coarse_cells=100)
GOOD = replace(am.Recipe.mmgp(shape_modes=1, field_modes=4), reference=TINY)
POOR = replace(GOOD, field=am.PODRegressor(4, DummyRegressor()), scalar=DummyRegressor())


def assert_same(first, second, sample):
    one, other = first.predict(sample), second.predict(sample)
    np.testing.assert_equal((one.fields, one.scalars), (other.fields, other.scalars))


def test_the_best_recipe_is_found_and_its_error_bars_cover():
    own = replace(GOOD, reference=replace(TINY, morphing=by_length))
    best = am.select([POOR, own, GOOD], TRAIN, "u")
    assert repr(replace(best, error_bars=None)) == repr(own)
    calibrated, plain = (recipe.fit(TRAIN, "u").evaluate(NEW)["u"].coverage_95 for recipe in (best, own))
    assert calibrated > max(0.88, plain)
    assert isinstance(am.select([POOR, GOOD], TRAIN, scalar="cost").scalar, am.GaussianProcess)


def test_a_models_recipe_gives_that_model(wake_model, unseen, tmp_path):
    wake_model.save(tmp_path / "model")
    again = am.OMMGP.load(tmp_path / "model").recipe_.fit(wakes(16, 0), "wake")
    assert_same(again, wake_model, unseen[0])
    outputs = [am.predict_outputs(model, unseen[:1], "integral(wake)") for model in (again, wake_model)]
    np.testing.assert_equal(*outputs)


def test_the_weight_that_ran_is_the_one_that_is_reported():
    fixed = {"modes": 1, "smooth": True, "centre": False, "edges": False, "normalise": False, "more_regions": False}
    model = am.OMMGP("u", align=True, shape_modes=1, regressor=BayesianRidge(), settings=BRIEF, reference=TINY, **fixed)
    assert model.fit(TRAIN[:6]).validation_[0].choices.penalty_weight == BRIEF.schedule[-1].penalty_weight


def test_a_given_recipe_is_validated_and_no_other_is_tried():
    model = am.OMMGP("u", recipe=GOOD).fit(TRAIN)
    (validation,) = model.validation_
    assert len(validation.trials) == 1 and validation.error == validation.mmgp_error > -model.score(NEW) / 3
    assert_same(model, am.select([GOOD], TRAIN, "u").fit(TRAIN, "u"), NEW[0])
    with pytest.raises(am.InputError, match="so align cannot be given"):
        am.OMMGP("u", recipe=GOOD, align=True).fit(TRAIN)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    path = tmp_path_factory.mktemp("searched") / "model"
    options = {"align": False, "more_regions": False, "field_modes": 4, "regressor": QUICK, "reference": TINY}
    am.OMMGP(["u", "v"], scalars="cost", **options).fit(sorted(TRAIN, key=lambda one: one.name)).save(path)
    return path


@pytest.mark.xdist_group("searched")
def test_a_validation_is_kept_only_for_samples_among_which_are_its_own(searched):
    model = am.OMMGP.load(searched)
    changed = [am.Snapshot(one.points, one.mesh.cells, one.fields, one.parameters, name=one.name) for one in TRAIN]
    for one, given in zip(changed, TRAIN, strict=True):
        one.scalars = {"cost": np.sin(30 * given.scalars["cost"])}
    assert model.refit(changed).scalar_validation_[0].error > 100 * model.scalar_validation_[0].error
    in_runs = [copy(one) for one in TRAIN]
    for number, one in enumerate(in_runs):
        one.run = f"run_{number // 3}"
    assert model.refit(in_runs).validation_[0].held_out_runs > model.validation_[0].held_out_runs == 0
    for samples, is_kept in [(TRAIN + NEW, True), (TRAIN[1:], False), (TRAIN + stretched(13, 2), False)]:
        refitted = model.refit(samples)
        assert (refitted.validation_[0].error == model.validation_[0].error) == is_kept
        assert ("validating" in refitted.seconds_) != is_kept


@pytest.mark.xdist_group("searched")
def test_the_fit_command_repeats_a_model_from_its_file_or_from_its_text(searched, cli, tmp_path):
    data, more = with_results(TRAIN, tmp_path / "data"), with_results(TRAIN + NEW, tmp_path / "more")
    outputs = ["--field", "u", "--field", "v", "--scalar", "cost"]
    assert cli("fit", data, "--recipe", searched, "--out", tmp_path / "first").status == 0
    status, out, said = cli("fit", data, "--recipe", tmp_path / "first", *outputs, "--out", tmp_path / "second")
    assert status == 0 and out.count("validated") == 3
    assert "validating" not in am.OMMGP.load(tmp_path / "second").seconds_
    (tmp_path / "recipe").write_text(cli("inspect", tmp_path / "first", "--recipe").out)
    assert cli("fit", data, "--recipe", tmp_path / "recipe", *outputs, "--out", tmp_path / "third").status == 0
    for name in ("second", "third"):
        assert_same(am.OMMGP.load(tmp_path / "first"), am.OMMGP.load(tmp_path / name), NEW[0])

    updated = cli("fit", more, "--recipe", tmp_path / "first", "--out", tmp_path / "first")
    assert "when the model had 12 of these 20 samples" in updated.out
    assert "when it had 12 of its samples" in cli("inspect", tmp_path / "first").out


def test_the_fit_command_takes_a_named_recipe_and_refuses_what_would_change_it(cli, tmp_path):
    fit = ["fit", with_results(TRAIN, tmp_path / "data"), "--field", "u", "--out", tmp_path / "model"]
    assert cli(*fit, "--recipe", "mmgp", "--field-modes", 3, "--coarse-cells", 100).status == 0
    recipe = am.OMMGP.load(tmp_path / "model").recipe_
    assert repr(replace(recipe, error_bars=None)) == repr(replace(am.Recipe.mmgp(field_modes=3), reference=TINY))
    assert cli(*fit, "--recipe", tmp_path / "model", "--fine-cells", 500).status == 0
    assert am.OMMGP.load(tmp_path / "model").recipe_.reference == replace(TINY, fine_cells=500)
    for options, cause in [(["mmgp", "--modes", 2], "--modes cannot be given"), (["papers"], "papers: is no file")]:
        status, _, said = cli(*fit, "--recipe", *options)
        assert status == 2 and cause in said


def test_a_model_of_an_older_format_has_the_recipe_of_its_choices():
    model = am.OMMGP.load(STORED / "models-2/design/model.adjmorph")
    (validation,) = model.validation_
    assert model.recipe_.recipes["u"].shares[1:] == [share for _, share in validation.partners] != []
    regional = am.OMMGP.load(STORED / "models-1/regions/model.adjmorph").recipe_
    assert "regions=3" in repr(regional) and regional.steps[-1].settings.schedule[-1].penalty_weight == 3
