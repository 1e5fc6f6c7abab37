"""A model with Firedrake's meshes, and what it gives of its own parts."""

import firedrake as fd
import numpy as np
import pytest
from families import SMALL, boundary_gap, determinants, ridges

import adjmorph as am
from adjmorph.surrogate.introspection import _orthogonal

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the training range")


def test_a_bare_mesh_is_enough_to_predict_on(wake_model, unseen):
    mesh = unseen[0].to_firedrake().mesh
    predicted = wake_model.predict(mesh, parameters=unseen[0].parameters).to_firedrake()
    assert predicted.mesh is mesh and set(predicted.fields) == {"wake", "wake_std"}
    expected = wake_model.predict(unseen[0]).to_firedrake().fields["wake"]
    assert predicted.fields["wake"].dat.data_ro == pytest.approx(expected.dat.data_ro, abs=1e-6)
    with pytest.raises(am.InputError, match="has no parameter"):
        wake_model.predict(mesh)


def test_parameters_replace_a_samples_own(wake_model, unseen):
    own = dict(unseen[0].parameters)
    slow, fast = (wake_model.predict(unseen[:1], parameters={"Speed": speed})[0] for speed in (1.2, 1.8))
    assert fast.fields["wake"].max() / slow.fields["wake"].max() == pytest.approx(1.5, rel=0.03)
    assert unseen[0].parameters == own and fast.parameters == own | {"speed": 1.8}
    with pytest.raises(am.InputError, match="the model has no parameter 'sped'"):
        wake_model.predict(unseen[0], parameters={"sped": 1})


def test_a_mode_that_rounding_has_left_nothing_of_is_not_shown():
    modes, masses = np.array([[1.0, 1, 0], [0, 0, 0], [0, 1, 1]]), np.array([1.0, 2, 3])
    shown = _orthogonal(modes, masses)
    assert shown * masses @ shown.T == pytest.approx(np.eye(2)) and shown[0] == pytest.approx(modes[0] / 3**0.5)


def test_the_modes_and_the_morphing_explain_a_prediction(wake_model, unseen):
    modes = wake_model.pod_modes()
    morphing = wake_model.predict_morphing(unseen[1])
    cells, moved = morphing.mesh.cells, morphing.points + morphing.fields["displacement"]
    assert determinants(moved, cells).min() > 0 and boundary_gap(moved, cells, unseen[1]) < 1e-3

    masses = modes.mesh.node_weights()
    basis = np.array([values for name, values in modes.fields.items() if name != "mean"])
    assert basis * masses @ basis.T == pytest.approx(np.eye(len(basis)), abs=1e-4)

    # Pulled back by the predicted morphing, the prediction lies in the span of the mean and the modes.
    morphed = am.Snapshot(moved, cells)
    pulled = am.transfer_fields(wake_model.predict(unseen[1]), morphed).fields["wake"]
    unmorphed = am.transfer_fields(unseen[1], am.Snapshot(modes.points, cells)).fields["wake"]
    leading = np.c_[modes.fields["mean"], basis[0]] * masses[:, None] ** 0.5

    def left_out(values):
        weighted = values * masses**0.5
        return np.sqrt(np.linalg.lstsq(leading, weighted)[1].item()) / np.linalg.norm(weighted)

    assert left_out(pulled) < 0.06 and left_out(unmorphed) > 3 * left_out(pulled)
    with pytest.raises(am.InputError, match=r"has no field 'other' \(its fields: wake\)"):
        wake_model.pod_modes("other")


def test_a_model_is_fitted_with_an_objective_of_ones_own(tmp_path):
    peaks = []

    def objective(pulled):
        peaks.append(pulled[0].dat.data_ro.max())
        return -sum(fd.assemble((u - pulled[0]) ** 2 * pulled.dx) for u in pulled[1:])

    family = ridges(8)
    settings = am.AlignSettings(schedule=[am.Stage(3, 0.1, 6, relative=True), am.Stage(1, 0, 8, relative=True)])
    options = {"align": True, "smooth": True, "morphing_modes": 4, "settings": settings, "reference": SMALL}
    options |= {"more_regions": False, "regressor": am.Committee(quick=True)}
    model = am.OMMGP("u", objective=objective, **options).fit(family[:3] + family[4:])
    assert peaks[-1] == pytest.approx(family[0].fields["u"].max(), rel=0.03)
    model.save(tmp_path / "model")
    assert am.OMMGP.load(tmp_path / "model").evaluate(family[3:4])["u"].rrmse < 0.01
