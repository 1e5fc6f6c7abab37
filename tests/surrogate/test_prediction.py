import warnings

import numpy as np
import pytest
import shapes
from families import BRIEF, SMALL, determinants, grid, renumbered, ridges
from sklearn.linear_model import BayesianRidge

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")


def test_error_bars_cover_and_are_widest_at_the_wake(wake_model, unseen):
    assert 0.88 < wake_model.evaluate(unseen)["wake"].coverage_95 < 0.999
    std, truth = wake_model.predict(unseen[0]).fields["wake_std"], unseen[0].fields["wake"]
    assert std[truth > 0.2].mean() > 10 * std[truth < 1e-4].mean()


def test_prediction_uses_no_field_and_keeps_any_node_order(wake_model, unseen):
    sample = unseen[0]
    points, cells = renumbered(sample.points, sample.mesh.cells, np.random.default_rng(0))
    shuffled = am.Snapshot(
        points, cells, parameters={"SLOPE": sample.parameters["slope"], "other": 1, "speed": sample.parameters["speed"]}
    )
    order = np.random.default_rng(0).permutation(len(points))
    assert wake_model.predict(shuffled).fields["wake"] == pytest.approx(
        wake_model.predict(sample, std=False).fields["wake"][order], abs=1e-6
    )
    with pytest.raises(am.InputError, match="has no parameter 'slope'"):
        wake_model.predict(am.Snapshot(points, cells))


@pytest.mark.parametrize(
    ("outline", "slope", "doubt"),
    [
        (shapes.naca(0.15, count=16), 0.5, "slope = 0.5 lies outside the training range"),
        (shapes.naca(0.3, count=16), 0, "shape lies outside the range"),
        (shapes.naca(0.15, 0.06, 16), 0, "geometry modes do not describe its shape"),
        (shapes.naca(0.15, count=16), 0.05, None),
    ],
)
def test_doubts_are_voiced(wake_model, outline, slope, doubt):
    sample = am.Snapshot(
        *shapes.planar(shapes.rectangle(-1, 3, -1, 1), [outline], 0.2), {}, {"speed": 1.5, "slope": slope}
    )
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert np.isfinite(wake_model.predict(sample).fields["wake_std"]).all()
    assert any(doubt in str(warning.message) for warning in said) if doubt else not said


def test_a_folded_morphing_is_pulled_back_with_a_notice():
    model = am.OMMGP(
        "u", align=True, modes=1, smooth=True, centre=False, regressor=BayesianRidge(), settings=BRIEF, reference=SMALL
    )
    model.set_params(edges=False, normalise=True, more_regions=False).fit(ridges(6))
    (far,), morphing = am.tilted_ridges([3.0], (11, 13)), model.model_.mixtures[0].lead.morphing
    with pytest.warns(am.AdjmorphWarning, match="folded, and was pulled back"):
        model.predict(far)
    assert determinants(morphing.predict(np.array([15.0]), None, None, None).nodes, morphing.coarse.cells).min() > 0


def test_geometry_alone_with_a_shared_mesh_and_a_new_sample_on_another():
    def sample(width, nodes):
        points, cells = grid(*nodes)
        return am.Snapshot(points * [width, 1], cells, {"u": np.sin(points[:, 0] * width) + points[:, 1]})

    model = am.OMMGP("u", align=False, reference=SMALL).fit([sample(width, (15, 15)) for width in np.linspace(1, 2, 9)])
    assert -model.score([sample(1.3, (15, 15))]) < 1e-4 and -model.score([sample(1.3, (9, 20))]) < 1e-3


def test_cell_data_comes_back_on_cells():
    points, quads = grid(21, 21, "quad")
    x = points[quads].mean(axis=1)[:, 0]
    made = [
        am.Snapshot(points, quads, cell_fields={"p": a * np.cos(np.pi * x)}, parameters={"a": a}) for a in (1, 2, 4, 3)
    ]
    model = am.OMMGP("p", align=False, reference=SMALL).fit(made[:3])
    assert model.predict(made[3]).cell_fields["p"] == pytest.approx(made[3].cell_fields["p"], abs=0.05)
    assert -model.score(made[3:]) < 0.01
