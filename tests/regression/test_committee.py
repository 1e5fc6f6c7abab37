import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import adjmorph as am
from adjmorph.regression.columns import Sites
from adjmorph.regression.committee import FittedCommittee
from adjmorph.regression.gaussian_process import FittedProcess
from adjmorph.regression.left_out import left_out_matrix
from adjmorph.regression.spline import CUBIC, THIN_PLATE, Spline
from adjmorph.surrogate.amplitude import Amplitude


def fitted(inputs, outputs):
    return am.Committee().regress(Sites.of(inputs), outputs).parts[0]


def waves(inputs):
    """The coordinates of a feature that travels with one combination of five inputs."""
    return np.cos(np.outer(inputs @ [1, 0.5, -0.4, 0.2, 0], np.arange(1, 13) / 2)) / np.arange(1, 13)


def test_outputs_learn_their_map_from_each_other_and_the_error_bars_cover():
    known, new = np.split(np.random.default_rng(0).uniform(-1.7, 1.7, (230, 5)), [30])
    committee = FittedCommittee.restore(fitted(known, waves(known)).state())
    alone = np.hstack([FittedProcess.fit(known, column[:, None]).mean(new) for column in waves(known).T])
    errors = committee.mean(new) - waves(new)
    assert np.linalg.norm(errors) < 0.6 * np.linalg.norm(alone - waves(new))
    assert (abs(errors) < 1.96 * np.sqrt(committee.variance(new))).mean() > 0.9


MEMBERS = {
    "process": lambda *samples: FittedProcess(*samples, np.eye(2), np.array([1, 0.1, 0.01]), False),
    "spline": lambda *samples: Spline(*samples, np.eye(2), THIN_PLATE),
}


@pytest.mark.parametrize("member", MEMBERS.values(), ids=MEMBERS)
@pytest.mark.parametrize("steps", [1, 3])
def test_the_errors_in_leaving_a_run_out_are_those_of_fitting_without_it(member, steps):
    inputs, outputs = np.split(np.random.default_rng(1).normal(size=(9, 4)), 2, axis=1)
    expected = outputs[:steps] - member(inputs[steps:], outputs[steps:]).mean(inputs[:steps])
    matrix = left_out_matrix(member(inputs, outputs).precision(), runs=np.arange(9) // steps)
    assert matrix[:steps] @ outputs == pytest.approx(expected)


@pytest.mark.parametrize(("power", "name"), [(THIN_PLATE, "thin_plate_spline"), (CUBIC, "cubic")])
def test_splines_are_scipys(power, name):
    inputs, outputs, new = np.split(np.random.default_rng(2).normal(size=(15, 9)), 3, axis=1)
    expected = RBFInterpolator(inputs, outputs, kernel=name)(new)
    assert Spline(inputs, outputs, np.eye(3), power).mean(new) == pytest.approx(expected)


def standardised(values, known):
    return ((values - known.mean()) / known.std())[:, None]


CURVES = {
    "decades": (np.geomspace(1, 300, 13), lambda x: np.sin(np.log(x))),
    "a start from rest": (np.linspace(0, 8, 30), lambda x: (1 - np.exp(-6 * x)) * (3 + np.sin(2 * x))),
    "a kink": (np.linspace(0, 1, 14), lambda x: np.maximum(x - 0.43, 0)),
}


@pytest.mark.parametrize(("known", "curve"), CURVES.values(), ids=CURVES)
def test_it_is_not_behind_the_plain_method(known, curve):
    new = (known[1:] + known[:-1]) / 2
    inputs, outputs = standardised(known, known), curve(known)[:, None]
    ours = fitted(inputs, outputs).mean(standardised(new, known))
    plain = RBFInterpolator(inputs, outputs)(standardised(new, known))
    assert np.linalg.norm(ours[:, 0] - curve(new)) < 1.1 * np.linalg.norm(plain[:, 0] - curve(new))


def test_samples_with_the_same_inputs_are_averaged():
    inputs = np.repeat(np.linspace(-1, 1, 8), 2)[:, None]
    committee = fitted(inputs, inputs**2 + np.tile([0.01, -0.01], 8)[:, None])
    assert committee.mean(inputs) == pytest.approx(inputs**2, abs=0.005)


def test_a_stored_committee_has_no_idle_member_and_solves_no_spline(monkeypatch):
    inputs = np.random.default_rng(0).uniform(-1, 1, (60, 2))
    noise = np.random.default_rng(1).normal(size=(60, 1))
    exact, noisy = (fitted(inputs, inputs[:, :1] ** 3 + size * noise) for size in (0, 0.1))
    assert len(exact.splines) < len(noisy.splines) == 2 and exact.weights.sum() == pytest.approx(1, abs=1e-14)
    state = noisy.state()
    monkeypatch.setattr(Spline, "_inverse", None)
    assert np.array_equal(FittedCommittee.restore(state).mean(inputs / 2), noisy.mean(inputs / 2))


def test_an_amplitude_takes_the_logarithm_of_a_power_law_and_not_of_an_angle():
    def norms(rows):
        return np.exp(rows[:, 1]) / rows[:, 0] ** 2

    known = np.column_stack([np.linspace(1, 3, 9), np.random.default_rng(0).permutation(np.linspace(1e-3, 1, 9))])
    amplitude = Amplitude.fit(am.Committee(), Sites.of(known), np.zeros(2), norms(known))
    new = np.array([[4, 0.02]])
    assert amplitude.predict(new[0]) == pytest.approx(norms(new).item(), rel=1e-3)
