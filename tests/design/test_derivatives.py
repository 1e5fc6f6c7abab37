"""Taylor tests, and the true derivatives of the family with an elliptic hole."""

import firedrake as fd
import numpy as np
import pytest
from families import box, grid, holed, holed_pressure, holed_scalars, ring_of_layers
from pyadjoint import AdjFloat, Control, ReducedFunctional, taylor_test
from sklearn.kernel_ridge import KernelRidge

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")

A, B, SPEED = 0.42, 0.31, 1.4
DESIGN = {"speed": SPEED, "shape_1": 0.4, "shape_2": -0.3}


def order(value_at, value, slope, first_step):
    steps = first_step / 2 ** np.arange(4)
    remainders = [np.linalg.norm(value_at(step) - value - step * slope) for step in steps]
    return np.polyfit(np.log(steps), np.log(remainders), 1)[0]


def widening(points):
    """The motion that adds one to the radius a, and leaves the square."""
    x, y = points.T
    fade = np.clip((1 - np.abs(points).max(axis=1)) / 0.45, 0, 1)
    return np.c_[x / A * fade, 0 * y]


@pytest.mark.parametrize("output", ["lift", "p", "force_x(p, body)"])
def test_a_design_passes_a_taylor_test(holed_model, output):
    direction = {"speed": 0.3, "shape_1": 1.0, "shape_2": -0.7}

    def value_at(step):
        design = {name: DESIGN[name] + step * direction[name] for name in DESIGN}
        if output == "p":
            return holed_model.predict(design).fields["p"]
        return am.predict_outputs(holed_model, design, output)[output]

    found = am.differentiate(holed_model, output, DESIGN)
    assert order(value_at, found.value, sum(found.by[name] * direction[name] for name in DESIGN), 0.2) > 1.9


def test_an_aligned_field_passes_a_taylor_test(wake_model):
    design = {"speed": 1.5, "slope": 0.04, "shape_1": 0.2}
    found = am.differentiate(wake_model, "wake", design)

    def value_at(step):
        return wake_model.predict(design | {"slope": 0.04 + 0.1 * step, "shape_1": 0.2 + step}).fields["wake"]

    assert order(value_at, found.value, 0.1 * found.by["slope"] + found.by["shape_1"], 0.2) > 1.7


@pytest.mark.parametrize("name", ["lift", "drag"])
def test_a_scalar_has_the_true_derivatives_and_predictions_are_smooth_in_the_mesh(holed_model, name):
    sample = holed(A, B, SPEED)
    found = am.differentiate(holed_model, name, sample)
    by_a, by_speed = (holed_scalars(A + da, B, SPEED + ds)[name].imag / 1e-20 for da, ds in np.eye(2) * 1e-20j)
    assert found.value == pytest.approx(holed_model.predict(sample).scalars[name])
    assert found.by["speed"] == pytest.approx(by_speed, rel=0.01)
    assert np.vdot(found.by_points, widening(sample.points)) == pytest.approx(by_a, rel=0.02)
    for step in (1e-2, 1e-3, 1e-4):
        ahead, behind = (holed_model.predict(holed(A + shift, B, SPEED)).scalars[name] for shift in (step, -step))
        assert (ahead - behind) / (2 * step) == pytest.approx(by_a, rel=0.02)


def test_nodes_that_slide_change_no_scalar_and_read_a_field_elsewhere(holed_model):
    sample = holed(A, B, SPEED)
    x, y = sample.points.T
    sliding = np.c_[-y * A / B, x * B / A] * (np.hypot(x, y) < 0.8)[:, None]
    by_points = am.differentiate(holed_model, "lift", sample).by_points
    assert abs(np.vdot(by_points, sliding)) < 1e-3 * np.vdot(by_points, widening(sample.points))

    weights = np.random.default_rng(0).random(len(x)) * (1 + x)
    found = am.differentiate(holed_model, "p", sample, weights=weights)
    assert found.by["speed"] == pytest.approx(sample.fields["p"] / SPEED, abs=0.01)
    for moves, change in ((sliding, 0), (widening(sample.points), 1)):
        true = weights @ holed_pressure(sample.points + 1e-20j * moves, A + 1e-20j * change, B, SPEED).imag / 1e-20
        assert np.vdot(found.by_points, moves) == pytest.approx(true, rel=0.02)


