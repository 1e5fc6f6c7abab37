"""A user's program and shell script, written against the first release. They may use only what that documented."""

import json

import firedrake as fd
import numpy as np
import pytest
from families import write_family
from pyadjoint import Control, ReducedFunctional

import adjmorph as am

SUMMARY_KEYS = {
    *("residual_before", "residual", "min_jacobian", "iterations", "evaluations", "optimise_seconds", "stages"),
    *("samples", "fields", "modes", "geometric_morphing", "coarse_cells", "fine_cells", "seconds"),
}
SCHEDULE = [am.Stage(3.0, 0.05, 4, 1e-3, True, 0.0)]


def ridges():
    return am.tilted_ridges(np.linspace(-0.2, 0.2, 6), (11, 13))


def test_snapshots():
    square = am.Snapshot([[0, 0], [2, 0], [2, 2], [0, 2]], [[0, 1, 2, 3]], {"u": [0, 1, 2, 3]}, {"a": 5}, name="one")
    assert (square.name, square.origin, square.dimension, square.measure) == ("one", "one", 2, 4)
    assert (square.parameters, square.tags, square.cell_fields, square.field_names) == ({"a": 5}, {}, {}, ["u"])
    assert square.points.shape == square.mesh.points.shape == (4, 2) and square.mesh.cells.shape == (2, 3)
    square.fields = {"twice": 2 * square.fields["u"]}
    assert am.transfer_fields(square, square).fields["twice"] == pytest.approx([0, 2, 4, 6])


def test_an_alignment():
    settings = am.AlignSettings(am.LBFGS(8), SCHEDULE, am.neo_hookean, am.ElasticityMetric, 0.03, "auto", ())
    reference = am.ReferenceSettings("auto", 100, 400)
    alignment = am.align(ridges(), {"u": 1.0}, 1, settings=settings, reference=reference)
    assert alignment.displacements.shape == (6, *alignment.points.shape) and alignment.cells.shape[1] == 3
    assert alignment.fields["u"].shape == (6, len(alignment.points)) and alignment.names[0] == "sample_000"
    assert alignment.residual == pytest.approx(1 - alignment.eigenvalues[0]) and alignment.stages[0].iterations == 4
    assert set(alignment.summary()) >= SUMMARY_KEYS
    for plot in (am.plot_fields, am.plot_morphings, am.plot_modes, am.plot_eigenvalues, am.plot_convergence):
        assert plot(alignment, "u").axes


def test_a_shell_script(tmp_path, cli):
    data = write_family(ridges(), tmp_path / "data")
    model = tmp_path / "model"
    assert cli("fit", data, "--field", "u", "--no-align", "--coarse-cells", 100, "--out", model)[0] == 0
    assert (tmp_path / "model.html").exists()
    assert cli("predict", model, data, "--out", tmp_path / "predicted")[0] == 0
    assert am.read_snapshots(tmp_path / "predicted" / "sample_005.vtu")[0].field_names == ["u", "u_std"]
    scores = json.loads(cli("score", model, data, "--json")[1])
    assert set(scores["fields"]["u"]) >= {"rrmse", "worst", "coverage_95", "samples"}
    listing = json.loads(cli("inspect", data, "--json")[1])["samples"][0]
    assert set(listing) >= {"name", "nodes", "cells", "dimension", "measure", "fields", "parameters", "tags"}


def test_a_functional_on_the_tape():
    mesh = fd.UnitSquareMesh(6, 6)
    x, _ = fd.SpatialCoordinate(mesh)
    snapshots = [fd.exp(-20 * (x - fd.Constant(centre)) ** 2) for centre in (0.4, 0.6)]
    phis = [mesh.coordinates.copy(deepcopy=True) for _ in snapshots]
    metric = am.ElasticityMetric(phis[0].function_space())
    with am.private_tape():
        matrix = am.correlation(am.pull_back(snapshots, phis))
        value = am.pod_efficiency(matrix, 1) - 1e-3 * am.total_energy(am.neo_hookean, phis)
        functional = ReducedFunctional(value, [Control(phi, riesz_map=metric) for phi in phis])
    assert len(matrix) == 2 and float(matrix[0, 1]) == np.asarray(matrix)[0, 1]
    result = am.maximise(functional, iterations=10)
    assert result.residuals[0] == pytest.approx(1 - float(value)) and result.residuals[-1] < result.residuals[0] / 5
