"""A scalar through the peak of a field, which jumps between three hot spots."""

from dataclasses import replace

import numpy as np
import pytest
from families import with_results
from small_families import PLAIN, designs, family, on_quads

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")


def heights(a, b):
    return np.array([2 + np.sin(3 * a), 0.3 + b**1.5, 0.2 + a * b / 2 + np.cos(2 * b) ** 2])


def stress(x, y, a, b):
    return heights(a, b) @ np.exp(-((x - np.c_[[0.125, 0.5, 0.875]]) ** 2 + (y - 0.25) ** 2) / 0.005)


def safety(a, b):
    return 10 / heights(a, b).max()


spots = on_quads(stress, scalar=safety)
THROUGH = replace(PLAIN, scalar=am.Peak("u"))


def test_the_search_finds_it_and_says_so(tmp_path, cli):
    train, new = family(spots, designs(24)), family(spots, designs(30, seed=1))
    options = ["--field", "u", "--scalar", "drag", "--no-align", "--effort", "quick", "--out", tmp_path / "model"]
    assert "through the peak of u" in cli("fit", with_results(train, tmp_path / "train"), *options).out
    model = am.OMMGP.load(tmp_path / "model")
    score = model.evaluate(new)["drag"]
    assert score.rrmse < am.OMMGP(scalars="drag").fit(train).evaluate(new)["drag"].rrmse / 5
    assert score.coverage_95 > 0.85 and model.recipe_.recipes["drag"].scalar.field == "u"


def test_a_scalar_of_another_kind_is_regressed_by_itself():
    model = am.OMMGP("u", scalars="drag", align=False, effort="quick").fit(family(on_quads(stress), designs(12)))
    assert model.scalar_validation_[0].through is None


def test_it_has_the_true_gradient_and_hessian():
    found = am.differentiate(
        THROUGH.fit(family(spots, designs(40)), "u", scalars="drag"), "drag", {"a": 1.5, "b": 1.8}, hessian=True
    )
    height, slope, curvature = 0.3 + 1.8**1.5, 1.5 * 1.8**0.5, 0.75 / 1.8**0.5
    assert list(found.by.values()) == pytest.approx([0, -10 * slope / height**2], abs=0.01)
    bend = 20 * slope**2 / height**3 - 10 * curvature / height**2
    assert found.hessian == pytest.approx(np.diag([0, bend]), abs=0.1)


@pytest.mark.parametrize(
    ("peak", "of"),
    [(am.Peak("u", 1, least=True), lambda u: u[:, 1].min()), (am.Peak("u", None), lambda u: np.hypot(*u.T).max())],
)
def test_it_may_be_of_a_least_component_or_a_magnitude(peak, of):
    vectors = on_quads(lambda x, y, a, b: np.c_[b + 0 * x, -stress(x, y, a, b)])
    train, (new,) = family(vectors, designs(24)), family(vectors, [{"a": 1.4, "b": 1.7}])
    for sample in train:
        sample.scalars = {"top": of(sample.fields["u"])}
    model = replace(PLAIN, scalar=peak).fit(train, "u", scalars="top")
    assert model.predict(new).scalars["top"] == pytest.approx(of(new.fields["u"]), rel=2e-3)


def test_what_it_lacks_is_named():
    train = family(spots, designs(6))
    with pytest.raises(am.InputError, match="needs that among the fields"):
        THROUGH.fit(train, scalars="drag")
    with pytest.raises(am.InputError, match="no component 2"):
        replace(PLAIN, scalar=am.Peak("u", 2)).fit(train, "u", scalars="drag")
