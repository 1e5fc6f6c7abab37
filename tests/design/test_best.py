"""Best designs, against those of closed forms."""

import numpy as np
import pytest
from families import grid, holed_scalars, radii_of
from scipy.optimize import minimize_scalar

import adjmorph as am


def test_the_least_drag_for_a_lift_is_found(holed_model, tmp_path):
    design = am.optimise_design(holed_model, minimise="drag", require="lift>=0.3", fixed={"speed": 1.5}, propose=3)
    best = minimize_scalar(lambda a: holed_scalars(a, (0.2 / a) ** 2, 1.5)["drag"], bounds=(0.3, 0.5))
    true = holed_scalars(*radii_of(design.snapshot), 1.5)
    assert true == pytest.approx({"lift": 0.3, "drag": best.fun}, rel=5e-3)
    assert design.snapshot.parameters == {"speed": 1.5} and not design.is_at_edge
    assert design.best_sample.scalars["lift"] >= 0.3 and design.best_sample.scalars["drag"] > true["drag"]
    assert holed_model.predict(design.variables).scalars == design.snapshot.scalars

    radii = np.array([radii_of(proposal) for proposal in design.proposals])
    assert len(np.unique(radii.round(5), axis=0)) == 3 and np.abs(radii[0] - radii_of(design.snapshot)).max() < 0.03
    design.write(tmp_path)
    (written,) = am.read_snapshots(tmp_path)
    assert dict(written.scalars) == design.snapshot.scalars and written.parameters == {"speed": 1.5}
    assert [one.parameters for one in am.read_snapshots(tmp_path / "proposed")] == [{"speed": 1.5}] * 3


def test_quantities_and_variables_can_be_aims_and_limits(holed_model):
    design = am.optimise_design(holed_model, maximise="lift", require=["area(body)=0.35", "speed<=1.3"])
    a, b = radii_of(design.snapshot)
    assert np.pi * a * b == pytest.approx(0.35, rel=5e-3) and design.variables["speed"] == pytest.approx(1.3)
    assert 0.46 < a < 0.52 and design.is_at_edge
    assert design.snapshot.scalars["area(body)"] == pytest.approx(0.35, rel=1e-4)


@pytest.mark.parametrize("collected", [set, iter, np.array])
def test_requirements_may_come_in_any_iterable(holed_model, collected):
    listed = am.optimise_design(holed_model, minimise="drag", require=["lift>=0.3"])
    assert am.optimise_design(holed_model, minimise="drag", require=collected(["lift>=0.3"])).problem == listed.problem


def test_a_requirement_that_is_repeated_counts_once(holed_model):
    once, twice = (am.optimise_design(holed_model, minimise="drag", require=["lift>=0.3"] * n) for n in (1, 2))
    assert (twice.problem, twice.chances) == (once.problem, once.chances)


def test_the_search_stays_with_the_samples_and_not_in_their_box():
    """They lie along a diagonal, and the scalar grows towards an empty corner."""
    points, cells = grid(3, 3)
    along, across = np.random.default_rng(0).uniform([0, -0.1], [1, 0.1], (40, 2)).T
    family = [
        am.Snapshot(points, cells, parameters={"a": a, "b": b}, scalars={"gap": a - b}, name=f"s{a}")
        for a, b in zip(along + across, along - across, strict=True)
    ]
    model = am.OMMGP(scalars="gap").fit(family)
    design = am.optimise_design(model, maximise="gap")
    assert 0.15 < design.snapshot.scalars["gap"] < 0.26 and design.is_at_edge
    with pytest.raises(am.InputError, match=r"has gap>=0\.5: the nearest found has gap = 0\.2"):
        am.optimise_design(model, minimise="a", require="gap>=0.5")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either to minimise or to maximise"),
        ({"minimise": "drag", "require": "lift"}, "no requirement"),
        ({"minimise": "drag", "require": "lift>=high"}, "high: is neither a scalar"),
        ({"minimise": "drag", "require": ["lift>=0.35", "lift<=0.3"]}, "lift>=0.35 and lift<=0.3"),
        ({"minimise": "drag", "fixed": {"speed": 3}}, "speed = 3 lies outside the training range"),
        ({"minimise": "drag", "fixed": {"speed": 1.5, "shape_1": 0, "shape_2": 0}}, "nothing to optimise"),
    ],
)
def test_a_wrong_problem_is_named(holed_model, options, cause):
    with pytest.raises(am.InputError, match=cause):
        am.optimise_design(holed_model, **options)


def test_proposals_keep_to_a_requirement_that_takes_a_mesh(holed_model):
    """The aim gains more by breaking the limit than the limit loses, each in its own spread."""
    aim = "(area(body) - 0.6)**3"
    design = am.optimise_design(holed_model, minimise=aim, require="area(body)>=0.45", propose=3)
    areas = [np.pi * np.prod(radii_of(proposal)) for proposal in design.proposals]
    assert len(areas) == 3 and min(areas) > 0.447
