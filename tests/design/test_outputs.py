"""Scalars, quantities and meshes of designs, against the closed forms of the family with an elliptic hole."""

import numpy as np
import pytest
import shapes
from families import chain, grid, holed, holed_family, holed_pressure, holed_scalars, oval, radii_of
from scipy.spatial import ConvexHull

import adjmorph as am


def test_scalars_are_predicted_with_honest_error_bars(holed_model):
    scores = holed_model.evaluate(holed_family(20, 1))
    for found in holed_model.scalar_validation_:
        assert scores[found.name].rrmse < min(0.02, 3 * found.error) and scores[found.name].coverage_95 >= 0.8
        assert len(found.true) == 32 and found.error > 0


def test_a_design_has_a_valid_mesh_of_the_family_and_the_fields_of_that_shape(holed_model):
    assert list(holed_model.variables_) == ["speed", "shape_1", "shape_2"]
    made = holed_model.predict({"speed": 1.4, "shape_1": 1.0, "shape_2": -0.8})
    a, b = radii_of(made)
    assert np.hypot(a - 0.4, b - 0.3) == pytest.approx(np.hypot(1, 0.8) * 0.2 / 12**0.5, rel=0.25)
    assert made.parameters == {"speed": 1.4} and made.mesh.measures.min() > 0
    assert made.points[made.tags["inlet"], 0] == pytest.approx(-1, abs=1e-12)
    assert made.fields["p"] == pytest.approx(holed_pressure(made.points, a, b, 1.4), abs=5e-3)
    for name, true in holed_scalars(a, b, 1.4).items():
        assert made.scalars[name] == pytest.approx(true, rel=1e-2)
        assert holed_model.predict(made).scalars[name] == pytest.approx(made.scalars[name], rel=1e-3)


def test_many_designs_at_once_are_as_each_alone(holed_model):
    speeds = np.linspace(1.1, 1.9, 1200)
    found = am.predict_outputs(holed_model, {"Speed": speeds, "shape_2": 0.5})
    alone = holed_model.predict({"speed": speeds[-1], "shape_2": 0.5}).scalars
    assert {name: values[-1] for name, values in found.items()} == pytest.approx(alone, rel=1e-3)
    with pytest.warns(am.AdjmorphWarning, match="1 of the 2 designs"):
        am.predict_outputs(holed_model, {"speed": [1.5, 3]})


def test_quantities_have_their_closed_forms(holed_model):
    a, b, speed = 0.43, 0.27, 1.3
    hole = np.pi * a * b
    true = {
        "area": 4 - hole,
        "area(body)": hole,
        "integral(p)": speed * (4 - hole),
        "integral(p, inlet)": 2 * speed * (1 - a),
        "force_x(p, body)": -speed * a * hole,
        "force_y(p)": -speed * b * hole,
        "force_x(p, inlet)": -2 * speed * (1 - a),
        "value(p, 0.7, -0.6)": holed_pressure(np.array([0.7, -0.6]), a, b, speed),
    }
    found = am.predict_outputs(holed_model, holed(a, b, speed), list(true))
    assert {name: found[name].item() for name in true} == pytest.approx(true, rel=5e-3)
    assert found["area_std"] == 0


def test_the_error_bar_of_a_quantity_is_of_the_size_of_its_error(holed_model):
    new, names = holed_family(12, 2), ["integral(p)", "force_x(p, body)"]
    found = am.predict_outputs(holed_model, new, names)
    true = np.array([sample.mesh.node_weights() @ sample.fields["p"] for sample in new])
    ratios = np.abs(found["integral(p)"] - true) / found["integral(p)_std"]
    assert 0.1 < np.median(ratios) < 2
    x, y = map(float, new[0].points[-1])
    at_node = am.predict_outputs(holed_model, new[0], f"value(p, {x}, {y})")[f"value(p, {x}, {y})_std"]
    assert at_node == pytest.approx(holed_model.predict(new[0]).fields["p_std"][-1])


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("thrust", "neither a scalar of the model \\(lift, drag"),
        ("volume", "neither a scalar"),
        ("force_z(p)", "neither a scalar"),
        ("integral(q)", "no field 'q'"),
        ("integral(p[1])", "one component"),
        ("integral(p, wing)", "no boundary 'wing'.*inlet"),
        ("area(inlet)", "not closed"),
        ("value(p, 0, 0)", "outside the mesh"),
        ("value(p, 0.7)", "coordinates x, y"),
    ],
)
def test_a_wrong_output_is_named(holed_model, output, cause):
    with pytest.raises(am.InputError, match=cause):
        am.predict_outputs(holed_model, {"speed": 1.5}, output)


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({}, "no value for speed"),
        ({"speed": 1, "sped": 1}, "no variable 'sped'"),
        ({"speed": 1, "SPEED": 2}, "twice"),
        ({"speed": np.nan}, "finite"),
        ({"speed": [1, 2], "shape_1": [0, 0, 0]}, "different numbers"),
    ],
)
def test_a_wrong_design_is_named(holed_model, design, cause):
    with pytest.raises(am.InputError, match=cause):
        am.predict_outputs(holed_model, design)


