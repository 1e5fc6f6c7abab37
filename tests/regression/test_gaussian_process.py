import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern, WhiteKernel

from adjmorph.regression.gaussian_process import FittedProcess
from adjmorph.regression.likelihood import BEND_PRIOR, PRIOR, Likelihood
from adjmorph.regression.warping import warp


@pytest.mark.parametrize("warps", [False, True])
@pytest.mark.parametrize("smooth", [False, True])
def test_the_likelihood_and_the_predictions_are_scikit_learns(smooth, warps):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(12, 2))
    outputs = rng.normal(size=(12, 1))
    theta = rng.normal(size=6 + 2 * warps) / 2
    likelihood = Likelihood(inputs, outputs, smooth, free=np.ones((2, 2), bool), warps=warps)
    fit = likelihood.at(theta)
    assert fit.gradient == pytest.approx(approx_fprime(theta, lambda other: likelihood.at(other).loss), abs=1e-5)

    ratios, bends, mapping = likelihood.unpack(theta)
    process = FittedProcess(inputs, outputs, mapping, fit.signal * np.r_[1, ratios], smooth, bends if warps else None)
    ours = 12 * fit.loss - PRIOR * (mapping**2).sum() - BEND_PRIOR * (bends**2).sum() + 6 * (1 + np.log(2 * np.pi))
    signal, trend, noise = process.variances
    kernel = signal * (RBF() if smooth else Matern(nu=2.5)) + trend * DotProduct() + WhiteKernel(noise)
    theirs = GaussianProcessRegressor(kernel, optimizer=None).fit(
        warp(inputs, process.bends, inputs) @ mapping, outputs
    )
    assert ours == pytest.approx(-theirs.log_marginal_likelihood())

    new = rng.normal(size=(5, 2))
    mean, deviation = theirs.predict(warp(new, process.bends, inputs) @ mapping, return_std=True)
    assert process.mean(new)[:, 0] == pytest.approx(mean)
    assert process.variance(new)[:, 0] == pytest.approx(deviation**2 * np.mean(outputs**2))


def test_rounding_in_the_data_does_not_change_the_hyperparameters():
    """With few samples the search is chaotic, and ranks add up in another order than one process does."""
    rng = np.random.default_rng(0)
    for _ in range(10):
        inputs, outputs = rng.normal(size=(7, 3)), rng.normal(size=(7, 1))
        nudged = [values * (1 + 1e-13 * rng.normal(size=values.shape)) for values in (inputs, outputs)]
        first, second = FittedProcess.fit(inputs, outputs, warps=True), FittedProcess.fit(*nudged, warps=True)
        assert np.array_equal(first.mapping, second.mapping) and np.array_equal(first.variances, second.variances)


def test_a_warp_can_be_the_logarithm_and_goes_on_as_its_tangent():
    known = np.geomspace(2, 200, 7)[:, None]
    bends = np.log([100])
    assert warp(known, bends, known) == pytest.approx(np.linspace(2, 200, 7)[:, None])
    beyond, end, inside = warp(np.array([[-98], [2], [2 + 1e-6]]), bends, known)
    assert (end - beyond) / 100 == pytest.approx((inside - end) / 1e-6, rel=1e-5)
