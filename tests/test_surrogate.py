import json
import warnings
import zipfile

import meshio
import numpy as np
import pytest
import shapes
from families import BRIEF, SMALL, determinants, grid, renumbered, ridges, run, wakes, write_family
from scipy.optimize import approx_fprime
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures

import adjmorph as am
from adjmorph.surrogate import gp
from adjmorph.surrogate.accuracy import calibrate

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")


@pytest.fixture(scope="module")
def model():
    return am.OMMGP("wake", centre=False, reference=SMALL).fit(wakes(20, 0))


@pytest.fixture(scope="module")
def unseen():
    return wakes(6, 1)


def plane_family(rows, extra=lambda a, b: {}):
    points, cells = grid(7, 7)
    return [
        am.Snapshot(
            points, cells, {"u": 3 + a * points[:, 0] + a * b * points[:, 1] ** 2}, {"a": a, "b": b, **extra(a, b)}
        )
        for a, b in rows
    ]


PLANE_ROWS = np.random.default_rng(0).uniform(-1, 1, (24, 2))


def test_alignment_wins_on_a_moving_wake_and_the_choice_is_recorded(model, unseen):
    (validation,) = model.validation_
    assert validation.choices.align and not validation.choices.centre and len(validation.held_out) == 5
    assert validation.error < validation.mmgp_error
    plain = am.OMMGP("wake", align=False, reference=SMALL).fit(wakes(20, 0))
    assert -model.score(unseen) < min(0.015, -plain.score(unseen))


def test_error_bars_cover_and_are_widest_at_the_wake(model, unseen):
    assert 0.88 < model.evaluate(unseen)["wake"].coverage_95 < 0.999
    std, truth = model.predict(unseen[0]).fields["wake_std"], unseen[0].fields["wake"]
    assert std[truth > 0.2].mean() > 10 * std[truth < 1e-4].mean()


def test_prediction_uses_no_field_and_keeps_any_node_order(model, unseen):
    sample = unseen[0]
    points, cells = renumbered(sample.points, sample.mesh.cells, np.random.default_rng(0))
    shuffled = am.Snapshot(
        points, cells, parameters={"SLOPE": sample.parameters["slope"], "other": 1, "speed": sample.parameters["speed"]}
    )
    order = np.random.default_rng(0).permutation(len(points))
    assert model.predict(shuffled).fields["wake"] == pytest.approx(
        model.predict(sample, std=False).fields["wake"][order], abs=1e-6
    )
    with pytest.raises(am.InputError, match="has no parameter 'slope'"):
        model.predict(am.Snapshot(points, cells))


@pytest.mark.parametrize(
    ("outline", "slope", "doubt"),
    [
        (shapes.naca(0.15, count=16), 0.5, "slope = 0.5 lies outside the training range"),
        (shapes.naca(0.3, count=16), 0, "shape lies outside the range"),
        (shapes.naca(0.15, 0.06, 16), 0, "geometry modes do not describe its shape"),
        (shapes.naca(0.15, count=16), 0.05, None),
    ],
)
def test_doubts_are_voiced(model, outline, slope, doubt):
    sample = am.Snapshot(
        *shapes.planar(shapes.rectangle(-1, 3, -1, 1), [outline], 0.2), {}, {"speed": 1.5, "slope": slope}
    )
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert np.isfinite(model.predict(sample).fields["wake_std"]).all()
    assert any(doubt in str(warning.message) for warning in said) if doubt else not said


def test_a_folded_morphing_is_pulled_back_with_a_notice():
    model = am.OMMGP(
        "u", align=True, modes=1, smooth=True, centre=False, regressor=BayesianRidge(), settings=BRIEF, reference=SMALL
    ).fit(ridges(6))
    (far,), morphing = am.tilted_ridges([3.0], (11, 13)), model._model.predictors[0].morphing
    with pytest.warns(am.AdjmorphWarning, match="folded, and was pulled back"):
        model.predict(far)
    assert determinants(morphing.predict(np.array([15.0]))[0], morphing.coarse.cells).min() > 0


def test_a_smooth_family_is_left_unaligned_and_idle_inputs_do_no_harm():
    new = [(0.3, -0.4), (-0.5, 0.6)]

    def idle(a, b):
        return {"constant": 7, "twin": 2 * a + 1}

    plain = am.OMMGP("u", modes=1, settings=BRIEF, reference=SMALL).fit(plane_family(PLANE_ROWS))
    assert not plain.validation_[0].choices.align and -plain.score(plane_family(new)) < 1e-4
    padded = am.OMMGP("u", align=False, reference=SMALL).fit(plane_family(PLANE_ROWS, idle))
    assert padded.score(plane_family(new, idle)) == pytest.approx(plain.score(plane_family(new)), abs=1e-6)


def test_geometry_alone_with_a_shared_mesh_and_a_new_sample_on_another():
    def sample(width, nodes):
        points, cells = grid(*nodes)
        return am.Snapshot(points * [width, 1], cells, {"u": np.sin(points[:, 0] * width) + points[:, 1]})

    model = am.OMMGP("u", align=False, reference=SMALL).fit([sample(width, (15, 15)) for width in np.linspace(1, 2, 9)])
    assert -model.score([sample(1.3, (15, 15))]) < 1e-4 and -model.score([sample(1.3, (9, 20))]) < 1e-3


