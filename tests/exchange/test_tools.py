"""An FMU as FMPy runs it, and a component as OpenMDAO does."""

import fmpy
import numpy as np
import openmdao.api as om
import pytest
import sinks
import strips
from fmpy.validation import validate_fmu
from openmdao.utils.assert_utils import assert_check_partials

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")


def test_an_fmu_follows_its_inputs(cli, tmp_path):
    model, unit = sinks.fitted("flow <m³/s>"), str(tmp_path / "sink.fmu")
    model.save(tmp_path / "model")
    status, said, _ = cli("export", tmp_path / "model", "--quantity", "max(flux[0])", "--out", unit)
    assert status == 0 and "Python 3.11" in said and validate_fmu(unit) == []
    flows = [1.2, 1.5, 1.8, 2.6]
    signals = np.array(list(enumerate(flows)), [("time", float), ("flow <m³/s>", float)])
    for fixed in ({"fins": 3, "metal": "steel"}, {"fins": 5, "metal": sinks.NASTY}):
        found = fmpy.simulate_fmu(
            unit, stop_time=4, output_interval=1, input=signals, start_values=fixed, record_events=False
        )
        found = found[1:]  # each step ends with the outputs of the inputs that it began with
        expected = am.predict_outputs(model, fixed | {"flow <m³/s>": flows}, ["resistance", "max(flux[0])"])
        assert len(expected) == 4 and all(found[name] == pytest.approx(values) for name, values in expected.items())
        assert found["outside_training_range"].tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--out", "unit.zip"], "must end with .fmu"),
        (["--out", "unit.fmu"], "has no scalars: name a quantity"),
        (["--quantity", "max(stress, roof)", "--out", "unit.fmu"], "roof"),
    ],
)
def test_what_cannot_be_exported_is_named(options, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    strips.fitted(fields=("stress",), scalars=()).save("model")
    status, _, said = cli("export", "model", *options)
    assert status == 2 and cause in said and [path.name for path in tmp_path.iterdir()] == ["model"]


def problem_of(model, outputs=None):
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("part", am.openmdao_component(model, outputs), promotes=["*"])
    return problem


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    """OpenMDAO writes a folder for each problem."""
    monkeypatch.chdir(tmp_path)


def test_the_partials_are_exact_for_scalars_and_quantities(holed_model):
    problem = problem_of(holed_model, ["lift", "drag", "force_x(p, body)", "area(body)"])
    problem.setup()
    problem["speed"], problem["shape_1"] = 1.4, 0.3
    problem.run_model()
    design = {name: problem[name].item() for name in holed_model.variables_}
    assert problem["force_x_p_body"] == am.predict_outputs(holed_model, design, "force_x(p, body)")["force_x(p, body)"]
    assert_check_partials(problem.check_partials(out_stream=None), atol=1e-5, rtol=1e-4)


def test_it_drives_an_optimisation_to_the_closed_form():
    problem = problem_of(strips.fitted(), {"weight": "mass", "top": "max(p)"})
    problem.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
    for name in "ab":
        problem.model.add_design_var(name, lower=1.1, upper=1.9)
    problem.model.add_objective("weight")
    problem.model.add_constraint("top", lower=4)  # b (1 + a), and so b = 1.9 at its bound
    problem.setup()
    assert problem.run_driver().success
    assert [problem["a"].item(), problem["b"].item()] == pytest.approx([4 / 1.9 - 1, 1.9], abs=5e-3)


def test_a_category_is_a_discrete_input():
    problem = problem_of(sinks.fitted())
    problem.setup()
    problem["fins"], problem["flow"] = 4, 1.6
    for metal in sinks.CONDUCTIVITY:
        problem["metal"] = metal
        problem.run_model()
        assert problem["resistance"].item() == pytest.approx(sinks.resistance(4, 1.6, metal), abs=0.02)
        assert problem.compute_totals("resistance", "flow")["resistance", "flow"].item() == pytest.approx(0.4, abs=0.03)


def test_two_names_that_would_be_one_are_refused():
    with pytest.raises(am.InputError, match="would have the name 'flow'"):
        am.openmdao_component(sinks.fitted(), {"flow": "resistance"})
