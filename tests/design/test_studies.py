"""Plans, Sobol's indices, spreads, inference, and predictions from a boundary alone."""

import json

import numpy as np
import pytest
import shapes
import strips
from families import box, holed_scalars, radii_of
from scipy.stats import lognorm, qmc
from small_families import PLAIN, designs, family

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")


@pytest.fixture
def model_file(tmp_path):
    strips.fitted().save(tmp_path / "model")
    return tmp_path / "model"


def test_a_first_plan_fills_its_ranges_evenly(cli, tmp_path):
    ranges = ["load=-1:3", "fins=2..5", "metal=steel,+lead", "size=0:1"]
    assert cli("plan", "--vary", *ranges, "--runs", "16", "--out", tmp_path)[0] == 0
    header, *rows = (line.split(",") for line in (tmp_path / "parameters.csv").read_text().splitlines())
    _, loads, fins, metals, sizes = zip(*rows, strict=True)
    assert header == ["file", "load", "fins", "metal", "size"] and sorted(fins) == sorted("2345" * 4)
    assert sorted(metals) == ["'+lead"] * 8 + ["steel"] * 8
    shares = np.c_[(np.array(loads, float) + 1) / 4, np.array(sizes, float)]
    assert sorted((16 * shares[:, 0]).astype(int)) == list(range(16)) and qmc.discrepancy(shares) < 0.003
    assert "would be overwritten" in cli("plan", "--vary", "a=0:1", "--runs", "2", "--out", tmp_path)[2]
    assert "lower number" in cli("plan", "--vary", "a=1:0", "--runs", "2", "--out", tmp_path / "other")[2]


@pytest.mark.parametrize("outputs", [{"fields": "stress"}, {"scalars": "wave"}])
def test_the_next_runs_go_where_there_are_none(outputs):
    rows = [row for row in designs(40) if not (row["a"] > 1.55 and row["b"] > 1.55)]
    first, second, third = am.plan_next(PLAIN.fit(family(strips.solve, rows), **outputs), 3)
    assert min(first.parameters.values()) > 1.7 and first.measure == pytest.approx(first.parameters["a"] / 2, rel=1e-3)
    assert max(abs(first.parameters[name] - second.parameters[name]) for name in "ab") > 0.1


def test_sobols_indices_and_the_spread_are_the_closed_forms():
    inputs = {"a": (1.1, 1.9), "b": "1.5±0.1"}
    study = am.study_inputs(strips.fitted(), ["mass", "(a-1.5)*(b-1.5)"], inputs=inputs)
    variances = np.array([0.8**2 / 12, 0.01])
    assert list(study.first["mass"].values()) == pytest.approx(variances / variances.sum(), abs=0.01)
    assert [study.spreads["mass"][name] for name in ("mean", "std")] == pytest.approx(
        [3, variances.sum() ** 0.5], rel=0.01
    )
    assert list(study.total["(a-1.5)*(b-1.5)"].values()) == pytest.approx([1, 1], abs=0.03)
    assert max(study.first["(a-1.5)*(b-1.5)"].values()) < 0.03
    skewed = am.study_inputs(strips.fitted(), "mass", inputs={"a": 1.2, "b": lognorm(0.08, scale=1.5)})
    assert skewed.inputs == ("b",) and skewed.spreads["mass"]["97.5%"] == pytest.approx(
        1.2 + 1.5 * np.exp(0.157), rel=2e-3
    )


def test_a_map_shows_where_each_input_matters(cli, model_file, tmp_path):
    status, shown, _ = cli(
        "study", model_file, "--output", "stress", "wave", "--count", "32", "--out", tmp_path / "out"
    )
    (maps,) = am.read_snapshots(tmp_path / "out/maps.vtu")
    shares = maps.points[:, 0] / maps.points[:, 0].max()
    assert [shares[maps.fields[f"stress_by_{name}"].argmax()] for name in "ab"] == pytest.approx([0.25, 0.75])
    assert maps.fields["stress_by_a"].max() == pytest.approx(np.std(3 / np.linspace(1.02, 1.98)), rel=0.15)
    assert status == 0 and "share of the variance" in shown and "<img" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/total.csv").read_text().startswith("output,a,b\nwave,")


def test_readings_give_the_inputs_with_their_true_covariance(cli, model_file):
    """p = b (1 + x), and the mass is a + b."""
    readings = ["value(p, 0.5, 0.2)=2.1+-0.03", "mass=3.0±0.04"]
    status, shown, _ = cli("infer", model_file, "--reading", *readings, "--json")
    found = json.loads(shown)
    assert status == 0 and found["variables"] == pytest.approx({"a": 1.6, "b": 1.4}, abs=0.005)
    assert found["covariance"] == [pytest.approx(row, rel=0.05) for row in ([0.002, -4e-4], [-4e-4, 4e-4])]


