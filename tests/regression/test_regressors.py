"""The public estimators, on inputs and outputs in the user's own units."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import adjmorph as am

KNOWN, NEW = np.split(np.random.default_rng(0).random((60, 2)), [30])
X = np.linspace(0, 1, 50)


def smooth(inputs):
    return np.sin(3 * inputs[:, 0]) + inputs[:, 1] ** 2


def in_other_units(inputs):
    return inputs * [1e6, 1e-4] + [3e6, 0]


@pytest.mark.parametrize("regressor", [am.Committee(), am.Committee(quick=True), am.GaussianProcess()], ids=repr)
def test_a_regressor_predicts_with_error_bars_in_any_units(regressor):
    fitted = clone(regressor).fit(in_other_units(KNOWN), 1e5 + 1e-2 * smooth(KNOWN))
    mean, std = fitted.predict(in_other_units(NEW), return_std=True)
    errors = mean - 1e5 - 1e-2 * smooth(NEW)
    assert abs(errors).max() < 1e-4 and std.max() < 1e-3 and (abs(errors) < 3 * std).mean() > 0.8


def test_a_committee_serves_wherever_scikit_learn_takes_a_regressor():
    pipeline = make_pipeline(FunctionTransformer(np.sqrt), am.Committee(quick=True))
    assert cross_val_score(pipeline, KNOWN, np.c_[smooth(KNOWN), KNOWN[:, 0]], cv=3).min() > 0.99
    with pytest.raises(am.InputError, match="no member 'forest'"):
        am.Committee(processes=["forest"]).fit(KNOWN, smooth(KNOWN))
    with pytest.raises(am.InputError, match="a group for each"):
        am.Committee().fit(KNOWN, smooth(KNOWN), groups=[1, 2])


def waves(inputs):
    """Vectors, linear in the inputs."""
    return np.einsum(
        "si,inc->snc", np.c_[inputs, np.ones(len(inputs))], np.sin(np.outer([1, 4, 9], X)[..., None] + [0, 1])
    )


@pytest.mark.parametrize("reduction", [None, am.POD(centre=False), PCA(2)], ids=repr)
def test_a_linear_family_is_predicted_exactly_through_any_linear_reduction(reduction):
    fitted = am.PODRegressor(regressor=LinearRegression(), reduction=reduction).fit(KNOWN, waves(KNOWN))
    assert fitted.predict(NEW) == pytest.approx(waves(NEW), abs=1e-6) and not fitted.expansion_.decoder
    assert fitted.score(NEW, waves(NEW)) == pytest.approx(1)


def test_too_few_modes_show_in_the_error_bars():
    mean, std = am.PODRegressor(modes=1).fit(KNOWN, waves(KNOWN)).predict(NEW, return_std=True)
    assert np.linalg.norm(std) == pytest.approx(np.linalg.norm(mean - waves(NEW)), rel=0.3)


def test_a_reduction_need_not_be_linear():
    def fields(inputs):
        return np.exp(3 * waves(inputs)[:, :, 0])

    reduction = make_pipeline(FunctionTransformer(np.log, np.exp, check_inverse=False), PCA(2))
    fitted = am.PODRegressor(regressor=LinearRegression(), reduction=reduction).fit(KNOWN, fields(KNOWN))
    assert pickle.loads(pickle.dumps(fitted)).predict(NEW) == pytest.approx(fields(NEW), rel=1e-9)
    with pytest.raises(am.InputError, match="not linear cannot be saved"):
        fitted.expansion_.state()
    with pytest.raises(am.InputError, match="give the number of modes to that"):
        am.PODRegressor(3, reduction=reduction).fit(KNOWN, fields(KNOWN))
