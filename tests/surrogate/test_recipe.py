from dataclasses import replace

import numpy as np
import pytest
from families import BRIEF, by_length, grid, stretched
from firedrake import Constant
from sklearn.decomposition import PCA, KernelPCA
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")

TRAIN, NEW = stretched(10, 0), stretched(3, 1)
TINY = am.ReferenceSettings(coarse_cells=100)
MMGP = replace(am.Recipe.mmgp(shape_modes=1, field_modes=5), reference=TINY)


def predicted(model, name="u"):
    return model.predict(NEW[0]).fields[name]


def test_it_fits_exactly_its_parts():
    """The truth is the method in NumPy, on samples that share a mesh."""
    points, cells = grid(7, 5)
    rows = np.random.default_rng(0).random((9, 2))
    values = np.sin(np.outer(3 * rows[:, 0], points[:, 0]) + np.outer(rows[:, 1], points[:, 1]))
    train = [am.Snapshot(points, cells, {"u": u}, {"a": a, "b": b}, name=f"s{a}") for u, (a, b) in zip(values, rows)]
    own_mesh = am.ReferenceSettings(fine_mesh=train[0], coarse_mesh=train[0])
    model = am.Recipe(field=am.PODRegressor(2, Ridge()), reference=own_mesh).fit(train, "u")

    roots = np.sqrt(np.bincount(cells.ravel()))
    modes = np.linalg.svd((values - values.mean(axis=0)) * roots)[2][:2]
    ridge = Ridge().fit((rows - rows.mean(axis=0)) / rows.std(axis=0), (values - values.mean(axis=0)) * roots @ modes.T)
    expected = values.mean(axis=0) + ridge.predict([(0.5 - rows.mean(axis=0)) / rows.std(axis=0)]) @ modes / roots
    found = model.predict(train[0], parameters={"a": 0.5, "b": 0.5}).fields["u"]
    assert found == pytest.approx(expected[0], abs=5e-3) and abs(found - values.mean(axis=0)).max() > 0.02
    assert model.validation_ == () and "validating" not in model.seconds_


def test_the_papers_method_runs_its_own_schedule_and_beats_its_baseline():
    slopes = np.linspace(-0.3, 0.3, 5)
    train, new = am.tilted_ridges(slopes, (31, 39)), am.tilted_ridges([-0.22, 0.08], (31, 39))
    reference = am.ReferenceSettings(coarse_cells=150)
    paper, mmgp = (replace(one, reference=reference).fit(train, "u") for one in (am.Recipe.paper(), am.Recipe.mmgp()))
    stages = paper.diagnostics_["u"].excerpt.stages
    assert [stage.penalty_weight for stage in stages[:4]] == [15, 7.5, 7.5, 3.75]
    assert stages[-1].min_jacobian > 0 and -paper.score(new) < -0.7 * mmgp.score(new)


@pytest.fixture(scope="module")
def family():
    return am.to_reference(TRAIN, TINY)


def test_an_alignment_that_was_made_before_serves_as_one_that_the_recipe_makes(family, tmp_path):
    am.align(family, "u", settings=BRIEF).save(tmp_path / "alignment")
    recipe = replace(
        MMGP,
        reference=None,
        alignment=am.Alignment.load(tmp_path / "alignment"),
        morphing=am.PODRegressor(3, Ridge(1e-6)),
    )
    given, made = recipe.fit(TRAIN[::-1], "u"), replace(recipe, alignment=BRIEF).fit(family, "u")
    moves = [model.predict_morphing(NEW[0]).fields["displacement"] for model in (given, made, MMGP.fit(family, "u"))]
    assert abs(moves[0] - moves[1]).max() < 0.02 * abs(moves[1] - moves[2]).max()
    assert "aligning" not in given.seconds_

    with pytest.raises(am.InputError, match="brings its own reference domain"):
        replace(recipe, reference=TINY).fit(TRAIN, "u")
    with pytest.raises(am.InputError, match="has no sample 'case_1_0'"):
        recipe.fit([*TRAIN, NEW[0]], "u")
    shorter = am.Snapshot(
        TRAIN[0].points / [1.2, 1], TRAIN[0].mesh.cells, TRAIN[0].fields, {"place": 0.5}, name="case_0_0"
    )
    with pytest.raises(am.InputError, match="case_0_0: has another shape"):
        recipe.fit([shorter, *TRAIN[1:]], "u")
    with pytest.raises(am.InputError, match="has seen the held-out samples"):
        am.select([recipe], TRAIN, "u")


def test_samples_need_no_names_and_the_callers_list_may_change():
    unnamed = [am.Snapshot(one.points, one.mesh.cells, one.fields, one.parameters) for one in TRAIN[:4]]
    families = am.to_reference(unnamed, TINY), am.to_reference(TRAIN[:4], TINY)
    unnamed.reverse()
    moves = [am.align(family, "u", settings=BRIEF).optimal_displacements(family) for family in families]
    assert moves[0] == pytest.approx(moves[1])


def test_alignments_that_a_checkpoint_cannot_tell_apart_keep_their_own_files(family, tmp_path):
    def with_stiffness(mu):
        return replace(MMGP, alignment=replace(BRIEF, penalty=lambda phi: am.neo_hookean(phi, Constant(mu))))

    average = am.Average([with_stiffness(1), with_stiffness(1000)])
    expected = predicted(average.fit(family, "u"))
    for resume in (False, True):
        assert predicted(average.fit(family, "u", checkpoint=tmp_path, resume=resume)) == pytest.approx(expected)