@pytest.fixture
def moving(tape):
    """A mesh that a taped displacement has moved, and that displacement."""
    mesh = holed(A, B, SPEED).to_firedrake().mesh
    displacement = fd.Function(mesh.coordinates.function_space())
    mesh.coordinates.assign(mesh.coordinates + displacement)
    return mesh, displacement


def bumpy(displacement, size):
    """No shape of the family."""
    x, y = displacement.function_space().mesh().coordinates.dat.data_ro.T
    values = size * np.c_[np.sin(3 * x + y), np.cos(2 * y - x) * x] * ((1 - x**2) * (1 - y**2))[:, None]
    return fd.Function(displacement.function_space(), val=values)


@pytest.mark.parametrize("output", ["drag", "p"])
@pytest.mark.parametrize("kind", ["float", "real"])
def test_the_block_passes_taylor_tests_in_the_mesh_and_a_parameter(holed_model, moving, output, kind):
    mesh, displacement = moving

    def number(value):
        return AdjFloat(value) if kind == "float" else fd.Function(fd.FunctionSpace(mesh, "R", 0), val=value)

    speed = number(SPEED)
    predicted = am.predict_on_tape(holed_model, output, mesh, {"Speed": speed})
    value = predicted**2 if output == "drag" else fd.assemble(predicted**2 * fd.dx)
    functional = ReducedFunctional(value, [Control(displacement), Control(speed)])
    direction = [bumpy(displacement, 0.3), number(1.0)]
    for at in ([displacement, speed], [bumpy(displacement, 0.03), number(1.5)]):
        assert taylor_test(functional, at, direction) > 1.9
    functional(at)
    assert taylor_test(functional, at, direction, dJdm=functional.tlm(direction)) > 1.9


def test_a_replay_far_away_agrees_with_a_new_prediction(holed_model, moving):
    mesh, displacement = moving
    start = mesh.coordinates.dat.data_ro.copy()
    lift = am.predict_on_tape(holed_model, "lift", mesh, {"speed": SPEED})
    assert lift == pytest.approx(holed_model.predict(mesh, parameters={"speed": SPEED}).scalars["lift"])
    x, y = start.T
    turn = 0.2 * np.clip((1 - np.abs(start).max(axis=1)) / 0.45, 0, 1)
    slid = (x / A + 1j * y / B) * np.exp(1j * turn)
    slid = np.c_[A * slid.real, B * slid.imag]
    moves = fd.Function(displacement.function_space(), val=slid - 0.08 * widening(slid) - start)
    replayed = ReducedFunctional(lift, Control(displacement))(moves)
    assert replayed == pytest.approx(holed_scalars(A - 0.08, B, SPEED)["lift"], rel=5e-3)
    with pytest.warns(am.AdjmorphWarning, match="modes do not describe its shape"):
        ReducedFunctional(lift, Control(displacement))(bumpy(displacement, 0.12))


def test_the_coordinates_themselves_can_be_the_control(holed_model, tape):
    mesh = holed(A, B, SPEED).to_firedrake().mesh
    control = Control(mesh.coordinates)
    functional = ReducedFunctional(am.predict_on_tape(holed_model, "lift", mesh, {"speed": SPEED}), control)
    start = fd.Function(mesh.coordinates)
    assert np.vdot(functional.derivative().dat.data_ro, widening(start.dat.data_ro)) == pytest.approx(
        SPEED * B**0.5, rel=0.02
    )
    assert taylor_test(functional, start, bumpy(start, 0.3)) > 1.9


