"""Families as solvers leave them, from end to end."""

import json

import numpy as np
import pytest
from data.cleaning.awkward import agglomerated, jiggled, refined, shuffled, twisted, wall_layers
from families import BRIEF, box, grid, write_family
from writers import openfoam

import adjmorph as am

QUICK = ["--coarse-cells", 150, "--align", "--smooth", "--centre", "--morphing-modes", 2, "--penalty-weight", 3]
QUICK += ["--no-edges", "--no-more-regions", "--normalise", "--field-modes", 3]


def front(points, place):
    return np.tanh((points[:, 0] - place) / 0.15)


def fit_and_predict(cli, folder, field):
    """The prediction for the one run in ``new``."""
    assert cli("fit", folder / "train", "--field", field, "--out", folder / "model", *QUICK).status == 0
    assert cli("predict", folder / "model", folder / "new", "--out", folder / "out").status == 0
    return am.read_snapshots(folder / "out" / "case_0.vtu")[0]


PLACES = {"train": np.linspace(0.35, 0.65, 6), "new": [0.52]}


def test_su2_cases(tmp_path, cli):
    points, cells = grid(21, 9, "quad")
    for part, places in PLACES.items():
        for number, place in enumerate(places):
            flow = am.Snapshot(points, cells, {"Mach": 2 + front(points, place)}, name="flow")
            wall = am.Snapshot(points[::9], np.arange(20)[:, None] + [0, 1], name="surface_flow")
            am.write_snapshots([flow, wall], tmp_path / part / f"case_{number}")
        rows = [f"case_{number},{place}" for number, place in enumerate(places)]
        (tmp_path / part / "parameters.csv").write_text("\n".join(["file,place", ",m", *rows]))
    predicted = fit_and_predict(cli, tmp_path, "Mach")
    assert predicted.fields["Mach"] == pytest.approx(2 + front(points, 0.52), abs=0.03)


def test_openfoam_cases(tmp_path, cli):
    """Channels of several lengths. The one to predict on has only its mesh."""
    unit, form = openfoam.box(24, 4), openfoam.Format()
    for part, places in PLACES.items():
        for number, place in enumerate(places):
            case = tmp_path / part / f"case_{number}"
            mesh = unit._replace(points=unit.points * [0.5 + place, 1, 0.1])
            form.write_mesh(case / "constant" / "polyMesh", mesh)
            if part == "train":
                form.write_field(case / "0" / "p", np.zeros(len(mesh.cells)))
                form.write_field(case / "250" / "p", 2 + front(mesh.centres, place))
        rows = [f"case_{number},{place}" for number, place in enumerate(places)]
        (tmp_path / part / "parameters.csv").write_text("\n".join(["case,place", *rows]))
    predicted = fit_and_predict(cli, tmp_path, "p")
    assert predicted.measure == pytest.approx(1.02)
    assert predicted.fields["p"] == pytest.approx(2 + front(predicted.points, 0.52), abs=0.03)


def test_a_family_with_hanging_nodes_is_aligned(tmp_path, cli):
    family = []
    for number, place in enumerate([0.35, 0.45, 0.55, 0.65]):
        points, cells = refined(2, 6, lambda centre, level, place=place: level < 2 and abs(centre[0] - place) < 0.2)
        family.append(am.Snapshot(points, cells, {"u": front(points, place)}, name=f"run_{number}"))
    data = write_family(family, tmp_path / "data")
    assert cli("align", data, "--field", "u", "--coarse-cells", 200, "--out", tmp_path / "out").status == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["residual"] < summary["residual_before"] / 100


def awkward_solid(kind, rng):
    if kind == "thin":
        points, cells = wall_layers(6)
        return shuffled(twisted(points, 0.1), cells, rng)
    if kind == "hanging":
        return refined(3, 3, lambda centre, level: level < 1 and rng.random() < 0.3)
    points, hexahedra = box(5)
    return jiggled(points, 0.04, rng), agglomerated(hexahedra, np.arange(64) // 2, rng)


@pytest.mark.parametrize("kind", ["thin", "hanging", "polyhedra"])
def test_awkward_solids_are_aligned_and_fitted(kind):
    rng = np.random.default_rng(0)
    family = []
    for number, place in enumerate([0.4, 0.46, 0.56, 0.6, 0.52]):
        points, cells = awkward_solid(kind, rng)
        family.append(
            am.Snapshot(
                points, cells, {"u": np.sin(2 * (points[:, 0] - place))}, {"place": place}, name=f"run_{number}"
            )
        )
    reference = am.ReferenceSettings(coarse_cells=300, fine_cells=3000)
    choices = {"align": True, "smooth": True, "centre": True, "normalise": False, "morphing_modes": 2, "shape_modes": 0}
    choices |= {"edges": False, "more_regions": False, "regressor": am.Committee(quick=True)}
    model = am.OMMGP("u", settings=BRIEF, reference=reference, **choices).fit(family[:-1])
    assert model.evaluate(family[-1:])["u"].rrmse < 0.03