def test_one_mesh_keeps_its_nodes_and_cells(tmp_path):
    points, cells = grid(6, 5, "quad")
    points = np.c_[points[:, 0], np.full(len(points), 2), points[:, 1]].astype("f4")
    family = [
        am.Snapshot(points, cells, {"u": np.sin(t * points[:, 0])}, {"time": t, "nu": 3}, name=f"t{t}")
        for t in np.linspace(0.5, 2, 9)
    ]
    am.OMMGP("u", align=False).fit(family).save(tmp_path / "model")
    model = am.OMMGP.load(tmp_path / "model")
    made = model.predict({"time": 1.1})
    assert np.array_equal(made.points, points) and np.array_equal(made.grid.cells.nodes, cells.ravel())
    given = model.predict(family[0], parameters={"time": 1.1})
    assert all(np.array_equal(made.fields[name], given.fields[name]) for name in ("u", "u_std"))


def bent(height):
    points, cells = grid(7, 6)
    return np.c_[points[:, 0], points[:, 1] ** height * (1 + height**2 * points[:, 0])], cells


@pytest.mark.parametrize(
    ("mesh_of", "quantity", "true"),
    [
        (bent, "area", lambda size: 1 + size**2 / 2),
        (lambda size: chain(np.linspace(0, size, int(20 * size))[:, None]), "length", lambda size: size),
        (lambda size: oval((size, 1), int(150 * size)), "area(body)", lambda size: np.pi * size),
        (
            lambda size: shapes.slanted_block(20 * size, 0.4),
            "volume",
            lambda size: 2 - 0.245 * np.tan(size * np.pi / 9),
        ),
    ],
    ids=["shared", "line", "curve", "solid"],
)
def test_a_shape_that_follows_a_parameter_is_made_from_it(mesh_of, quantity, true):
    family = [
        am.Snapshot(*mesh_of(size), parameters={"size": size, "cost": size**3}, name=f"s{size}")
        for size in np.linspace(1, 1.6, 7)
    ]
    model = am.OMMGP(scalars="cost").fit(family)
    assert list(model.variables_) == ["size"] and "aligning" not in model.seconds_
    found = am.predict_outputs(model, {"size": 1.55}, ["cost", quantity], std=False)
    assert found == pytest.approx({"cost": 1.55**3, quantity: true(1.55)}, rel=2e-3)


@pytest.mark.parametrize("order", [1, -1], ids=["outwards", "inwards"])
@pytest.mark.parametrize("kind", ["curve", "surface"])
def test_a_pressure_that_grows_along_x_pushes_a_closed_skin_back_by_its_volume(kind, order):
    points, cells = oval((1.5, 1), 60) if kind == "curve" else shapes.ellipsoid_surface((1.5, 1, 0.8), 0.4)
    volume = ConvexHull(points).volume
    family = [
        am.Snapshot(points, cells[:, ::order], {"p": 5 + a * points[:, 0]}, {"a": a}, name=f"a{a}") for a in range(1, 7)
    ]
    model = am.OMMGP("p", align=False, normalise=False, more_regions=False).fit(family)
    found = am.predict_outputs(model, {"a": 2.5}, ["force_x(p)", "force_y(p)"], std=False)
    assert found["force_x(p)"] == pytest.approx(-2.5 * volume, rel=0.02)
    assert found["force_y(p)"] == pytest.approx(0, abs=1e-3)


def test_a_scalar_that_cannot_be_learnt_is_named():
    points, cells = grid(3, 3)
    noise = np.random.default_rng(0).normal(size=16)
    family = [
        am.Snapshot(points, cells, parameters={"a": a}, scalars={"noise": value, "one": 1}, name=f"s{a}")
        for a, value in enumerate(noise)
    ]
    with pytest.warns(am.AdjmorphWarning, match="noise: the model is worse than the mean"):
        am.OMMGP(scalars="noise").fit(family)
    for scalar, cause in (
        ("one", "the same in all"),
        ("lift", "s0: has no scalar 'lift'.*noise"),
        ((), "at least one"),
    ):
        with pytest.raises(am.InputError, match=cause):
            am.OMMGP(scalars=scalar).fit(family)
