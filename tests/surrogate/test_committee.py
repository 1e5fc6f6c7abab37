import numpy as np
import pytest

from adjmorph.surrogate.committee import Committee
from adjmorph.surrogate.gaussian_process import GaussianProcess


def waves(inputs):
    """The coordinates of a feature that travels with one combination of five inputs."""
    return np.cos(np.outer(inputs @ [1, 0.5, -0.4, 0.2, 0], np.arange(1, 13) / 2)) / np.arange(1, 13)


def test_outputs_learn_their_map_from_each_other_and_the_error_bars_cover():
    known, new = np.split(np.random.default_rng(0).uniform(-1.7, 1.7, (230, 5)), [30])
    committee = Committee.restore(Committee.fit(known, waves(known)).state())
    alone = np.hstack([GaussianProcess.fit(known, column[:, None]).mean(new) for column in waves(known).T])
    errors = committee.mean(new) - waves(new)
    assert np.linalg.norm(errors) < 0.6 * np.linalg.norm(alone - waves(new))
    assert (abs(errors) < 1.96 * np.sqrt(committee.variance(new))).mean() > 0.9


def test_the_errors_in_leaving_one_out_are_those_of_fitting_without_it():
    inputs, outputs = np.split(np.random.default_rng(1).normal(size=(9, 4)), 2, axis=1)
    tuned = np.eye(2), np.array([1, 0.1, 0.01]), False
    others = GaussianProcess(inputs[1:], outputs[1:], *tuned)
    expected = outputs[0] - others.mean(inputs[:1])[0]
    assert GaussianProcess(inputs, outputs, *tuned).left_out_errors()[0] == pytest.approx(expected)