def test_a_model_keeps_the_recipe_as_it_was_with_one_reference(tmp_path):
    own_mesh = am.ReferenceSettings(coarse_mesh=TRAIN[0])
    recipe = am.Recipe(field=am.PODRegressor(2, Ridge()), reference=own_mesh)
    model = am.PerOutput({"u": recipe, "v": recipe}).fit(TRAIN, ["u", "v"])
    recipe.field.set_params(modes=1)
    assert repr(model.recipe_).count("ReferenceSettings") == 1 and model.recipe_.reference == own_mesh
    assert np.array_equal(predicted(model.recipe_.fit(TRAIN, ["u", "v"])), predicted(model))
    with pytest.warns(am.AdjmorphWarning, match="u: the recipe's error_bars are for U"):
        replace(recipe, error_bars={"U": [1, 1, 1, 1]}).fit(TRAIN, "u")


def test_align_gives_the_predictability_the_familys_inputs(family):
    alignment = am.align(family, "u", objective=am.Predictability(), settings=BRIEF)
    assert alignment.stages[-1].residuals[-1] < alignment.stages[0].residuals[0] / 2
    moves = alignment.optimal_displacements(family)
    whole = [(alignment.points + own) * [one.measure / family.reference.measure, 1] for own, one in zip(moves, TRAIN)]
    assert whole == pytest.approx(alignment.points + alignment.displacements, abs=1e-5)


def test_the_geometric_morphing_and_the_reductions_may_be_ones_own(family, tmp_path):
    expected = predicted(MMGP.fit(family, "u"))
    own_morphing = replace(MMGP, reference=replace(TINY, morphing=by_length)).fit(TRAIN, "u")
    assert predicted(own_morphing) == pytest.approx(expected, abs=2e-3)
    assert own_morphing.predict({"place": 0.5, "shape_1": 0.0}).measure == pytest.approx(
        np.mean([one.measure for one in TRAIN])
    )
    with pytest.raises(am.InputError, match="model: cannot be saved with a geometric morphing of your own"):
        own_morphing.save(tmp_path / "model")

    own_pods = replace(MMGP, shape=PCA(1), field=am.PODRegressor(regressor=am.GaussianProcess(), reduction=PCA(5)))
    own_pods.fit(family, "u").save(tmp_path / "model")
    assert predicted(am.OMMGP.load(tmp_path / "model")) == pytest.approx(expected, abs=0.02)
    with pytest.raises(am.InputError, match="must be linear"):
        replace(MMGP, shape=KernelPCA(1, kernel="rbf", gamma=300)).fit(family, "u")


def test_recipes_combine(family):
    nearest = replace(MMGP, field=am.PODRegressor(3, KNeighborsRegressor(1)))
    average = am.Average([MMGP, nearest], [0.75, 0.25])
    model = am.PerOutput({"u": average, "v": nearest, "cost": MMGP}).fit(family, ["u", "v"], scalars="cost")
    first, second = MMGP.fit(family, "u"), nearest.fit(family, ["u", "v"])
    assert predicted(model) == pytest.approx(0.75 * predicted(first) + 0.25 * predicted(second))
    assert predicted(model, "v") == pytest.approx(predicted(second, "v"))
    assert model.predict(NEW[0]).scalars["cost"] == pytest.approx(NEW[0].scalars["cost"], rel=1e-3)
    with pytest.raises(am.InputError, match="not for 'v'"):
        am.PerOutput({"u": MMGP}).fit(family, "v")
    with pytest.raises(am.InputError, match="same ReferenceSettings"):
        am.Average([MMGP, replace(MMGP, reference=am.ReferenceSettings("rbf"))]).fit(TRAIN, "u")


def test_its_model_serves_wherever_a_model_does_and_claims_no_error(family, tmp_path, cli):
    model = MMGP.fit(family, "u", scalars="cost")
    design = am.optimise_design(model, minimise="cost")
    assert design.snapshot.parameters["place"] < 0.45
    am.write_report(model, tmp_path / "report.html")
    assert "No sample was held out" in (tmp_path / "report.html").read_text()
    model.save(tmp_path / "model")
    assert cli("inspect", tmp_path / "model").out.count("not validated") == 2


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: am.Recipe(shape=3), "a reduction must be"),
        (lambda: am.Recipe(field=Ridge()), "regressed by a PODRegressor"),
        (lambda: am.Recipe(field=am.PODRegressor(0)), "whole number from 1"),
        (lambda: am.Recipe(morphing=am.PODRegressor(regressor=Ridge)), "scikit-learn regressor"),
        (lambda: am.Recipe(alignment="yes"), "alignment must be"),
        (lambda: am.Recipe(pull_back="both"), "pull_back must be"),
        (lambda: am.Recipe(error_bars={"u": [-1]}), "no negative one"),
        (lambda: am.Recipe(error_bars={"u": [1]}).fit(TRAIN, "u"), "must have 4 weights"),
        (lambda: am.Recipe(field=am.PODRegressor(2, Ridge("x"))).fit(TRAIN, "u"), "Ridge cannot be fitted"),
        (lambda: am.Recipe(shape=PCA(99)).fit(TRAIN, "u"), "PCA cannot be fitted"),
        (lambda: am.AlignSettings(schedule=[1]), "a list of Stage"),
        (lambda: am.AlignStep(am.Predictability(inputs=np.eye(3))), "leave them out"),
        (lambda: am.AlignStep(objective=am.Predictability), "an objective is"),
        (lambda: am.Average([MMGP, MMGP], [0.5, 0.6]), "sum to one"),
    ],
)
def test_a_bad_part_is_refused_by_name(make, cause):
    with pytest.raises(am.InputError, match=cause):
        make()
