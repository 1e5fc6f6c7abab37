import json
import os

import meshio
import numpy as np
import pytest
from families import ridges, run, write_family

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
        "tags": [],
    }
    assert "beta=0.3" in cli("inspect", data)[1]
    assert "nowhere: no such file or folder" in cli("inspect", data / "nowhere")[2]


def test_light_commands_do_not_import_firedrake_and_heavy_ones_ask_for_it(data):
    program = "import sys; sys.modules['firedrake'] = None; from adjmorph.cli.main import main; sys.exit(main())"
    for arguments in (["--help"], ["inspect", data]):
        assert run("-c", program, *arguments).returncode == 0
    for arguments in (["demo"], ["align", data, "--field", "u"], ["fit", data, "--field", "u"]):
        result = run("-c", program, *arguments, "--out", data.parent / "out")
        assert result.returncode == 2 and result.stderr.count("\n") == 1 and "install-firedrake" in result.stderr


def test_demo_as_a_user_runs_it(tmp_path):
    result = run("-m", "adjmorph", "demo", "--out", tmp_path / "demo", env={**os.environ, "OMP_NUM_THREADS": "1"})
    assert result.returncode == 0 and "WARNING" not in result.stdout, result.stderr
    assert (tmp_path / "demo" / "before-after.png").read_bytes().startswith(b"\x89PNG")
    assert (
        -am.OMMGP.load(tmp_path / "demo" / "model.adjmorph").score(am.read_snapshots(tmp_path / "demo" / "new")) < 0.005
    )
    assert len(am.read_snapshots(tmp_path / "demo" / "predicted")) == 3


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