def test_what_readings_leave_open_is_said():
    with pytest.warns(am.AdjmorphWarning, match="about as well"):
        two = am.infer_inputs(strips.fitted(), {"wave": (np.sin(4.5) + 0.18, 0.005)}, fixed={"a": 1.5})
    assert sorted(one["b"] for one in (two.variables, *two.others)) == pytest.approx([1.2, 1.8], abs=0.02)
    blind = am.infer_inputs(strips.fitted(), {"min(p)": (1.4, 0.01)})
    assert blind.std["b"] < 0.011 and blind.std["a"] > 0.25
    with pytest.warns(am.AdjmorphWarning, match="no design within the training ranges"):
        am.infer_inputs(strips.fitted(), {"mass": (7, 0.1)})


@pytest.mark.parametrize("with_box", [True, False])
def test_an_outline_alone_is_predicted(cli, holed_model, tmp_path, with_box):
    loops = [shapes.ellipse((0, 0), (0.42, 0.27), 90, 0.3), *[shapes.rectangle(-1, 1, -1, 1)[::-1]] * with_box]
    text = "\n\n".join("\n".join(f"{x} {y}" for x, y in loop) for loop in loops)
    (tmp_path / "new.xy").write_text(f"a title\n{text}\n")
    holed_model.save(tmp_path / "model")
    status, _, said = cli(
        "predict", tmp_path / "model", tmp_path / "new.xy", "--set", "speed=1.5", "--out", tmp_path / "out"
    )
    assert status == 0, said
    assert ("lacks 1 of the boundary's pieces" in said) != with_box
    (made,) = am.read_snapshots(tmp_path / "out")
    assert made.name == "new" and radii_of(am.Snapshot(made.points[:, :2], made.mesh.cells)) == pytest.approx(
        (0.42, 0.27), abs=2e-3
    )
    assert made.scalars["lift"] == pytest.approx(holed_scalars(0.42, 0.27, 1.5)["lift"], rel=5e-3)


def write_stl(path, corners, binary):
    if binary:
        records = np.zeros(len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
        records["corners"] = corners
        path.write_bytes(b"solid".ljust(80) + len(corners).to_bytes(4, "little") + records.tobytes())
    else:
        loops = ("".join(f"vertex {x} {y} {z}\n" for x, y, z in one) for one in corners)
        facets = "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
        path.write_text(f"solid brick\n{facets}endsolid brick\n")


@pytest.mark.parametrize("binary", [True, False])
def test_an_stl_file_gives_the_mesh_and_the_parameters_that_its_shape_decides(tmp_path, binary):
    def brick(a, b, nodes=4):
        points, cells = box(nodes)
        return {"points": points * [a, 1, 1], "cells": cells, "fields": {"u": b * a * points[:, 0]}}

    model = PLAIN.fit(family(brick, designs(10)), "u")
    mesh = am.Snapshot(**brick(1.37, 1, nodes=3)).mesh
    write_stl(tmp_path / "brick.stl", mesh.points[mesh.skin.facets], binary)
    (bare,) = am.read_snapshots(tmp_path / "brick.stl")
    with pytest.warns(am.AdjmorphWarning, match="its shape gives a = 1.37"):
        made = model.predict(bare, parameters={"b": 1.5})
    assert made.measure == pytest.approx(1.37, rel=2e-3) and made.fields["u"] == pytest.approx(
        1.5 * made.points[:, 0], abs=0.01
    )
    with pytest.raises(am.InputError, match="brick.stl: has no parameter 'b'"):
        model.predict(bare)
    write_stl(tmp_path / "open.stl", mesh.points[mesh.skin.facets[1:]], binary)
    with pytest.raises(am.InputError, match="open.stl: is a boundary that is not closed"):
        model.predict(am.read_snapshots(tmp_path / "open.stl"), parameters={"b": 1.5})
    (tmp_path / "cut.stl").write_bytes((tmp_path / "brick.stl").read_bytes()[:-30])
    with pytest.raises(am.InputError, match="cut.stl: is truncated"):
        am.read_snapshots(tmp_path / "cut.stl")[0]


def test_two_aims_give_a_front_and_no_flag_is_dropped_in_silence(cli, model_file, tmp_path):
    aims = ["--minimise", "mass", "--minimise", "wave"]
    status, shown, said = cli(
        "optimise", model_file, *aims, "--points", "3", "--points", "4", "--out", tmp_path / "front"
    )
    assert (
        status == 0
        and "design_02" in shown
        and "--points takes one value, and is given several; the last counts" in said
    )
    assert len(am.read_snapshots(tmp_path / "front")) == shown.count("design_0")
    assert "Pareto front" in (tmp_path / "front/report.html").read_text()
    assert "takes one aim" in cli("optimise", model_file, *aims, "--propose", "2", "--out", tmp_path / "front")[2]
    _, shown, _ = cli("optimise", model_file, *aims[:2], "--require", "wave<=-0.5", "--out", tmp_path / "one")
    assert "the chance that the solver confirms it is 30%" in shown and "as likely to fail" in shown
