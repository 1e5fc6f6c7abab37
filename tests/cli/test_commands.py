import json
import os
import re

import meshio
import numpy as np
import pytest
from families import grid, ridges, run, write_family

import adjmorph as am


def test_inspect(data, cli):
    status, out, _ = cli("inspect", data, "--json")
    assert status == 0 and json.loads(out)["samples"][3] == {
        "name": "sample_003",
        "run": "sample_003",
        "nodes": 99,
        "cells": 160,
        "dimension": 2,
        "measure": pytest.approx(5),
        "fields": ["u"],
        "parameters": {"beta": 0.3},
        "words": {},
        "tags": [],
        "end_time": None,
        "topology": "0 holes",
        "suspect": None,
    }
    assert "beta=0.3" in cli("inspect", data)[1]
    assert "nowhere: no such file or folder" in cli("inspect", data / "nowhere")[2]


def test_inspect_says_what_a_model_predicts_and_from_what(tmp_path, cli):
    rows = np.random.default_rng(0).uniform([1, -5, 7], [2, 5, 7], (8, 3))
    points, cells = grid(3, 3)
    runs = [
        am.Snapshot(
            points, cells, {"u": z + a * points[:, 0]}, {"z": z, "a": a, "k": k, "cost": z * a}, name=f"run_{n}"
        )
        for n, (z, a, k) in enumerate(rows.tolist())
    ]
    data, path = write_family(runs, tmp_path / "data"), tmp_path / "any name"
    assert cli("fit", data, "--field", "u", "--scalar", "cost", "--no-align", "--out", path).status == 0
    model = am.OMMGP.load(path)
    listed = json.loads(cli("inspect", path, "--json").out)
    ranges = [(one["name"], one["low"], one["high"]) for one in listed["inputs"]]
    assert ranges == list(zip("zak", rows.min(axis=0), rows.max(axis=0)))
    errors = {one["name"]: one["error"] for one in listed["outputs"]}
    assert errors == {"u": model.validation_[0].error, "cost": model.scalar_validation_[0].error}
    assert listed["samples"] == [run.name for run in runs] and listed["version"] == am.__version__
    text = cli("inspect", path).out
    assert re.search(r"\nz .*\na .*\nk +7 +7 +never varied\n", text) and "8: run_0, " in text

    path.write_bytes(path.read_bytes()[:500])
    assert "any name: damaged, or not an adjmorph model" in cli("inspect", path).err


def test_demo_as_a_user_runs_it(tmp_path):
    result = run("-m", "adjmorph", "demo", "--out", tmp_path / "demo", env={**os.environ, "OMP_NUM_THREADS": "1"})
    assert result.returncode == 0 and "WARNING" not in result.stdout, result.stderr
    assert (tmp_path / "demo" / "before-after.png").read_bytes().startswith(b"\x89PNG")
    assert (
        -am.OMMGP.load(tmp_path / "demo" / "model.adjmorph").score(am.read_snapshots(tmp_path / "demo" / "new")) < 0.005
    )
    assert len(am.read_snapshots(tmp_path / "demo" / "predicted")) == 3
    explorer = tmp_path / "demo" / "explorer.html"
    assert result.stdout.endswith(f"{explorer}\n") and "Aligned frame" in explorer.read_text()


@pytest.mark.draws
def test_the_command_writes_what_the_contract_says(tmp_path, cli):
    upright = [am.Snapshot(np.insert(s.points, 1, 0.5, axis=1), s.mesh.cells, s.fields, name=s.name) for s in ridges(4)]
    status, out, _ = cli(
        "align",
        write_family(upright, tmp_path / "in"),
        "--field",
        "u",
        "--modes",
        2,
        "--out",
        tmp_path / "out",
        "--coarse-cells",
        300,
    )
    assert status == 0 and "residual" in out
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "report.html",
        "summary.json",
        *(f"{s.name}.vtu" for s in upright),
    }
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["residual"] < summary["residual_before"] / 20 and summary["evaluations"] > summary["iterations"] > 0
    assert summary["optimise_seconds"] > 0 and summary["min_jacobian"] > 0
    mesh = meshio.read(tmp_path / "out" / "sample_003.vtu")
    x, y, z = (mesh.points + mesh.point_data["displacement"]).T
    assert (y == 0.5).all() and mesh.point_data["u"] == pytest.approx(
        np.exp(-((0.3 * (x + 1) - z) ** 2) / 0.05), abs=0.04
    )
