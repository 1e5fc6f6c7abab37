"""What a search spares itself: by its effort, on many samples, and when it is resumed."""

from types import SimpleNamespace

import numpy as np
import pytest
from families import BRIEF, write_family
from small_families import PLAIN, designs, family, jet, on_quads

import adjmorph as am
from adjmorph.alignment.family_optimiser import FamilyOptimiser
from adjmorph.alignment.inputs import InputTable
from adjmorph.runtime.progress import Progress
from adjmorph.selection.held_out import Errors
from adjmorph.selection.shape_modes import further_counts, shape_counts
from adjmorph.selection.variation import Variation

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
COARSE = am.ReferenceSettings(coarse_cells=60)


@pytest.fixture
def fitted(monkeypatch):
    """Lists the recipes that are fitted."""
    recipes, fit = [], am.Recipe.fit_fields
    monkeypatch.setattr(am.Recipe, "fit_fields", lambda recipe, samples: recipes.append(recipe) or fit(recipe, samples))
    return recipes


def test_a_quick_search_fits_far_fewer_recipes(fitted):
    train, new = family(jet, designs(16)), family(jet, designs(6, seed=1))
    quick = am.OMMGP("u", align=False, effort="quick").fit(train)
    count = len(fitted)
    am.OMMGP("u", align=False).fit(train)
    assert count < 0.7 * (len(fitted) - count) and quick.evaluate(new)["u"].rrmse < 0.002


def test_a_thorough_search_tries_a_network_on_few_runs(monkeypatch):
    train = am.NeuralField.train
    monkeypatch.setattr(am.NeuralField, "train", lambda part, *rest: train(am.NeuralField(steps=20), *rest))
    monkeypatch.setattr("adjmorph.selection.search._can_gain", lambda *_: False)
    for effort in ("default", "thorough"):
        (validation,) = am.OMMGP("u", effort=effort).fit(family(jet, designs(7))).validation_
        assert any(choices.network for choices, _ in validation.trials) == (effort == "thorough")


def test_an_effort_must_be_known_and_goes_with_no_recipe(tmp_path, cli):
    with pytest.raises(am.InputError, match="'default', 'thorough', not 'fast'"):
        am.OMMGP("u", effort="fast").fit(family(jet, designs(4)))
    folder = write_family(family(jet, designs(4)), tmp_path / "runs")
    refused = cli("fit", folder, "--field", "u", "--recipe", "mmgp", "--effort", "quick", "--out", tmp_path / "model")
    assert refused.status == 2 and "--effort cannot be given" in refused.err


def test_a_few_aligned_samples_serve_all(monkeypatch):
    counts, run = [], FamilyOptimiser.run
    monkeypatch.setattr(
        FamilyOptimiser,
        "run",
        lambda one, key, members, *a, **k: counts.append(len(members)) or run(one, key, members, *a, **k),
    )
    front = on_quads(lambda x, y, a, b: b * np.exp(-(((x - 0.3 * a - 0.05) / 0.1) ** 2)), 40, 3)
    train, new = family(front, designs(24)), family(front, designs(6, seed=1))
    parts = {"field": am.PODRegressor(1), "reference": COARSE}
    aligned = am.Recipe(alignment=BRIEF, most_aligned=8, **parts).fit(train, "u")
    assert counts == [8] and aligned.score(new) > am.Recipe(**parts).fit(train, "u").score(new) / 3
    with pytest.raises(am.InputError, match="most_aligned"):
        am.Recipe(most_aligned=2)


def test_a_resumed_search_fits_no_finished_candidate_again(tmp_path, fitted, monkeypatch):
    train = family(jet, designs(12))
    search = am.OMMGP("u", align=True, smooth=True, edges=False, settings=BRIEF, reference=COARSE)
    whole = search.fit(train).predict(train[0]).fields
    trials, count = search.validation_[0].trials, len(fitted)

    def killed(recipe, samples, fit=am.Recipe.fit_fields):
        if len(fitted) == count + finished:
            raise KeyboardInterrupt
        return fit(recipe, samples)

    finished = round(0.7 * count)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(am.Recipe, "fit_fields", killed)
        search.fit(train, checkpoint=tmp_path)
    fitted.clear()
    resumed = search.fit(train, checkpoint=tmp_path, resume=True).predict(train[0]).fields
    assert len(fitted) == count - finished and search.validation_[0].trials == trials
    assert all(resumed[name] == pytest.approx(whole[name], rel=1e-9) for name in whole)


def test_damaged_work_is_named_and_a_users_own_code_is_run_again(tmp_path, fitted):
    class Own(am.GaussianProcess):
        pass

    train = family(jet, designs(6))
    own = am.OMMGP("u", recipe=am.Recipe(field=am.PODRegressor(2, Own())))
    own.fit(train, checkpoint=tmp_path)
    assert not list(tmp_path.iterdir())
    model = am.OMMGP("u", recipe=PLAIN).fit(train, checkpoint=tmp_path)
    damaged = min(set(tmp_path.iterdir()) - {tmp_path / "run.ckpt"})
    damaged.write_bytes(damaged.read_bytes()[:500])
    with pytest.raises(am.InputError, match=f"{damaged.name}: damaged"):
        model.fit(train, checkpoint=tmp_path, resume=True)


def test_the_search_may_reach_every_mode_of_the_shapes():
    shapes = np.random.default_rng(0).normal(size=(60, 40))
    table = InputTable([], np.empty((60, 0)), shapes)
    counts = list(further_counts(table, max(shape_counts(table))))
    assert counts[-1] == 40 and len(counts) < 6


def variation_with(error_of, **data):
    """A search whose candidates have these errors."""
    variation = Variation.__new__(Variation)
    variation._fixed = {}
    variation._data = SimpleNamespace(progress=Progress(), **data)
    variation._candidates = SimpleNamespace(
        errors=lambda one, after=None: Errors(*[error_of(one)] * 2),
        ratio=lambda one, other: error_of(one) / error_of(other),
    )
    return variation


def test_the_search_looks_past_shape_modes_that_gain_nothing():
    """These errors are a blade row's, whose fifth number is slighter than the curvature of the others."""
    errors = {3: 0.0186, 5: 0.021, 7: 0.0067, 9: 0.0078, 12: 0.0078, 16: 0.001}
    table = InputTable([], np.empty((60, 0)), np.random.default_rng(0).normal(size=(60, 40)))
    variation = variation_with(lambda one: errors[one.shape_modes], table=table)
    assert variation._more_shape_modes(am.Choices(True, 3, True, 8)).shape_modes == 7


@pytest.mark.parametrize(
    ("unaligned", "one_pitch", "is_found"), [(25, True, True), (9, True, False), (25, False, False)]
)
def test_where_alignment_has_helped_two_settings_are_found_that_gain_only_together(unaligned, one_pitch, is_found):
    errors = {(False, True): 7.9, (False, False): 8.3, (True, True): 8.5, (True, False): 6.8}
    variation = variation_with(
        lambda one: errors[one.whole, one.normalise] if one.align else unaligned, has_one_tiling=one_pitch
    )
    best = variation._in_place(am.Choices(False, 7, True, 8), am.Choices(True, 7, True, 8))
    assert (best.whole, best.normalise) == (is_found, not is_found)
