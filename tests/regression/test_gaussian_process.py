import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern, WhiteKernel

from adjmorph.regression.descent import descend
from adjmorph.regression.gaussian_process import FittedProcess
from adjmorph.regression.posterior import BEND_PRIOR, PRIOR, fit_at
from adjmorph.regression.tuning import Tuned, bounds_of, posterior_of
from adjmorph.regression.warping import bent, warp


@pytest.mark.parametrize("warps", [False, True])
@pytest.mark.parametrize("smooth", [False, True])
def test_the_likelihood_and_the_predictions_are_scikit_learns(smooth, warps):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(12, 2))
    outputs = rng.normal(size=(12, 1))
    theta = rng.normal(size=6 + 2 * warps) / 2
    posterior = posterior_of(inputs, outputs, diagonal=False, warps=warps)._replace(smooth=smooth)
    fit = fit_at(posterior, theta)
    assert fit.gradient == pytest.approx(approx_fprime(theta, lambda other: fit_at(posterior, other).loss), abs=1e-5)

    process = FittedProcess(inputs, outputs, *Tuned.of(posterior, fit))
    mapping, bends = process.mapping, process.bends if warps else np.zeros(0)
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


def test_the_descent_climbs_as_high_as_scipys_and_keeps_to_its_bounds():
    rng = np.random.default_rng(0)
    gaps, at_a_bound = [], 0
    for number in range(40):
        inputs = rng.uniform(-1.7, 1.7, size=(25, 2))
        outputs = np.sin(inputs @ rng.normal(size=(2, 2))) + number % 2 * rng.normal(size=(25, 2)) / 10
        posterior = posterior_of(inputs, outputs, diagonal=False, warps=True)._replace(smooth=True)
        start, bounds = np.array([-3, -5, 0, 0, 0.4, 0, 0, 0.4]), bounds_of(posterior)
        ours = descend(posterior, start, bounds)
        theirs = minimize(lambda theta, own: fit_at(own, theta)[1:3], start, (posterior,), jac=True, bounds=bounds)
        assert (bounds[:, 0] <= ours.theta).all() and (ours.theta <= bounds[:, 1]).all()
        at_a_bound += ours.theta[1] == bounds[1, 0]
        gaps.append((ours.loss - theirs.fun) / (fit_at(posterior, start).loss - theirs.fun))
    assert at_a_bound >= 5
    assert np.quantile(gaps, 0.9) < 0.03


def test_many_samples_are_all_tuned_on_in_blocks_with_the_true_gradient():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(300, 2))
    posterior = posterior_of(inputs, np.sin(inputs[:, :1]), diagonal=False, warps=True)
    assert len(np.unique(posterior.inputs, axis=0)) == 300 and np.diff(posterior.cuts).max() <= 32
    theta = rng.normal(size=8) / 2
    by_differences = approx_fprime(theta, lambda other: fit_at(posterior, other).loss)
    assert fit_at(posterior, theta).gradient == pytest.approx(by_differences, abs=1e-5)


def test_a_singular_kernel_has_no_likelihood():
    inputs = np.zeros((4, 1))
    posterior = posterior_of(inputs, np.ones((4, 1)), diagonal=True, warps=False)
    assert np.isnan(descend(posterior, np.array([-99.0, -99, 1]), bounds_of(posterior)).loss)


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
    assert bent(18 / 198, bends[0])[0] == pytest.approx(0.5)
    beyond, end, inside = warp(np.array([[-98], [2], [2 + 1e-6]]), bends, known)
    assert (end - beyond) / 100 == pytest.approx((inside - end) / 1e-6, rel=1e-5)
