import numpy as np
import pytest
from families import chain

from adjmorph.mesh.sharpness import LENGTHS, sharpness
from adjmorph.mesh.simplex import SimplexMesh


def test_a_step_on_a_steep_background_gives_the_analytic_peak():
    """The filter's kernel is exp(−|x| / ℓ) / 2ℓ, so a step of one leaves exp(−|x| / ℓ) / 2 before the last filter."""
    x = np.linspace(0, 1, 6000)
    found = sharpness(SimplexMesh(*chain(x[:, None])), (5 * x + (x > 0.5))[:, None])[:, 0]
    distances = abs(x - 0.5) / LENGTHS[1]
    assert found[600:-600] == pytest.approx(((1 + distances) * np.exp(-distances) / 4)[600:-600], abs=2e-3)
