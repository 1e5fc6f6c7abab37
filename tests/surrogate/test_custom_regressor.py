import numpy as np
import pytest
from families import SMALL
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures
from surrogate.planes import PLANE_ROWS, plane_family

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")


@pytest.mark.parametrize(
    ("regressor", "error"),
    [(make_pipeline(PolynomialFeatures(2), BayesianRidge()), 1e-5), (ExtraTreesRegressor(5), 0.05)],
)
def test_other_regressors_fit_and_are_saved(tmp_path, regressor, error):
    model = am.OMMGP("u", align=False, regressor=regressor, reference=SMALL).fit(plane_family(PLANE_ROWS))
    new = plane_family([(0.3, -0.4)])
    assert -model.score(new) < error
    model.save(tmp_path / "model")
    assert am.OMMGP.load(tmp_path / "model").score(new) == model.score(new)


def test_what_cannot_be_saved_is_said_and_the_old_file_stays(tmp_path):
    (path := tmp_path / "model").write_text("older")
    regressor = make_pipeline(FunctionTransformer(np.tanh), BayesianRidge())
    with pytest.raises(am.InputError, match="ufunc in its regressor cannot be saved"):
        am.OMMGP("u", align=False, regressor=regressor, reference=SMALL).fit(plane_family(PLANE_ROWS)).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]
