"""Families whose cells have fewer dimensions than their space, from the files to the report."""

import json

import meshio
import numpy as np
import pytest
import shapes
from families import chain, grid, oval, write_family

import adjmorph as am

RECIPE = """Recipe(
    shape=POD(modes=1),
    alignment=AlignStep(
        smooth=True,
        settings=AlignSettings(
            schedule=[
                Stage(penalty_weight=5, filter_length=0.1, iterations=12, relative=True),
                Stage(penalty_weight=1, iterations=12, relative=True),
            ]
        ),
    ),
    morphing={morphing},
    field=PODRegressor(modes=8, regressor=GaussianProcess()),
    pull_back="predicted",
)"""


def walled(length, rng):
    points, cells = grid(int(rng.integers(50, 60)), 3)
    x, y = points.T
    return np.c_[length * x, y + 0.2 * np.sin(3 * x)], cells


MESHES = {
    "line": lambda length, rng: chain(np.linspace(0, length, rng.integers(80, 100))[:, None]),
    "loop": lambda length, rng: oval((length, 0.5), int(rng.integers(150, 170))),
    "blade": lambda length, rng: shapes.blade(length - 1, int(rng.integers(30, 36)), 5),
    "wall": walled,
}
DRAWN = ["line", "loop", "blade"]
FEW = ["--align", "--normalise", "--no-edges", "--smooth", "--no-more-regions", "--no-whole", "--field-modes", 3]


def front(x, place):
    return np.tanh((x - place) / 0.15)


def written(name, folder, places, seed):
    rng = np.random.default_rng(seed)
    made = []
    for number, place in enumerate(places):
        points, cells = MESHES[name](rng.uniform(1, 1.05), rng)
        fields = {"u": front(points[:, 0], place)}
        if name == "wall":
            fields["tag_floor"] = np.arange(len(points)) % 3 == 0
        made.append(am.Snapshot(points, cells, fields, {"place": place}, name=f"s{number}"))
    return write_family(made, folder)


@pytest.mark.parametrize("name", [*(pytest.param(name, marks=pytest.mark.draws) for name in DRAWN), "wall"])
def test_from_files_to_predictions(name, tmp_path, cli, monkeypatch):
    train = written(name, tmp_path / "train", np.linspace(0.25, 0.5, 6), seed=0)
    new = written(name, tmp_path / "new", [0.37], seed=1)
    part = ["--boundary", "floor"] if name == "wall" else []
    options = [train, *part, "--field", "u", "--coarse-cells", 250 if name == "blade" else 50, "--fine-cells", 1500]
    assert json.loads(cli("inspect", train, *part, "--json").out)["samples"][0]["dimension"] == 1 + (name == "blade")

    with monkeypatch.context() as patch:  # the report of the fit has the same pictures
        patch.setattr("adjmorph.report.page.section", lambda title, figure, advice: title)
        assert cli("align", *options, "--out", tmp_path / "aligned").status == 0
    summary = json.loads((tmp_path / "aligned" / "summary.json").read_text())
    assert summary["residual"] < summary["residual_before"] / 20 and summary["min_jacobian"] > 0
    aligned = meshio.read(tmp_path / "aligned" / "s5.vtu")
    x = (aligned.points + aligned.point_data["displacement"])[:, 0]
    # Linear interpolation errs by up to h² u″ / 8, which is 0.05 on the blade's longest cells.
    assert aligned.point_data["u"] == pytest.approx(front(x, 0.5), abs=0.05 if name == "blade" else 0.04)

    # The model knows its boundary, so `predict` takes the whole samples.
    regressor = "PODRegressor(modes=6, regressor=GaussianProcess())"
    morphing = regressor if name == "line" else f"WholeMorphing(regressor={regressor})"
    (tmp_path / "recipe").write_text(RECIPE.format(morphing=morphing))
    choices = FEW if name == "wall" else ["--recipe", tmp_path / "recipe"]
    assert cli("fit", *options, *choices, "--out", tmp_path / "model").status == 0
    assert cli("predict", tmp_path / "model", new, "--out", tmp_path / "predicted").status == 0
    predicted = meshio.read(tmp_path / "predicted" / "s0.vtu")
    assert predicted.point_data["u"] == pytest.approx(front(predicted.points[:, 0], 0.37), abs=0.05)
    assert name not in DRAWN or "<img" in (tmp_path / "model.html").read_text()


def test_a_boundary_that_is_not_there_is_named(tmp_path, cli):
    status, _, said = cli("inspect", written("wall", tmp_path, [0.3], seed=0), "--boundary", "roof")
    assert status == 2 and "s0.vtu: has no boundary 'roof' (its boundaries: floor)" in said


def test_a_face_of_a_solid_has_its_area_and_its_fields():
    points, cells = shapes.slanted_block(45, 0.5)
    top = np.flatnonzero(np.isclose(points[:, 2], np.minimum(1, 2.3 - points[:, 0])))
    face = am.Snapshot(points, cells, {"u": points[:, 0]}, tags={"top": top}).boundary("top")
    assert face.measure == pytest.approx(1.3 + 0.7 * 2**0.5)
    assert np.array_equal(face.fields["u"], face.points[:, 0])