def test_the_block_has_the_true_derivatives_of_a_vector_field_in_a_solid(tape):
    """u = speed (x, y², z), in boxes of height h: its last component integrates to speed h² / 2."""
    cube, cells = box(4)
    cube = (cube - cube.min(axis=0)) / np.ptp(cube, axis=0)

    def sample(height, speed):
        points = cube * [1, 1, height]
        return am.Snapshot(points, cells, {"u": speed * points ** [1, 2, 1]}, {"speed": speed}, name=f"h{height}")

    family = [sample(*row) for row in np.random.default_rng(0).uniform(1, 2, (16, 2))]
    model = am.OMMGP("u", align=False, normalise=False, more_regions=False).fit(family)
    mesh, speed = sample(1.5, 1.4).to_firedrake().mesh, AdjFloat(1.4)
    moves = fd.Function(mesh.coordinates.function_space())
    mesh.coordinates.assign(mesh.coordinates + moves)
    u = am.predict_on_tape(model, "u", mesh, {"speed": speed})
    functional = ReducedFunctional(fd.assemble(u[2] * fd.dx), [Control(moves), Control(speed)])
    by_moves, by_speed = functional.derivative()
    points = mesh.coordinates.dat.data_ro.copy()
    assert np.vdot(by_moves.dat.data_ro, points * [0, 0, 1 / 1.5]) == pytest.approx(1.4 * 1.5, rel=0.01)
    assert by_speed == pytest.approx(1.5**2 / 2, rel=0.01)
    direction = [fd.Function(moves.function_space(), val=0.3 * np.sin(2 * points[:, ::-1])), AdjFloat(1.0)]
    # At first each node is read at a node of the reference mesh, where the field has a kink.
    off_the_nodes = fd.Function(moves.function_space(), val=0.03 * np.cos(3 * points[:, [1, 2, 0]] + 0.2))
    assert taylor_test(functional, [off_the_nodes, speed], direction) > 1.9


def test_what_has_no_derivative_is_named(holed_model):
    sample = holed(A, B, SPEED)
    with pytest.raises(am.InputError, match="must be a scalar or a field"):
        am.differentiate(holed_model, "area", sample)
    with pytest.raises(am.InputError, match="weights have the shape"):
        am.differentiate(holed_model, "p", sample, weights=[1, 2])

    points, cells, heights = ring_of_layers(0.5, 16)
    family = [am.Snapshot(points, cells, {"u": a * heights}, {"a": a, "cost": a**2}, name=f"a{a}") for a in range(1, 7)]
    model = am.OMMGP("u", scalars="cost", align=False, normalise=False, more_regions=False).fit(family)
    with pytest.warns(am.AdjmorphWarning, match="not learnt what the shape alone does"):
        assert am.differentiate(model, "cost", family[2]).by["a"] == pytest.approx(6, rel=0.01)
        with pytest.raises(am.InputError, match="wall layers"):
            am.differentiate(model, "u", family[2], weights=heights)


def differences(value_at, at, step=1e-4):
    """Central ones, by each of these names."""
    return [
        (value_at(at | {name: at[name] + step}) - value_at(at | {name: at[name] - step})) / (2 * step) for name in at
    ]


def test_a_scalar_has_a_hessian(holed_model):
    def slopes(design):
        return np.array(list(am.differentiate(holed_model, "drag", design).by.values()))

    found = am.differentiate(holed_model, "drag", DESIGN, hessian=True)
    assert list(found.by) == list(DESIGN)
    assert found.hessian == pytest.approx(
        np.array(differences(slopes, DESIGN, 1e-3)), abs=1e-4 * abs(found.hessian).max()
    )
    with pytest.raises(am.InputError, match="scalar"):
        am.differentiate(holed_model, "p", DESIGN, hessian=True)


@pytest.mark.parametrize("number", [AdjFloat, fd.Constant])
def test_so_has_its_block(holed_model, moving, number):
    mesh, displacement = moving
    speed = number(SPEED)
    drag = am.predict_on_tape(holed_model, "drag", mesh, {"speed": speed})
    functional = ReducedFunctional(drag**2, [Control(displacement), Control(speed)])
    direction = [bumpy(displacement, 0.3), number(1.0)]
    by_speed = 2 * drag * am.differentiate(holed_model, "drag", holed(A, B, SPEED)).by["speed"]
    assert float(functional.derivative()[1]) == pytest.approx(float(by_speed), rel=1e-6)
    assert am.check_gradient(functional, direction, hessian=True) > 2.8


