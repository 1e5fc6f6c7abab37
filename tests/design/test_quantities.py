"""Peaks, means, fluxes, forces and moments, against closed forms."""

import numpy as np
import pytest
import strips
from families import box

import adjmorph as am
from adjmorph.surrogate.quantities import Grammar, body_of

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
TRUTHS = {
    "max(stress)": lambda a, b: max(3 / a, 4 / b**2),
    "min(p)": lambda a, b: b,
    "max(p, floor)": lambda a, b: b * (1 + a),
    "max(flow)": lambda a, b: b * np.hypot(a, 0.5),
    "min(|flow|, end)": lambda a, b: a * b,
    "mean(p)": lambda a, b: b * (1 + a / 2),
    "mean(flow[1], end)": lambda a, b: -b / 4,
    "flux(flow, end)": lambda a, b: a * b / 2,
    "force_y(p, floor)": lambda a, b: -b * (a + a**2 / 2),
    "force_x(p, floor, flow)": lambda a, b: b * a**2 / 2,
    "force_x(p, end, -flow)": lambda a, b: b * (1 + a) / 2 - a * b / 2,
    "moment_z(p, floor, 0, 0)": lambda a, b: -b * (a**2 / 2 + a**3 / 3),
    "moment_z(p, floor, 0, 1, flow)": lambda a, b: -b * (a**2 / 2 + a**3 / 3) + b * a**2 / 2,
}


@pytest.mark.parametrize("text", TRUTHS)
@pytest.mark.parametrize("at", [(1.3, 1.7), (1.7, 1.3)])
def test_a_quantity_has_its_value_its_error_bar_and_its_derivatives(text, at):
    model, design, truth = strips.fitted(), dict(zip("ab", at, strict=True)), TRUTHS[text]
    found = am.predict_outputs(model, design, text)
    assert found[text].item() == pytest.approx(truth(*at), rel=2e-3)
    assert 0 < found[text + "_std"].item() < 0.01 * abs(truth(*at))
    slopes = [(truth(*(at + step)) - truth(*(at - step))) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert list(am.differentiate(model, text, design).by.values()) == pytest.approx(slopes, rel=0.02, abs=0.01)


def test_regions_and_moments_of_a_solid():
    points, cells = box(5)
    material = 1 + (points[cells].mean(axis=1)[:, 0] > 0.5)
    cube = am.Snapshot(points, cells, cell_fields={"material": material})
    fields = {"p": cube.mesh.points[:, 2:], "x": cube.mesh.points[:, :1]}
    grammar = Grammar(3, (0, 1, 2), {"p": 1, "x": 1})
    expected = {"max(x, material=1)": 0.5, "mean(x, material = 2)": 0.75, "force_z(p, boundary)": 1}
    # A pressure that rises with z pushes on the walls as a weight at the centre would.
    expected |= {"moment_x(p, boundary, 0, 0, 0)": 0.5, "moment_y(p, boundary, 2, 0, 7)": 1.5}
    assert {text: grammar.parse(text).of(body_of(cube), fields) for text in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("flux(p, end)", "no vector"),
        ("max(p, roof)", "no boundary 'roof'"),
        ("moment_z(p, floor)", "needs the coordinates x, y"),
        ("moment_x(p, floor, 0, 0)", "neither a scalar"),
        ("max(|q|)", "no field 'q'"),
    ],
)
def test_a_wrong_quantity_is_named(text, cause):
    with pytest.raises(am.InputError, match=cause):
        am.predict_outputs(strips.fitted(), {"a": 1.5, "b": 1.5}, text)


def test_a_scalar_that_is_a_peak_is_noticed_and_the_better_of_the_two_serves(tmp_path):
    strips.fitted().save(tmp_path / "model")
    model = am.OMMGP.load(tmp_path / "model")
    assert [twin[:2] for twin in model.validation_[0].twins] == [("peak", "max(stress)")]
    design = am.optimise_design(model, minimise="mass", require="peak<=2")
    assert [design.variables[name] for name in "ab"] == pytest.approx([1.5, 2**0.5], rel=2e-3)
    assert "max(stress) validates better" in design.notes[0]
