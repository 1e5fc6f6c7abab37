import numpy as np
import pytest

from adjmorph.selection.calibration import calibrate


def test_calibration_recovers_known_variances():
    rng = np.random.default_rng(0)
    terms = rng.lognormal(0, 2, (2, 40000)) * 1e-4
    assert calibrate(rng.normal(0, np.sqrt([4, 0.25] @ terms)), terms) == pytest.approx([4, 0.25], rel=0.1)
