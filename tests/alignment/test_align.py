import numpy as np
import pytest
import shapes
from families import BRIEF, SMALL, assert_bijective, grid, ridges

import adjmorph as am


@pytest.fixture(scope="module")
def aligned():
    return am.align(ridges(8), "u", reference=SMALL)


def test_the_residuals_are_those_of_the_exact_ridges(aligned):
    corners = aligned.points[aligned.cells]
    roots = np.sqrt(abs(np.linalg.det(corners[:, 1:] - corners[:, :1])))

    def residual(displacements):
        x, y = (aligned.points + displacements)[:, aligned.cells].mean(axis=2).transpose(2, 0, 1)
        energies = (
            np.linalg.svd(np.exp(-((np.linspace(-0.3, 0.3, 8)[:, None] * (x + 1) - y) ** 2) / 0.05) * roots)[1] ** 2
        )
        return energies[1:].sum() / energies.sum()

    assert aligned.residual_before == pytest.approx(residual(0 * aligned.displacements), rel=0.03)
    assert aligned.residual < 2e-4 and residual(aligned.displacements) < 5e-4
    assert aligned.min_jacobian > 0.03
    assert_bijective(aligned, ridges(8), 1e-7)


def test_units_origin_scale_and_order_do_not_matter():
    samples = ridges(6)
    other = [
        am.Snapshot(1000 * s.points + [4e4, -7e3], s.mesh.cells, {"u": 1e-9 * s.fields["u"]}, name=s.name)
        for s in samples[::-1]
    ]
    first, second = (am.align(family, "u", settings=BRIEF, reference=SMALL) for family in (samples, other))
    assert second.residual == pytest.approx(first.residual, rel=1e-4)
    assert second.displacements[::-1] / 1000 == pytest.approx(first.displacements, abs=1e-5)


def test_a_bump_on_the_rim_of_a_disc():
    points, cells = shapes.disc(0.06)
    samples = [
        am.Snapshot(points, cells, {"u": np.exp(-10 * ((points - [np.cos(a), np.sin(a)]) ** 2).sum(axis=1))})
        for a in np.linspace(-1, 1, 6)
    ]
    alignment = am.align(samples, "u", reference=SMALL)
    assert alignment.residual_before > 0.5 and alignment.residual < 1e-3
    assert_bijective(alignment, samples)


def test_weights_decide_between_fields_that_disagree():
    samples = ridges(5)
    both = [
        am.Snapshot(s.points, s.mesh.cells, {"up": s.fields["u"], "down": np.outer(t.fields["u"], [1e3, 0])})
        for s, t in zip(samples, samples[::-1], strict=True)
    ]
    for weights, sign in (({"up": 1, "down": 1e-3}, 1), ({"up": 1e-3, "down": 1}, -1)):
        alignment = am.align(both, weights, settings=BRIEF, reference=SMALL)
        outlet = np.linalg.norm(alignment.points - [1, 0], axis=1).argmin()
        assert sign * alignment.displacements[-1, outlet, 1] > 0.3
    assert alignment.fields["down"].shape == (5, len(alignment.points), 2)


def test_centring_and_normalising_ignore_background_and_amplitude():
    samples = ridges(5)

    def moves(change, **options):
        changed = [am.Snapshot(s.points, s.mesh.cells, {"u": change(s.fields["u"], k)}) for k, s in enumerate(samples)]
        return am.align(changed, "u", settings=BRIEF, reference=SMALL, **options).displacements

    assert moves(lambda u, k: u + 100, centre=True) == pytest.approx(moves(lambda u, k: u, centre=True), abs=1e-6)
    assert moves(lambda u, k: u * 5**k, normalise=True) == pytest.approx(
        moves(lambda u, k: u, normalise=True), abs=1e-6
    )


def test_tags_hold_or_slide_and_the_floor_is_kept():
    samples = ridges(4)
    for sample in samples:
        sample.tags = {"outlet": np.flatnonzero(sample.points[:, 0] == 1)}

    def slid(**options):
        alignment = am.align(
            samples, "u", settings=am.AlignSettings(schedule=BRIEF.schedule, **options), reference=SMALL
        )
        outlet = alignment.points[:, 0] > 1 - 1e-6
        others = (abs(alignment.points[:, 1]) > 1.25 - 1e-6) & ~outlet
        return [abs(alignment.displacements[:, part]).max() > 1e-6 for part in (outlet, others)], alignment.min_jacobian

    assert slid(hold=["outlet"])[0] == [False, True]
    assert slid(slide=["outlet"])[0] == [True, False]
    assert slid(slide="none")[0] == [False, False]
    assert slid()[1] < 0.7 < slid(min_jacobian=0.7)[1]
    with pytest.raises(am.InputError, match=r"tag 'inlet' \(their tags: outlet\)"):
        slid(hold=["inlet"])


def test_identical_samples_stay_where_they_are():
    points, cells = grid(6, 6)
    alignment = am.align([am.Snapshot(points, cells, {"u": k * points[:, 0]}) for k in (1, 2)], "u", reference=SMALL)
    assert abs(alignment.displacements).max() < 1e-7 and alignment.summary()["iterations"] == 0
