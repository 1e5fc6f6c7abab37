"""O-grids whose polygons differ by a thousand first cells, with a boundary layer under a bump that goes round."""

import numpy as np
import pytest
from families import BRIEF, QUICK, SMALL, ring_of_layers

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")

THICKNESS = 1e-4


def sample(angle, radius, around):
    points, cells, heights = ring_of_layers(radius, around)
    bump = np.exp(4 * np.cos(np.arctan2(points[:, 1], points[:, 0]) - angle) - 4)
    return am.Snapshot(
        points, cells, {"u": np.tanh(heights / THICKNESS) * (1 + bump), "height": heights}, {"angle": angle}
    )


def test_a_transfer_keeps_every_distance_from_the_wall():
    source, target = sample(0, 0.5, 37), sample(0, 0.5, 50)
    heights = target.fields["height"]
    is_near = heights < 1e-3
    assert am.transfer_fields(source, target).fields["height"][is_near] == pytest.approx(
        heights[is_near], rel=0.01, abs=1e-12
    )


@pytest.mark.parametrize("align", [False, True], ids=["held", "sliding"])
def test_the_first_cell_is_predicted(align):
    rng = np.random.default_rng(0)
    family = [sample(angle, rng.uniform(0.45, 0.55), int(rng.integers(40, 52))) for angle in np.linspace(-0.5, 0.5, 10)]
    choices = {"modes": 1, "smooth": True, "edges": False, "centre": True, "normalise": False, "morphing_modes": 6}
    choices |= {"more_regions": False, "field_modes": 4}
    reference = am.ReferenceSettings(coarse_cells=400, fine_cells=8000)
    model = am.OMMGP(
        "u", align=align, shape_modes=1, regressor=QUICK, settings=BRIEF, reference=reference, **choices
    ).fit(family)

    new = sample(0.37, 0.51, 57)
    is_first = new.fields["height"] == 2e-6
    assert model.predict(new).fields["u"][is_first] == pytest.approx(new.fields["u"][is_first], rel=0.04)
    if align:
        morphing = model.predict_morphing(new)
        start, moves = morphing.points[:, :2] @ [1, 1j], morphing.fields["displacement"][:, :2] @ [1, 1j]
        assert np.angle(1 + moves / start)[abs(start) < 0.56].max() > 0.25


def test_a_faint_wake_is_aligned_by_its_edges():
    def flow(slope, swell):
        (ridge,) = am.tilted_ridges([slope], (15, 301))
        x, y = ridge.points.T
        wake = 0.2 * np.exp(-(((y - slope * (x + 1)) / 0.03) ** 2))
        return am.Snapshot(
            ridge.points, ridge.mesh.cells, {"u": 3 + swell * x * y - wake}, {"slope": slope, "swell": swell}
        )

    family = [flow(*row) for row in np.random.default_rng(0).uniform([-0.2, -1], [0.2, 1], (12, 2))]
    choices = {"modes": 1, "smooth": True, "centre": True, "normalise": False, "morphing_modes": 6}
    stages = [am.Stage(5, length, 12, relative=True) for length in (0.2, 0.05, 0.015)]
    choices |= {"more_regions": False, "settings": am.AlignSettings(schedule=stages)}
    reference = am.ReferenceSettings(coarse_cells=500, fine_cells=12000)
    (validation,) = am.OMMGP("u", regressor=QUICK, reference=reference, **choices).fit(family).validation_
    assert validation.choices.edges and validation.error < 0.7 * validation.mmgp_error


def test_small_cells_at_a_resolved_wall_are_not_crushed_for_nothing():
    """A ring that nears the wall is aligned best by crushing the cells under it, and with them the wall shear."""

    def least_jacobian(first_height):
        heights = np.r_[0, np.geomspace(first_height, 0.01, 12), np.linspace(0.02, 0.6, 30)]
        points, cells, _ = ring_of_layers(0.04, 40, heights)
        rings = [np.exp(-(((np.repeat(heights, 40) - height) / 0.03) ** 2)) for height in (0.0, 0.02, 0.08, 0.1)]
        given = [am.Snapshot(points, cells, {"u": ring}, name=f"ring_{k}") for k, ring in enumerate(rings)]
        excerpt = am.align(given, "u", reference=SMALL).details.excerpt
        at_wall = np.linalg.norm(excerpt.coarse.points[excerpt.coarse.cells], axis=2).min(axis=1) < 0.0401
        return min(excerpt.coarse.jacobians(one.morphing)[at_wall].min() for one in excerpt.examples)

    assert least_jacobian(2e-6) > 1.5 * least_jacobian(1e-3)
