"""Hot spots, formulas, functions, confidence and several aims, on a strip whose best designs are known."""

import numpy as np
import pytest
import strips
from scipy.optimize import minimize
from small_families import PROCESS, designs, family, on_quads

import adjmorph as am
from adjmorph.design.chances import chance_of, margin_for

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
BEST = [1.5, 2**0.5]


def numbers(design):
    return [design.variables[name] for name in "ab"]


@pytest.mark.parametrize(
    "problem",
    [
        {"minimise": "mass", "require": "max(stress)<=2"},
        {"maximise": "1/(a + b)", "require": "4/max(stress) >= 2"},
        {"minimise": "max(stress)", "require": f"mass={sum(BEST)}"},
        {"minimise": lambda made: made.measure * 2 + made.parameters["b"], "require": "max(stress)<=2"},
    ],
)
def test_the_best_design_has_both_hot_spots_at_the_limit(problem):
    assert numbers(am.optimise_design(strips.fitted(), **problem)) == pytest.approx(BEST, rel=2e-3)


def test_a_scalar_through_a_peak_has_its_hot_spots_too():
    recipe = am.PerOutput({"stress": am.Recipe(), "peak": am.Recipe(scalar=am.Peak("stress"))})
    model = recipe.fit(strips.samples(), "stress", scalars="peak")
    assert numbers(am.optimise_design(model, minimise="a+b", require="peak<=2")) == pytest.approx(BEST, rel=5e-3)


def test_a_function_may_be_a_requirement():
    def is_mild(made):
        return 3 - made.fields["p"].max()

    design = am.optimise_design(strips.fitted(), maximise="a", require=is_mild, fixed={"b": 1.2})
    value, deviation = (design.snapshot.scalars[name] for name in ("is_mild()", "is_mild()_std"))
    assert design.variables["a"] == pytest.approx(1.5, rel=2e-3) and 0 < deviation < 0.01
    assert design.chances["is_mild()>=0"] == pytest.approx(chance_of(value / deviation), abs=0.01)


def test_with_confidence_the_truth_confirms_nine_designs_in_ten():
    def load(a, b):
        return a * b + 0.15 * np.sin(6 * a) * np.cos(5 * b)

    confirmed = {None: [], 0.95: []}
    for seed in range(5):
        samples = family(on_quads(lambda x, y, a, b: x, 1, 1, scalar=load), designs(20, seed))
        model = am.OMMGP(scalars="drag", recipe=am.Recipe(scalar=PROCESS)).fit(samples)
        for confidence, limit in [(confidence, limit) for confidence in confirmed for limit in (2, 2.6)]:
            design = am.optimise_design(model, maximise="a+b", require=f"drag<={limit}", confidence=confidence)
            confirmed[confidence].append(load(**design.snapshot.parameters) <= limit)
            (chance,) = design.chances.values()
            assert chance == pytest.approx(0.95, abs=1e-3) if confidence else chance < 0.5
    assert sum(confirmed[0.95]) >= 9 > sum(confirmed[None])


def test_a_search_on_a_mesh_follows_the_error_bars_too():
    """The best design is where the margin is met exactly, and no nearby one that meets it is lighter."""
    model, margin = strips.fitted(7, fields=("stress",), scalars=("mass",)), margin_for(0.95)

    def room(variables):
        fields = model.predict(dict(zip("ab", variables, strict=True))).fields
        return 2.3 - (fields["stress"] + margin * fields["stress_std"]).max()

    found = numbers(am.optimise_design(model, minimise="mass", require="max(stress)<=2.3", confidence=0.95))
    best = minimize(
        sum, found, method="COBYQA", constraints={"type": "ineq", "fun": room}, options={"initial_tr_radius": 0.02}
    )
    assert 0 <= room(found) < 0.01 and sum(found) < best.fun + 0.005


def test_a_limit_that_is_certain_needs_no_margin():
    design = am.optimise_design(strips.fitted(), maximise="mass", require=["a<=1.5", "1.2<=b<=1.4"], confidence=0.99)
    assert numbers(design) == pytest.approx([1.5, 1.4], abs=1e-4) and min(design.chances.values()) > 0.999
    with pytest.raises(am.InputError, match="between 0 and 1"):
        am.optimise_design(strips.fitted(), maximise="mass", confidence=95)


def test_a_front_is_the_closed_forms(tmp_path):
    front = am.pareto_front(strips.fitted(), minimise=["mass", "max(stress)"], require="1.7<=peak<=2.5", points=6)
    masses, peaks = map(front.values, front.aims)
    assert len(masses) == 6 and peaks[[0, -1]] == pytest.approx([2.5, 1.7], rel=2e-3)
    assert masses == pytest.approx(3 / peaks + 2 / np.sqrt(peaks), rel=2e-3)
    assert np.diff(masses).min() > 0.4 * np.diff(masses).max()
    front.write(tmp_path)
    assert [one.parameters["a"] for one in am.read_snapshots(tmp_path)] == front.values("a").tolist()


def test_a_front_has_its_hollow_and_no_design_that_another_beats():
    """Weighted sums of the aims would find only the two ends of this one."""
    front = am.pareto_front(strips.fitted(), minimise=["a", "-(a-1)^2 + (b-1.5)^2"], points=7)
    assert len(front.designs) == 7 and front.values("b")[1:] == pytest.approx(1.5, abs=0.03)
    (alone,) = am.pareto_front(strips.fitted(), minimise=["a", "a^2"], fixed={"b": 1.5}).designs
    assert alone.variables["a"] < 1.1
    assert len(am.pareto_front(strips.fitted(), minimise=["a", "b"], maximise="a*b", points=10).designs) > 6