@pytest.mark.parametrize("shared", [False, True])
def test_several_fields_with_one_morphing_or_one_each(unseen, shared):
    model = am.OMMGP(
        ["wake", "flow"],
        align=True,
        modes=1,
        smooth=True,
        centre=True,
        normalise=True,
        shape_modes=1,
        morphing_modes=3,
        shared_morphing=shared,
        regions=1 + shared,
        settings=BRIEF,
        reference=SMALL,
    )
    scores = model.fit(wakes(12, 0)).evaluate(unseen)
    assert [found.fields for found in model.validation_] == ([("wake", "flow")] if shared else [("wake",), ("flow",)])
    assert max(score.rrmse for score in scores.values()) < 0.06
    assert model.predict(unseen[0]).fields["flow_std"].shape == (len(unseen[0].points), 2)


def test_cell_data_comes_back_on_cells():
    points, quads = grid(21, 21, "quad")
    x = points[quads].mean(axis=1)[:, 0]
    made = [
        am.Snapshot(points, quads, cell_fields={"p": a * np.cos(np.pi * x)}, parameters={"a": a}) for a in (1, 2, 4, 3)
    ]
    model = am.OMMGP("p", align=False, reference=SMALL).fit(made[:3])
    assert model.predict(made[3]).cell_fields["p"] == pytest.approx(made[3].cell_fields["p"], abs=0.05)
    assert -model.score(made[3:]) < 0.01


@pytest.mark.parametrize(
    ("regressor", "error"),
    [(make_pipeline(PolynomialFeatures(2), BayesianRidge()), 1e-5), (ExtraTreesRegressor(5), 0.05)],
)
def test_other_regressors_fit_and_are_saved(tmp_path, regressor, error):
    model = am.OMMGP("u", align=False, regressor=regressor, reference=SMALL).fit(plane_family(PLANE_ROWS))
    new = plane_family([(0.3, -0.4)])
    assert -model.score(new) < error
    model.save(tmp_path / "model")
    assert am.OMMGP.load(tmp_path / "model").score(new) == model.score(new)


def test_what_cannot_be_saved_is_said_and_the_old_file_stays(tmp_path):
    (path := tmp_path / "model").write_text("older")
    regressor = make_pipeline(FunctionTransformer(np.tanh), BayesianRidge())
    with pytest.raises(am.InputError, match="ufunc in its regressor cannot be saved"):
        am.OMMGP("u", align=False, regressor=regressor, reference=SMALL).fit(plane_family(PLANE_ROWS)).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]


def test_scikit_learn_conventions(model):
    fresh = clone(model).set_params(modes=2)
    assert fresh.get_params()["modes"] == 2 and fresh.centre is False
    with pytest.raises(NotFittedError):
        fresh.predict([])


def test_commands_predict_and_score_without_firedrake(tmp_path, model, unseen):
    model.save(path := tmp_path / "model")
    data = write_family(unseen, tmp_path / "new")
    program = (
        "import sys; sys.modules['firedrake'] = None; from adjmorph.cli.main import main; "
        "assert not main(['predict', *sys.argv[1:], '--out', sys.argv[1] + '-out']); "
        "sys.exit(main(['score', *sys.argv[1:], '--json']))"
    )
    result = run("-c", program, path, data)
    assert result.returncode == 0, result.stderr
    written = [meshio.read(tmp_path / "model-out" / f"{sample.name}.vtu").point_data for sample in unseen]
    assert np.array_equal(written[0]["wake_std"], model.predict(unseen[0]).fields["wake_std"])
    squares = [
        np.mean((found["wake"] - s.fields["wake"]) ** 2) / s.fields["wake"].max() ** 2
        for found, s in zip(written, unseen, strict=True)
    ]
    assert json.loads(result.stdout.split("\n", 1)[1])["fields"]["wake"]["rrmse"] == pytest.approx(
        np.sqrt(np.mean(squares))
    )
    assert am.OMMGP.load(path).validation_ == model.validation_


def test_damaged_and_newer_model_files(tmp_path, model):
    model.save(path := tmp_path / "model")
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:]):
        path.write_bytes(damaged)
        with pytest.raises(am.InputError, match="model: damaged"):
            am.OMMGP.load(path)
    for version, cause in ((99, "format 99 is newer"), (1, "is a damaged model")):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("index.json", json.dumps({"format": "adjmorph model", "version": version, "content": {}}))
        with pytest.raises(am.InputError, match=cause):
            am.OMMGP.load(path)


@pytest.mark.parametrize("smooth", [False, True])
def test_likelihood_gradient_and_value(smooth):
    rng = np.random.default_rng(0)
    inputs, outputs, theta = rng.normal(size=(12, 2)), rng.normal(size=(12, 1)), rng.normal(size=6) / 2
    loss, gradient, signal = gp._loss(theta, inputs, outputs, smooth, np.ones((2, 2)))
    assert gradient == pytest.approx(
        approx_fprime(theta, lambda t: gp._loss(t, inputs, outputs, smooth, np.ones((2, 2)))[0]), abs=1e-5
    )
    process = gp.GaussianProcess(inputs, outputs, theta[2:].reshape(2, 2), signal * np.exp(np.r_[0, theta[:2]]), smooth)
    ours = 12 * loss - gp.PRIOR * (theta[2:] ** 2).sum() + 6 * (1 + np.log(2 * np.pi))
    assert ours == pytest.approx(-process._posterior.log_marginal_likelihood())


def test_calibration_recovers_known_variances():
    rng = np.random.default_rng(0)
    terms = rng.lognormal(0, 2, (2, 40000)) * 1e-4
    assert calibrate(rng.normal(0, np.sqrt([4, 0.25] @ terms)), terms) == pytest.approx([4, 0.25], rel=0.1)
