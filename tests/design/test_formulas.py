"""Arithmetic and requirements, which are parsed and never run."""

import numpy as np
import pytest

import adjmorph as am
from adjmorph.design.candidates import Candidates
from adjmorph.design.criteria import as_requirements
from adjmorph.design.formulas import parse_formula

VALUES = {"lift": 0.8, "drag": 0.02, "Cl/Cd": 7.0, "peak stress": 3.0, "max(|u|, material=2)": 5.0, "σ": 2.0}


def value_of(text):
    formula = parse_formula(text, {"Cl/Cd", "peak stress"}.__contains__)
    return formula([np.asarray(VALUES[name]) for name in formula.names])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("lift/drag", 40),
        ("-lift^2 + 2*(drag - 1e-2)", -0.62),
        ("sqrt(abs(-σ * 8))", 4),
        ("Cl/Cd", 7),
        ("'Cl/Cd' - \"peak stress\"", 4),
        ("max(|u|, material=2) / .5", 10),
    ],
)
def test_a_formula_has_its_value(text, value):
    assert value_of(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["lift; drag", "lift drag", "[lift]", "lift +", "lift if 1 else 2", "(" * 400, "1 % 2", ""]
)
def test_all_else_is_refused(text):
    with pytest.raises(am.InputError, match="no formula"):
        value_of(text)


def test_code_is_no_more_than_an_unknown_name(holed_model, tmp_path):
    with pytest.raises(am.InputError):
        am.optimise_design(holed_model, minimise=f"open('{tmp_path / 'made'}', 'w')")
    assert not list(tmp_path.iterdir())


def test_a_comparison_within_brackets_parts_nothing_and_a_chain_makes_two():
    low, high = as_requirements("1 <= max(|u|, material=2) < 2*σ", lambda _: False)
    found = {name: Candidates.single(np.array([value])) for name, value in VALUES.items()}
    assert [one.candidates(found).value.item() for one in (low, high)] == [-4, 1]


def test_each_hot_spot_is_a_limit_with_its_own_error_bar():
    found = {
        "peak": Candidates(np.array([[10.0, 9.0]]), np.array([[0.1, 2.0]]), side=1),
        "yield": Candidates.single(np.array([12.0]), np.array([0.3])),
    }
    (upper,), (lower,) = (as_requirements(text, lambda _: False) for text in ("peak<=yield", "peak>=yield"))
    assert upper.margins(found, 0).item() == pytest.approx(3 / np.hypot(2, 0.3))
    assert lower.margins(found, 0).item() == pytest.approx(-2 / np.hypot(0.1, 0.3))
