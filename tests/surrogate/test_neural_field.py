"""The neural field, on a front that is known in closed form."""

from functools import partial

import numpy as np
import pytest
from families import run
from scipy import sparse
from small_families import PLAIN, designs, family, on_quads

import adjmorph as am
from adjmorph.regression import network_training
from adjmorph.regression.network import gate
from adjmorph.regression.pod import as_samples
from adjmorph.regression.soap import Soap
from adjmorph.selection.request import Request

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
SMALL = am.NeuralField(steps=500, width=16, depth=3)

front = on_quads(lambda x, y, a, b: np.tanh((x - 0.6 * a + 0.4 - (b - 1.5) * (y - 0.25)) / 0.02), 40, 10)
smooth = on_quads(lambda x, y, a, b: np.sin(a * x + b * y))


def test_the_gate_is_the_logistic_function_and_never_overflows():
    levels = np.array([-1e30, -3, 0, 2, 1e30], np.float32)
    with np.errstate(over="raise"):
        assert gate(levels) == pytest.approx([0, 1 / (1 + np.exp(3)), 0.5, 1 / (1 + np.exp(-2)), 1])


def test_the_loss_has_the_gradient_that_differences_give():
    rng, nodes = np.random.default_rng(0), network_training.NODES_A_SAMPLE
    matrices = [one.astype(float) for one in network_training._first_matrices(2, [3, 5, 5, 2], rng)]
    batch = network_training._Visits(None, rng.normal(size=(4, nodes, 2)), rng.random((4, nodes)))
    given = np.c_[rng.normal(size=(4, 2)), np.ones(4)], rng.normal(size=(4 * nodes, 3)), batch
    for number, gradient in enumerate(network_training.grad(network_training._loss)(matrices, *given)):
        change = 1e-6 * rng.normal(size=gradient.shape)
        ahead, behind = (
            network_training._loss(
                [one + sign * change if k == number else one for k, one in enumerate(matrices)], *given
            )
            for sign in (1, -1)
        )
        assert (ahead - behind) / 2 == pytest.approx(np.vdot(gradient, change), rel=1e-5)


def test_soap_solves_least_squares_that_are_badly_conditioned():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(200, 6)) * np.logspace(0, -2, 6) @ np.linalg.qr(rng.normal(size=(6, 6))).Q
    true, found = rng.normal(size=(6, 2)), np.zeros((6, 2))
    optimiser = Soap(found)
    for rate in np.linspace(0.1, 0, 400):
        found -= rate * optimiser.direction(rows.T @ rows @ (found - true))
    assert found == pytest.approx(true, abs=0.01)


def test_samples_that_are_all_alike_are_learnt():
    inputs, features = np.linspace(-1, 1, 6)[:, None], np.linspace(-1, 1, 9)[:, None]
    samples, alone = as_samples(np.full((6, 9, 1), 3.0)), sparse.eye_array(9)
    assert (network_training.train(inputs, samples, features, alone, [4], steps=3).predict(inputs[0]) == 3).all()


def test_it_follows_a_front_that_a_pod_cannot_and_predicts_without_autograd(tmp_path):
    train, new = family(front, designs(24)), family(front, designs(8, seed=1))
    model = am.OMMGP("u", recipe=am.Recipe(field=SMALL)).fit(train)
    score = model.evaluate(new)["u"]
    assert score.rrmse < PLAIN.fit(train, "u").evaluate(new)["u"].rrmse / 3 and score.coverage_95 > 0.88
    assert model.validation_[0].choices.network and model.validation_[0].mmgp_error > 2 * model.validation_[0].error

    known, unknown = (np.median([one.fields["u_std"].mean() for one in model.predict(own)]) for own in (train, new))
    assert known > unknown / 2

    model.save(tmp_path / "model")
    program = (
        "import sys, adjmorph; print(adjmorph.OMMGP.load('model').predict({'a': 1.4, 'b': 1.7}).fields['u'].sum())"
    )
    result = run("-c", f"{program}; assert 'autograd' not in sys.modules", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert float(result.stdout) == pytest.approx(model.predict({"a": 1.4, "b": 1.7}).fields["u"].sum())


@pytest.mark.parametrize(("solve", "wins"), [(front, True), (smooth, False)], ids=["front", "smooth"])
def test_the_search_trains_it_only_where_a_trial_shows_promise(solve, wins, monkeypatch):
    monkeypatch.setattr("adjmorph.selection.variation.RUNS_FOR_A_NETWORK", 20)
    monkeypatch.setattr("adjmorph.selection.search.LEAST_TO_ALIGN", np.inf)
    monkeypatch.setattr("adjmorph.selection.holding_out.ENOUGH", 5)
    monkeypatch.setattr("adjmorph.selection.holding_out.CONFIRMING", 5)
    monkeypatch.setattr("adjmorph.selection.variation.TRIAL_TRAINING", 0.5)
    monkeypatch.setattr("adjmorph.selection.ommgp.Request", partial(Request, network=SMALL))
    train = family(solve, designs(20))
    model = am.OMMGP("u").fit(train)
    assert (model.recipe_.fit(train, "u").predict(train[0]).fields["u"] == model.predict(train[0]).fields["u"]).all()
    (validation,) = model.validation_
    assert ("steps=500," in repr(model.recipe_)) == wins
    assert validation.choices.network == any(choices.network for choices, _ in validation.trials) == wins


@pytest.mark.parametrize("settings", [{"steps": 0}, {"width": 2.5}, {"depth": "deep"}, {"guide": am.Committee()}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(am.InputError, match="whole number|PODRegressor"):
        am.Recipe(field=am.NeuralField(**settings))
