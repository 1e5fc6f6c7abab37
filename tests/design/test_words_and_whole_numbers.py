"""Inputs that are words or whole numbers, from the table to the best design."""

import json

import numpy as np
import pytest
from families import grid, with_results
from pyadjoint import AdjFloat, Control, ReducedFunctional

import adjmorph as am
from adjmorph.data.categories import Category, Worded, find_categories

POINTS, CELLS = grid(4, 3)
CONDUCTIVITY = {"S355": 1.0, "copper": 2.5, "304": 0.8}
DENSITY = {"S355": 1.0, "copper": 1.6, "304": 1.1}
COMMONEST_FIRST = ("S355", "304", "copper")
FOUR_FINS = {"fins": 4, "flow": 1.5}


def resistance(fins, flow, metal):
    return (4 / fins + 0.2 * fins) / CONDUCTIVITY[metal] + (flow - 1.4) ** 2


def heat_sink(fins, flow, metal, name="sink"):
    fields = {"u": resistance(fins, flow, metal) * POINTS[:, 0]}
    scalars = {"resistance": resistance(fins, flow, metal), "mass": DENSITY[metal] * (2 + fins)}
    sample = am.Snapshot(POINTS, CELLS, fields, {"fins": fins, "flow": flow}, name=name, scalars=scalars)
    sample.words = {"metal": metal, "job": name}
    return sample


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    flows = np.random.default_rng(0).permutation(np.linspace(1, 2, 37))
    family = [heat_sink(2 + k // 3 % 6, flow, list(DENSITY)[k % 3], f"run_{k}") for k, flow in enumerate(flows)]
    folder = with_results(family, tmp_path_factory.mktemp("sinks"))
    recipe = am.Recipe(field=am.PODRegressor(2))
    with pytest.warns(am.AdjmorphWarning, match="'job' has 37 different words in 37 runs, and is not used"):
        return recipe.fit(am.read_snapshots(folder), "u", scalars=["resistance", "mass"])


@pytest.mark.parametrize(
    ("words", "runs", "found"),
    [
        ("b a B A b", "12345", Category("metal", ("B", "A"))),
        ("a a a a", "1234", "is a in every run"),
        ("a b c a", "1234", "has 3 different words in 4 runs"),
        ("a a b b", "1122", "has 2 different words in 2 runs"),
        ("a b  b a", "12345", "has no word for step_2"),
    ],
)
def test_a_category_is_a_few_repeated_words(words, runs, found):
    rows = enumerate(zip(runs, words.split(" "), strict=True))
    categories, notices = find_categories([Worded(f"step_{k}", run, {"metal": w} if w else {}) for k, (run, w) in rows])
    assert categories == [found] and not notices if isinstance(found, Category) else found in notices[0]


@pytest.mark.parametrize("metal", CONDUCTIVITY)
def test_a_word_reaches_the_model_by_every_way(model, metal):
    true = heat_sink(4, 1.5, metal)
    bare = am.Snapshot(POINTS, CELLS, parameters=FOUR_FINS)
    predictions = [
        model.predict(true),
        model.predict(bare, parameters={"Metal": metal.upper()}),
        model.predict(am.Snapshot(POINTS, CELLS, parameters=FOUR_FINS | {"metal": metal})),
        model.predict(FOUR_FINS | {"metal": metal}),
    ]
    for predicted in predictions:
        assert predicted.fields["u"] == pytest.approx(true.fields["u"], rel=0.01, abs=1e-6)
        assert predicted.words["metal"] == metal
    found = am.predict_outputs(model, FOUR_FINS | {"metal": [metal, "S355"]})["mass"]
    assert found == pytest.approx([true.scalars["mass"], 6], rel=0.01)


def test_no_word_is_the_commonest_and_an_unknown_one_is_refused(model):
    assert model.categories_ == {"metal": COMMONEST_FIRST} and list(model.variables_) == ["fins", "flow"]
    for case in (FOUR_FINS, am.Snapshot(POINTS, CELLS, parameters=FOUR_FINS)):
        with pytest.warns(am.AdjmorphWarning, match="names no metal, and gets the commonest, S355"):
            assert model.predict(case).scalars["mass"] == pytest.approx(6, rel=0.01)
        with pytest.raises(am.InputError, match="'metal' is 'gold', but the model knows only 304, S355, copper"):
            model.predict(case, parameters={"metal": "gold"})


def test_only_numbers_have_derivatives(model, tape):
    design = FOUR_FINS | {"metal": "copper"}
    for case in (design, heat_sink(**design)):
        found = am.differentiate(model, "resistance", case, hessian=True)
        assert found.by == pytest.approx({"fins": -0.02, "flow": 0.2}, abs=0.015)
        assert found.hessian.shape == (2, 2) and found.hessian[1, 1] == pytest.approx(2, rel=0.1)
    flow = AdjFloat(1.5)
    mesh = am.Snapshot(POINTS, CELLS).to_firedrake().mesh
    taped = am.predict_on_tape(model, "resistance", mesh, design | {"flow": flow})
    assert float(taped) == pytest.approx(found.value)
    assert float(ReducedFunctional(taped, Control(flow)).derivative()) == pytest.approx(found.by["flow"])


@pytest.mark.parametrize(
    ("problem", "fins", "metal"),
    [
        ({"require": "mass<=9"}, {3}, "copper"),
        ({"require": "mass<=5.6"}, {3}, "S355"),
        ({"fixed": {"metal": 304}}, {4, 5}, "304"),
        ({"fixed": {"flow": 1.4, "fins": 6}}, {6}, "copper"),
    ],
)
def test_a_best_design_has_valid_values(model, problem, fins, metal):
    design = am.optimise_design(model, minimise="resistance", propose=3, **problem)
    assert design.variables["fins"] in fins and design.variables["metal"] == metal
    assert design.variables["flow"] == pytest.approx(1.4, abs=0.03)
    assert model.predict(design.variables).scalars == design.snapshot.scalars
    for proposal in design.proposals:
        assert proposal.parameters["fins"] in range(2, 8) and proposal.words["metal"] in DENSITY


def test_the_commands_take_and_give_words(model, tmp_path, cli):
    model.save(path := tmp_path / "model")
    assert "one of S355, 304, copper" in cli("inspect", path).out
    assert [one["whole"] for one in json.loads(cli("inspect", path, "--json").out)["inputs"]] == [True, False]
    assert "copper" in cli("optimise", path, "--minimise", "resistance", "--out", tmp_path / "best").out
    header, row = (tmp_path / "best/parameters.csv").read_text().split()
    assert header == "file,fins,flow,metal" and row.split(",")[1::2] in (["4", "copper"], ["5", "copper"])

    (tmp_path / "designs.csv").write_text("fins,flow,metal\n4,1.5,304\n")
    ways = [tmp_path / "designs.csv"], ["--set", "fins=4", "flow=1.5", "metal=304"]
    for way in (*ways, [tmp_path / "best", "--set", "fins=4", "metal=304"]):
        assert cli("predict", path, *way, "--out", tmp_path / "new").status == 0
        assert np.genfromtxt(tmp_path / "new/results.csv", delimiter=",", names=True)["mass"] == pytest.approx(
            6.6, 0.01
        )
    status, _, said = cli("optimise", path, "--minimise", "mass", "--set", "metal=gold", "--out", tmp_path / "best")
    assert status == 2 and "knows only 304, S355, copper" in said


def test_runs_that_differ_only_by_an_idle_word_are_no_repeats():
    family = [heat_sink(fins, 1.5, "S355", f"run_{fins}_{k}") for fins in range(2, 6) for k in range(2)]
    for number, sample in enumerate(family):
        sample.words = {"paint": ("red", "blue")[number % 2]}
    fitted = am.Recipe().fit(family, scalars="mass")
    assert not fitted.left_out_ and fitted.categories_ == {"paint": ("blue", "red")}
