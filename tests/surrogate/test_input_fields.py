"""Fields as inputs, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from families import BRIEF, QUICK, grid, write_family
from scipy.integrate import cumulative_trapezoid

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore:.*error bars rest on only")
LOCAL = am.InputFields("thickness", modes=2, local=True)
PROCESS = am.GaussianProcess()
PLATES = am.Recipe(input_fields=LOCAL, field=am.PODRegressor(4, PROCESS), scalar=PROCESS)


def rods(count, seed):
    """Heat flows through rods of many lengths, each with its own mesh. The conductivity spans two decades."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        length, flux, weights = rng.uniform(1, 1.3), rng.uniform(1, 2), rng.uniform(-1, 1, 3)
        x = np.linspace(0, length, rng.integers(50, 60))
        conductivity = np.exp(weights @ np.cos(np.outer(range(3), np.pi * x / length)))
        temperature = flux * cumulative_trapezoid(1 / conductivity, x, initial=0)
        fields, cells = {"k": conductivity, "T": temperature}, np.c_[: len(x) - 1, 1 : len(x)]
        yield am.Snapshot(x, cells, fields, {"flux": flux}, scalars={"drop": temperature[-1]}, name=f"rod_{number}")


def plates(count, seed, nodes=(9, 7)):
    """The thickness is noise, which no few modes describe. The stress falls with it, and more so where it is high."""
    rng = np.random.default_rng(seed)
    points, cells = grid(*nodes)
    for number in range(count):
        load, thickness = rng.uniform(1, 2), rng.uniform(0.9, 1.1, len(points))
        stress = (1 + 2 * points[:, 0]) * (load - 2 * (thickness - 1))
        fields = {"thickness": thickness, "stress": np.c_[stress, load + thickness]}
        yield am.Snapshot(points, cells, fields, {"load": load}, scalars={"cost": load**2}, name=f"plate_{number}")


@pytest.fixture(scope="module")
def plate_model(tmp_path_factory):
    PLATES.fit(list(plates(40, 0)), "stress", scalars="cost").save(path := tmp_path_factory.mktemp("plates") / "model")
    return am.OMMGP.load(path)


def test_the_search_takes_a_conductivity_by_its_logarithm(tmp_path, cli):
    train, new = write_family(list(rods(36, 0)), tmp_path / "train"), list(rods(8, 1))
    options = ["--field", "T", "--no-align", "--normalise", "--no-more-regions", "--field-modes", 4, "--shape-modes", 1]
    assert cli("fit", train, *options, "--input-field", "k", "--out", tmp_path / "model").status == 0
    model = am.OMMGP.load(tmp_path / "model")
    assert model.recipe_.input_fields.logarithm and not model.recipe_.input_fields.local
    assert model.evaluate(new)["T"].rrmse < 0.03 and model.input_fields_ == ["k"]
    assert "a field on the mesh" in cli("inspect", tmp_path / "model").out

    assert cli("fit", train, "--recipe", tmp_path / "model", "--out", tmp_path / "again").status == 0
    again = am.OMMGP.load(tmp_path / "again").predict(new[0])
    assert again.fields["T"] == pytest.approx(model.predict(new[0]).fields["T"], rel=1e-6, abs=1e-9)


def test_a_scalar_follows_an_input_field():
    part = am.InputFields("k", modes=3, logarithm=True)
    recipes = [am.Recipe(scalar=QUICK), am.Recipe(input_fields=part, scalar=QUICK)]
    assert am.select(recipes, list(rods(30, 0)), scalar="drop").input_fields == part


def test_what_the_modes_miss_acts_locally(plate_model):
    new = list(plates(4, 1))
    without = replace(PLATES, input_fields=replace(LOCAL, local=False)).fit(list(plates(40, 0)), "stress")
    assert plate_model.evaluate(new)["stress"].rrmse < 0.15 * without.evaluate(new)["stress"].rrmse
    searched = am.OMMGP(
        "stress", input_fields="thickness", align=False, regressor=PROCESS, field_modes=2, normalise=False
    )
    assert searched.set_params(more_regions=False).fit(list(plates(12, 0))).recipe_.input_fields.local


def test_a_local_action_goes_with_a_morphing_and_has_its_derivative():
    def front(number, place, seed):
        points, cells = grid(15, 5)
        noise = np.random.default_rng([seed, number]).uniform(-0.2, 0.2, len(points))
        fields = {"g": noise, "u": np.tanh((points[:, 0] - place) / 0.2) + 2 * noise}
        return am.Snapshot(points, cells, fields, {"place": place}, name=f"front_{number}")

    recipe = replace(PLATES, input_fields=am.InputFields("g", 1, local=True), alignment=BRIEF, pull_back="predicted")
    recipe = replace(recipe, morphing=am.PODRegressor(1, PROCESS), reference=am.ReferenceSettings(coarse_cells=60))
    model = recipe.fit([front(number, place, 0) for number, place in enumerate(np.linspace(0.3, 0.7, 16))], "u")
    new = front(0, 0.47, 1)
    found = am.differentiate(model, "u", new)
    assert found.value == pytest.approx(model.predict(new).fields["u"])
    assert found.value == pytest.approx(new.fields["u"], abs=0.1)
    ahead, behind = (model.predict(new, parameters={"place": 0.47 + step}).fields["u"] for step in (1e-6, -1e-6))
    assert list(found.by) == ["place"] and found.by["place"] == pytest.approx((ahead - behind) / 2e-6, abs=1e-4)


def test_a_field_unlike_those_in_training_is_named(plate_model):
    (new,) = plates(1, 1)
    new.fields["thickness"] = new.fields["thickness"] ** 3
    with pytest.warns(am.AdjmorphWarning, match="plate_0: its field 'thickness' is unlike those in training"):
        plate_model.predict(new)


def test_what_cannot_be_done_is_refused(plate_model):
    (new,) = plates(1, 1)
    mesh = new.points, new.mesh.cells
    same = [am.Snapshot(*mesh, new.fields, {"load": load}, scalars={"cost": load}) for load in range(1, 5)]
    for cause, call in {
        "has no field 'thickness'": lambda: plate_model.predict(am.Snapshot(*mesh, {}, {"load": 1})),
        "has 2 components, not 1": lambda: plate_model.predict(am.Snapshot(*mesh, {"thickness": new.points})),
        "has no designs": lambda: am.optimise_design(plate_model, minimise="cost"),
        "no derivative with respect to the mesh": lambda: am.differentiate(plate_model, "cost", new, weights=1),
        "both an input and an output": lambda: PLATES.fit(same, "thickness"),
        "'thickness' is the same in all": lambda: PLATES.fit(same, scalars="cost"),
    }.items():
        with pytest.raises(am.InputError, match=cause):
            call()
    assert am.differentiate(plate_model, "cost", new).by_points is None
