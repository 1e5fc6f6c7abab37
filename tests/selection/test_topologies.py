"""Plates with one hole or two, whose field is known in closed form."""

import json
from functools import cache

import numpy as np
import pytest
import shapes
from families import write_family
from small_families import PLAIN, PROCESS

import adjmorph as am
from adjmorph.mesh.clearance import LENGTHS, clearance

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
RADIUS = 0.15
ANY = am.Recipe(input_fields=am.InputFields("(clearance)", modes=3, local=True), field=am.PODRegressor(8, PROCESS))


def plate(count, rng, name):
    centres = (np.array([[0.5, 0.5], [1.5, 0.5], [1, 0.5]]) + rng.uniform(-0.08, 0.08, (3, 2)) * [1, 0])[:count]
    holes = [shapes.ellipse(centre, RADIUS, 12) for centre in centres]
    points, cells = shapes.planar(shapes.rectangle(0, 2, 0, 1), holes, 0.2)
    u = np.prod([np.tanh(2 * (np.linalg.norm(points - centre, axis=1) - RADIUS)) for centre in centres], axis=0)
    return am.Snapshot(points, cells, {"u": u}, name=name, scalars={"mean": u.mean()})


@cache
def plates(ones, twos, seed=0):
    rng = np.random.default_rng(seed)
    return [plate(1 + (k >= ones), rng, f"plate_{seed}_{k:02d}") for k in range(ones + twos)]


@cache
def searched():
    return am.OMMGP("u", align=False, effort="quick").fit(plates(12, 6))


def test_the_clearance_of_a_ring_is_bessels():
    from scipy.special import i0, i1, k0, k1

    ring = am.Snapshot(*shapes.planar(shapes.ellipse((0, 0), 1, 80), [shapes.ellipse((0, 0), 0.3, 40)], 0.05)).mesh
    radii = np.linalg.norm(ring.points, axis=1)
    for found, length in zip(clearance(ring).T, ring.diameter * np.array(LENGTHS), strict=True):
        decay = k0(np.r_[0.3, radii] / length) + k1(1 / length) / i1(1 / length) * i0(np.r_[0.3, radii] / length)
        assert found == pytest.approx(1 - decay[1:] / decay[0], abs=0.015 * found.max())


def test_one_model_takes_them_all_and_also_a_topology_that_it_has_not_seen():
    with pytest.warns(am.AdjmorphWarning, match="share only the box round them.*has 2 holes; 6 of the 11 have 1 hole"):
        model = ANY.fit(plates(6, 5), "u")
    assert model.input_fields_ == []
    assert model.evaluate(plates(2, 2, seed=1))["u"].rrmse < 0.02
    with pytest.warns(am.AdjmorphWarning, match="unlike those in training"):
        assert model.evaluate([plate(3, np.random.default_rng(2), "three")])["u"].rrmse < 0.25
    with pytest.raises(am.InputError, match="several topologies"):
        model.predict({})


def test_so_it_does_in_3d():
    def solid(number):
        radius = 0.25 + 0.02 * number
        points, cells = (
            shapes.box_with_cavity([radius] * 3, size=0.6) if number % 2 else shapes.box_with_ball(radius, size=0.6)[:2]
        )
        u = 1 - number % 2 * radius / np.maximum(np.linalg.norm(points, axis=1), radius)
        return am.Snapshot(points, cells, {"u": u + 0.01 * number}, {"number": number}, name=f"solid_{number}")

    model = ANY.with_reference(am.ReferenceSettings(fine_cells=8000)).fit(
        [solid(k) for k in (0, 1, 2, 3, 6, 7, 8, 9)], "u"
    )
    assert model.evaluate([solid(4), solid(5)])["u"].rrmse < 0.05


def test_a_recipe_that_cannot_see_the_holes_refuses_them():
    with pytest.raises(am.InputError, match="has 2 holes; 6 of the 11 have 1 hole"):
        PLAIN.fit(plates(6, 5), "u")


def test_a_topology_with_enough_runs_gets_its_own_reference(tmp_path):
    searched().save(tmp_path / "model")
    model, new = am.OMMGP.load(tmp_path / "model"), plates(2, 2, seed=1)
    assert list(model.recipe_.recipes) == ["1 hole"]
    alone = model.recipe_.recipes["1 hole"].fit(plates(12, 6)[:12], "u")
    assert np.array_equal(model.predict(new[0]).fields["u"], alone.predict(new[0]).fields["u"])
    assert model.validation_[0].error < model.model_.validations[0].error
    found = am.predict_outputs(model, new, "integral(u)", std=False)["integral(u)"]
    assert found == pytest.approx([one.mesh.node_weights() @ model.predict(one).fields["u"] for one in new])


def test_its_recipe_gives_it_again(tmp_path):
    model, new = searched(), plates(1, 1, seed=1)
    model.recipe_.save(tmp_path / "recipe")
    for again in (am.Recipe.load(tmp_path / "recipe").fit(plates(12, 6), "u"), model.refit(plates(12, 6))):
        for one, other in zip(model.predict(new), again.predict(new), strict=True):
            assert other.fields["u"] == pytest.approx(one.fields["u"], abs=1e-9)
            assert other.fields["u_std"] == pytest.approx(one.fields["u_std"], abs=1e-9)
    with pytest.raises(am.InputError, match="is for samples with 1 hole, and there are none"):
        model.recipe_.fit([*plates(0, 4), *(plate(3, np.random.default_rng(k), f"three_{k}") for k in (1, 2))], "u")


def test_the_commands_count_and_predict_each_topology(cli, tmp_path):
    folder = write_family(plates(2, 1, seed=1), tmp_path / "new")
    assert "2 with 1 hole; 1 with 2 holes" in cli("inspect", folder).out
    assert [one["topology"] for one in json.loads(cli("inspect", folder, "--json").out)["samples"]][1:] == [
        "1 hole",
        "2 holes",
    ]
    searched().save(tmp_path / "model")
    cli("predict", tmp_path / "model", folder, "--out", tmp_path / "out")
    for written, sample in zip(am.read_snapshots(tmp_path / "out"), plates(2, 1, seed=1), strict=True):
        assert written.fields["u"] == pytest.approx(searched().predict(sample).fields["u"])
    assert "one with 1 hole has a model of its own" in cli("inspect", tmp_path / "model").out


def test_settings_that_a_recipe_by_topology_would_ignore_are_refused():
    with pytest.raises(am.InputError, match="to the recipes within"):
        am.ByTopology({"1 hole": PLAIN}, ANY, reference=am.ReferenceSettings(coarse_cells=300))
