import numpy as np
import pytest
from families import BRIEF, QUICK, SMALL, grid, run, wakes, write_family
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor, StackingRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import BayesianRidge, RANSACRegressor, Ridge
from sklearn.multioutput import MultiOutputRegressor
from surrogate.planes import PLANE_ROWS, plane_family

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")


def test_alignment_for_the_regression_wins_on_a_moving_wake_and_the_choice_is_recorded(wake_model, unseen):
    (validation,) = wake_model.validation_
    assert validation.choices.align and not validation.choices.centre and len(validation.held_out) == 16
    first, _ = next(trial for trial in validation.trials if trial[0].align)
    assert first.predictive and first.slide_profiles
    assert validation.error < validation.mmgp_error
    assert -wake_model.score(unseen) < min(0.015, validation.mmgp_error)


def test_no_alignment_is_tried_where_interpolation_would_cost_more_than_all_the_error():
    points, cells = grid(9, 9)
    pattern = np.random.default_rng(0).normal(size=len(points))
    family = [am.Snapshot(points, cells, {"u": a * pattern}, {"a": a}, name=f"a{a}") for a in range(1, 14)]
    model = am.OMMGP("u", reference=SMALL).fit(family)
    assert "aligning" not in model.seconds_ and len(set(model.validation_[0].held_out)) == 13


def test_a_smooth_family_is_left_unaligned_and_idle_inputs_do_no_harm():
    new = [(0.3, -0.4), (-0.5, 0.6)]

    def idle(a, b):
        return {"constant": 7, "twin": 2 * a + 1}

    # Morphings that are free of each other do clear harm here. Smooth ones do next to nothing, and may win by chance.
    options = {"normalise": False, "more_regions": False, "reference": SMALL}
    plain = am.OMMGP("u", modes=1, smooth=False, edges=False, settings=BRIEF, **options).fit(plane_family(PLANE_ROWS))
    (validation,) = plain.validation_
    assert any(choices.align for choices, _ in validation.trials)
    assert not validation.choices.align and -plain.score(plane_family(new)) < 1e-4
    padded = am.OMMGP("u", align=False, **options).fit(plane_family(PLANE_ROWS, idle))
    assert padded.score(plane_family(new, idle)) == pytest.approx(plain.score(plane_family(new)), abs=1e-6)


@pytest.mark.parametrize("shared", [False, True])
def test_several_fields_with_one_morphing_or_one_each(unseen, shared):
    model = am.OMMGP(
        ["wake", "flow"],
        align=True,
        modes=1,
        smooth=True,
        centre=True,
        edges=False,
        normalise=True,
        shape_modes=1,
        morphing_modes=3,
        regressor=am.GaussianProcess(),
        field_modes=6,
        shared_morphing=shared,
        regions=1 + shared,
        more_regions=False,
        settings=BRIEF,
        reference=SMALL,
    )
    scores = model.fit(wakes(12, 0)).evaluate(unseen)
    assert [found.fields for found in model.validation_] == ([("wake", "flow")] if shared else [("wake",), ("flow",)])
    assert max(score.rrmse for score in scores.values()) < 0.06
    assert model.predict(unseen[0]).fields["flow_std"].shape == (len(unseen[0].points), 2)


def test_the_number_of_threads_changes_no_bit(monkeypatch, unseen):
    fixed = {"align": True, "modes": 1, "smooth": True, "centre": False, "edges": False, "normalise": True}
    model = am.OMMGP(
        "wake", shape_modes=1, morphing_modes=2, field_modes=2, regions=2, settings=BRIEF, reference=SMALL, **fixed
    )
    results = []
    for threads in "13":
        monkeypatch.setenv("ADJMORPH_THREADS", threads)
        results.append(model.fit(wakes(7, 0, 0.2)).predict(unseen[0]).fields)
    np.testing.assert_equal(*results)


