import numpy as np
import pytest

from adjmorph.selection.calibration import Misses, calibrate, calibrate_scalar
from adjmorph.selection.expectation import HeldOut
from adjmorph.selection.held_out import Errors


def test_calibration_recovers_known_variances():
    rng = np.random.default_rng(0)
    terms = rng.lognormal(0, 2, (40, 2, 1000)) * 1e-4
    misses = [Misses(run, rng.normal(0, np.sqrt([4, 0.25] @ own)), own) for run, own in enumerate(terms)]
    assert calibrate(misses) == pytest.approx([4, 0.25], rel=0.1)


@pytest.mark.parametrize("count", [5, 20])
def test_a_band_covers_new_runs_although_the_errors_of_a_run_rise_and_fall_together(count):
    rng = np.random.default_rng(0)

    def errors(runs):
        return rng.lognormal(-5, 1, (runs, 1)) * rng.normal(size=(runs, 50))

    new, covered = np.abs(errors(2000)), []
    for _ in range(60):
        (variance,) = calibrate([Misses(run, own, np.ones((1, 50))) for run, own in enumerate(errors(count))])
        covered.append(np.mean(new < 1.96 * np.sqrt(variance)))
    assert 0.935 < np.mean(covered) < 0.975 and np.quantile(covered, 0.15) > 0.88


def test_the_band_of_a_scalar_has_its_coverage_in_nine_fits_of_ten():
    rng = np.random.default_rng(0)
    new, covered = np.abs(rng.laplace(size=5000)), []
    for _ in range(200):
        weights = calibrate_scalar(np.arange(8), rng.laplace(size=8), np.ones(8))
        covered.append(np.mean(new < 1.96 * np.sqrt(weights.sum())))
    assert 0.85 < np.mean(np.greater(covered, 0.95)) < 0.95


def test_an_error_is_carried_over_by_the_variances_but_never_below_what_the_model_misses_of_its_own_samples():
    held_out = HeldOut(runs=20, errors=Errors(overall=5.0, typical=2.0), variance=4.0)
    assert held_out.carried_over(variance=1.0, floor=0.0) == 2.5
    assert held_out.carried_over(variance=1.0, floor=3.0) == pytest.approx(13**0.5)
    assert held_out.carried_over(variance=1e-6, floor=0.0) == 2
    assert held_out.carried_over(variance=9.0, floor=0.0) == 5
    assert held_out._replace(runs=8).carried_over(variance=1.0, floor=0.0) == 5
