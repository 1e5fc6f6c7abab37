import numpy as np
import pytest
from scipy.optimize import approx_fprime

from adjmorph.surrogate.gaussian_process import GaussianProcess
from adjmorph.surrogate.likelihood import PRIOR, Likelihood


@pytest.mark.parametrize("smooth", [False, True])
def test_likelihood_gradient_and_value(smooth):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(12, 2))
    outputs = rng.normal(size=(12, 1))
    theta = rng.normal(size=6) / 2
    likelihood = Likelihood(inputs, outputs, smooth, free=np.ones((2, 2)))
    fit = likelihood.at(theta)
    assert fit.gradient == pytest.approx(approx_fprime(theta, lambda other: likelihood.at(other).loss), abs=1e-5)

    mapping = theta[2:].reshape(2, 2)
    process = GaussianProcess(inputs, outputs, mapping, fit.signal * np.exp(np.r_[0, theta[:2]]), smooth)
    ours = 12 * fit.loss - PRIOR * (mapping**2).sum() + 6 * (1 + np.log(2 * np.pi))
    assert ours == pytest.approx(-process.posterior.log_marginal_likelihood())
