import numpy as np
import pytest

import adjmorph as am


@pytest.mark.parametrize("centre", [True, False])
@pytest.mark.parametrize("nodes", [3, 40], ids=["fewer values than samples", "more"])
def test_it_is_the_singular_value_decomposition_in_the_weights(nodes, centre):
    rng = np.random.default_rng(0)
    samples, weights = 5 + rng.normal(size=(12, nodes, 2)), rng.uniform(0.1, 2, nodes)
    pod = am.POD(3, centre=centre).fit(samples, weights=weights)
    roots = np.sqrt(weights)[:, None]
    _, sizes, modes = np.linalg.svd(((samples - centre * samples.mean(axis=0)) * roots).reshape(12, -1))
    assert pod.eigenvalues_[:5] == pytest.approx(sizes[:5] ** 2)
    assert abs((pod.modes_ * roots).reshape(3, -1) @ modes[:3].T) == pytest.approx(np.eye(3), abs=1e-9)
    assert pod.transform(samples) == pytest.approx(pod.coordinates_)
    missed = (pod.inverse_transform(pod.coordinates_) - samples) * roots
    assert (missed**2).sum() == pytest.approx((sizes[3:] ** 2).sum())


def test_it_keeps_no_more_modes_than_it_needs():
    samples = np.diag([3.0, 2, 1]) @ np.linalg.qr(np.random.default_rng(0).normal(size=(9, 3))).Q.T
    assert [len(am.POD(centre=False, tolerance=share).fit(samples).modes_) for share in (0, 0.1, 0.4)] == [3, 2, 1]
    assert len(am.POD(50).fit(np.outer(np.arange(6), samples[0])).modes_) == 1
    assert am.POD().fit(np.ones((4, 3))).transform(np.ones((2, 3))).shape == (2, 0)


def test_the_order_of_the_samples_changes_no_sign():
    samples = np.random.default_rng(0).normal(size=(8, 20))
    assert am.POD().fit(samples[::-1]).modes_ == pytest.approx(am.POD().fit(samples).modes_)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: am.POD(-1).fit(np.eye(3)), "whole number"),
        (lambda: am.POD(0.9).fit(np.eye(3)), "whole number"),
        (lambda: am.POD().fit([[1, np.nan], [0, 1]]), "finite"),
        (lambda: am.POD().fit(np.eye(3), weights=[1, 1]), "each of the 3 nodes"),
        (lambda: am.POD().fit(np.eye(3)).transform(np.eye(2)), r"the shape \(3,\)"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(am.InputError, match=cause):
        call()