def test_a_mesh_that_has_moved_since_the_last_tape_is_read_where_it_is(holed_model):
    mesh, kept = holed(A, B, SPEED).to_firedrake().mesh, []
    for _ in range(2):
        mesh.coordinates.dat.data[...] += 0.04 * widening(mesh.coordinates.dat.data_ro)
        with am.private_tape():
            speed = AdjFloat(SPEED)
            lift = am.predict_on_tape(holed_model, "lift", mesh, {"speed": speed})
        kept.append((ReducedFunctional(lift, Control(speed)), holed_model.predict(mesh, parameters={"speed": SPEED})))
    points = mesh.coordinates.dat.data_ro.copy()
    for functional, predicted in kept:
        assert functional(AdjFloat(SPEED)) == pytest.approx(predicted.scalars["lift"])
        assert np.array_equal(mesh.coordinates.dat.data_ro, points)


def fronts(domain):
    """A front that moves with two parameters: in boxes, along their floors and walls, or in a ring with wall layers."""
    rng, made = np.random.default_rng(0), []
    for number, (a, b) in enumerate(rng.uniform(-1, 1, (10, 2))):
        points, cells = ring_of_layers(0.5, 24)[:2] if domain == "ring" else grid(11, 9)
        points = points if domain == "ring" else points * [1, 1 + 0.2 * b]
        rim = np.flatnonzero(points[:, 1] < points[:, 1].max())
        u = (2 + b) * (1.5 + np.tanh(6 * (points[:, 0] - 0.4 - 0.1 * a)))
        made.append(am.Snapshot(points, cells, {"u": u}, {"a": a, "b": b}, tags={"rim": rim}, name=f"s{number}"))
    return [one.boundary("rim") for one in made] if domain == "curve" else made


PATTERN = am.PODRegressor(4)
STEP = am.AlignStep(settings=am.AlignSettings(schedule=[am.Stage(1, iterations=4, relative=True)]))


@pytest.mark.parametrize(
    ("parts", "domain"),
    [
        ({"field": am.Normalised(am.ByRegion(PATTERN, 2)), "scaling": am.Relevance()}, "box"),
        ({"field": am.PODRegressor(4, am.GaussianProcess()), "alignment": STEP}, "box"),
        ({"field": PATTERN, "alignment": STEP, "morphing": am.WholeMorphing(PATTERN)}, "curve"),
        ({"field": PATTERN, "alignment": STEP, "morphing": am.WholeMorphing(PATTERN)}, "box"),
        ({"field": PATTERN, "alignment": STEP}, "ring"),
        ({"field": am.PODRegressor(4, KernelRidge(kernel="rbf"))}, "box"),
        ({"field": am.Normalised(am.NeuralField(steps=50, width=8, depth=3)), "scaling": am.Relevance()}, "box"),
    ],
    ids=["regions", "aligned", "whole", "whole in a plane", "layers", "a user's regressor", "network"],
)
def test_each_kind_of_model_has_the_slopes_of_its_predictions(parts, domain):
    family = fronts(domain)
    model = am.Recipe(reference=am.ReferenceSettings(coarse_cells=100), **parts).fit(family, "u")
    at = {"a": 0.23, "b": 0.31}
    found = am.differentiate(model, "u", family[0], parameters=at)

    def predicted(row):
        return model.predict(family[0], parameters=row).fields["u"]

    # A long step may cross a kink of the interpolation, and a short one shows the regression's rounding.
    by_step = [differences(predicted, at, step) for step in (1e-3, 1e-4, 1e-5)]
    for name, slopes in zip(at, np.swapaxes(by_step, 0, 1), strict=True):
        assert np.linalg.norm(found.by[name] - slopes, axis=1).min() < 1e-3 * np.linalg.norm(found.by[name])
