"""What must not change a model, what its predictions keep to, and the terms in which its errors are given."""

from dataclasses import replace

import numpy as np
import pytest
from families import QUICK
from small_families import PLAIN, designs, family, jet, on_quads

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
BOUNDED = replace(PLAIN, bounds=am.Bounds())
BRIEFLY = {
    **{"modes": 1, "centre": False, "smooth": True, "edges": False, "morphing_modes": 2, "field_modes": 3},
    "regressor": am.GaussianProcess(),
    "settings": am.AlignSettings(schedule=[am.Stage(1, 0.1, 5, relative=True)]),
    "reference": am.ReferenceSettings(coarse_cells=100),
}
front = on_quads(lambda x, y, a, b: a * np.tanh((x + y - 0.5 * b) / 0.15), 10, 5)


def changed(samples, shift=0.0, gain=1.0, level=0.0):
    return [
        am.Snapshot(
            one.points + shift,
            one.grid.cells,
            {"u": level + gain * one.fields["u"]},
            {name: gain * value for name, value in one.parameters.items()},
            name=f"s{number}",
        )
        for number, one in enumerate(samples)
    ]


def test_order_origin_units_and_offset_change_no_model():
    train, new = family(front, designs(7)), family(front, designs(3, seed=1))
    options = BRIEFLY | {"align": True, "more_regions": False}

    def predicted(samples, shift=0.0, gain=1.0, level=0.0):
        model = am.OMMGP("u", **options)
        model.fit(changed(samples, shift, gain, level))
        return (np.array([one.fields["u"] for one in model.predict(changed(new, shift, gain))]) - level) / gain

    first = predicted(train)
    assert np.array_equal(predicted(train[::-1]), first)
    assert predicted(train, shift=1e5, gain=100, level=1e5) == pytest.approx(first, abs=1e-4)


def test_the_error_of_mmgp_is_what_a_fit_without_alignment_prints():
    train = family(front, designs(12))
    (aligned,), (plain,) = (
        am.OMMGP("u", align=align, normalise=False, **BRIEFLY).fit(train).validation_ for align in (True, False)
    )
    assert aligned.mmgp_error == plain.error


def test_a_fraction_keeps_to_its_bounds_and_has_no_slope_there():
    solve = on_quads(lambda x, y, a, b: 0.5 - 0.5 * np.tanh((x - 0.4 * a + 0.1 * b * y) / 0.03), 24, 2)
    train, design = family(solve, designs(8)), {"a": 1.45, "b": 1.5}
    free = PLAIN.fit(train, "u").predict(design).fields["u"]
    model = BOUNDED.fit(train, "u")
    assert free.min() < -1e-3 and free.max() > 1 + 1e-3
    assert model.predict(design).fields["u"] == pytest.approx(free.clip(0, 1), abs=1e-9)
    assert not any(am.differentiate(model, "u", design).by["a"][free > 1])


def test_what_merely_happened_to_be_positive_may_change_sign():
    solve = on_quads(lambda x, y, a, b: a * np.exp(-30 * x) * (b + y) * y, scalar=lambda a, b: a * b)
    full_grid = [{"a": a, "b": b} for a in (0, 1, 2) for b in (1, 1.5, 2)]
    for rows in ([row | {"a": 2 * row["a"] - 2} for row in designs(8)], full_grid):
        model = BOUNDED.fit(family(solve, rows), "u")
        assert model.predict({"a": -0.5, "b": 1.5}).fields["u"].min() < -0.1
    for lift in (lambda a, b: a, lambda a, b: a * b**2):
        model = replace(BOUNDED, scalar=QUICK).fit(
            family(on_quads(lambda x, y, a, b: x, scalar=lift), full_grid), scalars="drag"
        )
        assert model.predict({"a": -0.5, "b": 1.5}).scalars["drag"] < -0.1


def test_a_scalar_that_rests_on_zero_stays_there():
    solve = on_quads(lambda x, y, a, b: x, scalar=lambda a, b: max(a - 1.5, 0))
    model = BOUNDED.fit(family(solve, designs(12)), scalars="drag")
    assert am.predict_outputs(model, {"a": np.linspace(0, 2, 200), "b": 1.5})["drag"].min() == 0


@pytest.mark.parametrize(("b", "how"), [(lambda a: 1.0, "never varied"), (lambda a: 2 * a - 1, "only followed")])
def test_an_input_that_never_varied_alone_gets_a_band_that_says_so(b, how):
    solve = on_quads(lambda x, y, a, b: a / b * y, scalar=lambda a, b: a / b)
    model = PLAIN.fit(family(solve, [row | {"b": b(row["a"])} for row in designs(8)]), "u", scalars="drag")
    usual, new = family(solve, [{"a": 1.5, "b": b(1.5)}, {"a": 1.5, "b": b(1.5) / 4}])
    assert model.predict(usual).scalars["drag_std"] < 0.02
    with pytest.warns(am.AdjmorphWarning, match=f"b = .* {how}"):
        assert all(score.coverage_95 == 1 for score in model.evaluate([new]).values())


def test_the_largest_error_has_its_run_and_its_place():
    model = PLAIN.fit(family(jet, designs(8)), "u", scalars="drag")
    truths = model.predict(family(jet, designs(3, seed=1)))
    exact = [one.fields["u"].copy() for one in truths]
    truths[1].fields["u"][17] += 0.25
    score = model.evaluate(truths)["u"]
    assert (score.largest.sample, score.largest.place) == ("run_01", (0.375, 0.25, 0))
    assert score.largest.error == pytest.approx(0.25)
    weights = truths[0].mesh.node_weights()
    assert score.relative_l2 == pytest.approx(
        0.25 * (weights[17] / (np.square(exact) @ weights).sum()) ** 0.5, rel=0.02
    )


def test_few_runs_for_many_inputs_are_not_blamed_on_the_table():
    noise = on_quads(lambda x, y, a, b: np.sin(900 * a * x + 700 * b))
    with pytest.warns(am.AdjmorphWarning, match="is worse than the mean.*6 runs are few for 2 inputs"):
        am.OMMGP("u", align=False, regressor=QUICK, more_regions=False).fit(family(noise, designs(6)))
