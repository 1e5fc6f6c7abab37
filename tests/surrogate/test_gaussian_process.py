import numpy as np
import pytest
from scipy.optimize import approx_fprime

from adjmorph.surrogate.gaussian_process import GaussianProcess
from adjmorph.surrogate.likelihood import BEND_PRIOR, PRIOR, Likelihood
from adjmorph.surrogate.warping import warp


@pytest.mark.parametrize("warps", [False, True])
@pytest.mark.parametrize("smooth", [False, True])
def test_likelihood_gradient_and_value(smooth, warps):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(12, 2))
    outputs = rng.normal(size=(12, 1))
    theta = rng.normal(size=6 + 2 * warps) / 2
    likelihood = Likelihood(inputs, outputs, smooth, free=np.ones((2, 2), bool), warps=warps)
    fit = likelihood.at(theta)
    assert fit.gradient == pytest.approx(approx_fprime(theta, lambda other: likelihood.at(other).loss), abs=1e-5)

    ratios, bends, mapping = likelihood.unpack(theta)
    process = GaussianProcess(inputs, outputs, mapping, fit.signal * np.r_[1, ratios], smooth, bends if warps else None)
    ours = 12 * fit.loss - PRIOR * (mapping**2).sum() - BEND_PRIOR * (bends**2).sum() + 6 * (1 + np.log(2 * np.pi))
    assert ours == pytest.approx(-process.posterior.log_marginal_likelihood())


def test_a_warp_can_be_the_logarithm_and_goes_on_as_its_tangent():
    known = np.geomspace(2, 200, 7)[:, None]
    bends = np.log([100])
    assert warp(known, bends, known) == pytest.approx(np.linspace(2, 200, 7)[:, None])
    beyond, end, inside = warp(np.array([[-98], [2], [2 + 1e-6]]), bends, known)
    assert (end - beyond) / 100 == pytest.approx((inside - end) / 1e-6, rel=1e-5)