def test_scikit_learn_conventions(wake_model):
    fresh = clone(wake_model).set_params(modes=2)
    assert fresh.get_params()["modes"] == 2 and fresh.centre is False
    with pytest.raises(NotFittedError):
        fresh.predict([])


def two_fronts(count, seed):
    """Each follows a parameter of its own, in its own half of the domain."""
    points, cells = grid(41, 9)
    x = (points[:, 0] - points[:, 0].min()) / np.ptp(points[:, 0])
    rows = np.random.default_rng(seed).uniform(-0.1, 0.1, (count, 2))
    fields = [np.exp(-(((x - 0.2 - a) / 0.07) ** 2)) + np.exp(-(((x - 0.8 - b) / 0.07) ** 2)) for a, b in rows]
    pairs = enumerate(zip(fields, rows, strict=True))
    return [am.Snapshot(points, cells, {"u": u}, {"a": a, "b": b}, name=f"s{k}") for k, (u, (a, b)) in pairs]


def test_regions_are_chosen_where_they_help_and_the_modes_stay_those_of_the_whole_domain():
    chosen = am.OMMGP("u", align=False, normalise=False, regressor=QUICK).fit(two_fronts(20, 0))
    whole = am.OMMGP("u", align=False, normalise=False, more_regions=False, regressor=QUICK).fit(two_fronts(20, 0))
    assert chosen.validation_[0].choices.regions == 4
    assert -chosen.score(two_fronts(8, 1)) < -0.7 * whole.score(two_fronts(8, 1))
    modes, true_modes = chosen.pod_modes().fields, whole.pod_modes().fields
    assert not any("region" in name for name in modes)
    assert modes["mean"] == pytest.approx(true_modes["mean"], abs=1e-9)
    assert abs(modes["mode_0"]) == pytest.approx(abs(true_modes["mode_0"]), abs=0.02)


def test_a_fit_that_needs_no_alignment_does_not_import_firedrake(tmp_path):
    points, cells = grid(9, 9)
    values = np.sin(7 * points[:, 0])
    family = [am.Snapshot(points, cells, {"u": a + values}, {"a": a}, name=f"a{a}") for a in range(8)]
    fit = ["fit", str(write_family(family, tmp_path / "data")), "--field", "u", "--out", str(tmp_path / "model")]
    program = f"""
import sys
from adjmorph.cli.main import main
assert main({fit} + ["--slide", "roof"]) == 2 and main({fit}) == 0 and "firedrake" not in sys.modules
"""
    result = run("-c", program)
    assert result.returncode == 0 and "boundary tag 'roof'" in result.stderr, result.stderr


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "regressor",
    [
        BaggingRegressor(Ridge(), 3),
        RANSACRegressor(),
        TransformedTargetRegressor(BayesianRidge()),
        StackingRegressor([("ridge", Ridge(1e-3))], cv=2),
        MultiOutputRegressor(Ridge()),
    ],
    ids=lambda regressor: type(regressor).__name__,
)
def test_a_regressor_that_wraps_another_serves_and_so_does_numpys_false(regressor, tmp_path):
    family = am.tilted_ridges(np.linspace(-0.1, 0.1, 9), nodes=(13, 16))
    options = {"align": np.False_, "normalise": False, "field_modes": np.int64(2), "more_regions": False}
    am.OMMGP("u", regressor=regressor, **options).fit(family).save(tmp_path / "model")
    assert am.OMMGP.load(tmp_path / "model").score(family) > -0.1


def test_a_penalty_weight_beside_a_schedule_gets_a_warning():
    settings = am.AlignSettings(schedule=[am.Stage(1.0)])
    model = am.OMMGP("u", align=False, penalty_weight=3, settings=settings, normalise=False, more_regions=False)
    with pytest.warns(am.AdjmorphWarning, match="penalty_weight has no effect"):
        model.fit(am.tilted_ridges(np.linspace(-0.1, 0.1, 5), nodes=(9, 9)))
