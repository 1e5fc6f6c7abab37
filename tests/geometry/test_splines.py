import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from adjmorph.geometry.rbf import SMOOTHING, thin_plate


@pytest.mark.parametrize("space", [1, 2, 3])
@pytest.mark.parametrize("repeats", [0, 3])
def test_the_thin_plate_spline_is_scipys(space, repeats):
    rng = np.random.default_rng(space)
    sources, points = rng.random((40, space)), rng.uniform(-0.2, 1.2, (2000, space))
    sources = np.vstack([sources, sources[:repeats]])
    values = np.sin(3 * sources @ rng.normal(size=(space, 2)))
    expected = RBFInterpolator(sources, values, smoothing=SMOOTHING)(points)
    assert thin_plate(sources, values, points) == pytest.approx(expected, abs=1e-8)
