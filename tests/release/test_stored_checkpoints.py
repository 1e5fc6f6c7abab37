"""Checkpoints that released versions stored. Never make them again."""

import json
import shutil
from pathlib import Path

import pytest
from release.make_models import CHECKPOINTED
from sklearn.base import clone

import adjmorph as am
from adjmorph.runtime.archive import load_archive

STORED = Path(__file__).parents[1] / "stored"


def saved_state(path):
    return load_archive(path, "checkpoint", 1)["state"]


@pytest.fixture
def no_optimiser(monkeypatch):
    """Makes any step of the default optimiser an error, so that only finished work can be used."""
    monkeypatch.setattr(am.LBFGS, "run", None)


def test_an_interrupted_alignment_goes_on(tmp_path):
    """The run was stopped after three iterations, in its first stage."""
    folder = shutil.copytree(STORED / "checkpoint-1", tmp_path / "checkpoint")
    residuals = saved_state(folder / "align.0.1.ckpt")["running"]["residuals"]
    reference = am.ReferenceSettings(coarse_cells=60)
    alignment = am.align(am.read_snapshots(STORED / "ridges"), "u", reference=reference, checkpoint=folder, resume=True)
    assert alignment.stages[0].residuals[:4] == tuple(residuals)
    assert alignment.residual < alignment.residual_before / 10


def test_an_interrupted_alignment_of_solids_goes_on_with_the_matching_that_it_had(tmp_path):
    """The run was stopped in its second stage, with nodes sliding round a cavity."""
    folder = shutil.copytree(STORED / "checkpoint-1-solid", tmp_path / "checkpoint")
    (journal,) = folder.glob("align.*.ckpt")
    saved = saved_state(journal)
    settings = am.AlignSettings(schedule=[am.Stage(0.1, iterations=4), am.Stage(0.02, iterations=10)])
    options = {"reference": am.ReferenceSettings(coarse_cells=1000, fine_cells=3000), "settings": settings}
    first, second = am.align(
        am.read_snapshots(STORED / "cavities"), "u", **options, checkpoint=folder, resume=True
    ).stages
    ((result, _),) = saved["finished"]
    then = saved["running"]["residuals"]
    assert list(first.residuals) == result["residuals"] and list(second.residuals[: len(then)]) == then
    assert max(second.residuals[len(then) :]) < 1.1 * then[-1] and second.residuals[-1] < then[-1]


def test_the_align_command_uses_its_finished_stages(tmp_path, cli, no_optimiser):
    folder = shutil.copytree(STORED / "checkpoint-1-align-command", tmp_path / "checkpoint")
    (journal,) = folder.glob("align.*.ckpt")
    residuals = [result["residuals"] for result, _ in saved_state(journal)["finished"]]
    status, _, said = cli(
        "align", STORED / "ridges", "--field", "u", "--coarse-cells", 60, "--out", tmp_path, "--resume"
    )
    assert status == 0, said
    stages = json.loads((tmp_path / "summary.json").read_text())["stages"]
    assert [stage["residuals"] for stage in stages] == residuals


def test_the_fit_command_uses_its_finished_alignments(tmp_path, cli, no_optimiser):
    shutil.copytree(STORED / "checkpoint-1-fit-command", tmp_path / "model.checkpoint")
    data = shutil.copytree(STORED / "ridges", tmp_path / "data")
    (data / "parameters.csv").write_text("file,beta\nsample_000,-1\nsample_001,0\nsample_002,1\n")
    choices = ["--align", "--smooth", "--centre", "--normalise", "--penalty-weight", 1, "--morphing-modes", 2]
    options = ["--field", "u", "--coarse-cells", 60, *choices, "--out", tmp_path / "model", "--resume"]
    status, _, said = cli("fit", data, *options)
    assert status == 0, said
    assert am.OMMGP.load(tmp_path / "model").validation_[0].choices.align


def test_a_checkpoint_of_format_2_is_used(tmp_path, no_optimiser):
    folder = shutil.copytree(STORED / "checkpoint-2", tmp_path / "checkpoint")
    options = {"reference": am.ReferenceSettings(coarse_cells=60), "checkpoint": folder, "resume": True}
    alignment = am.align(am.read_snapshots(STORED / "ridges"), "u", **options)
    assert len(alignment.stages) == 6 and alignment.residual < alignment.residual_before / 10


def test_an_interrupted_align_command_of_format_2_goes_on(tmp_path, cli):
    """The run was stopped after three iterations of its second stage."""
    folder = shutil.copytree(STORED / "checkpoint-2-align-command", tmp_path / "checkpoint")
    slots = [load_archive(path, "checkpoint", 2) for path in folder.glob("align.*.ckpt")]
    saved = max(slots, key=lambda slot: slot["generation"])["state"]
    options = ["--field", "u", "--coarse-cells", 60, "--out", tmp_path, "--resume"]
    status, _, said = cli("align", STORED / "ridges", *options)
    assert status == 0, said
    summary = json.loads((tmp_path / "summary.json").read_text())
    first, second, *_ = (stage["residuals"] for stage in summary["stages"])
    ((result, _),) = saved["finished"]
    assert first == result["residuals"] and second[:4] == saved["running"]["residuals"]
    assert summary["residual"] < summary["residual_before"] / 10


def test_a_fit_uses_its_finished_alignments_of_format_3(tmp_path, no_optimiser):
    folder = shutil.copytree(STORED / "checkpoint-3-fit", tmp_path / "checkpoint")
    model = clone(CHECKPOINTED).fit(am.read_snapshots(STORED / "ridges-6"), checkpoint=folder, resume=True)
    assert model.validation_[0].error < model.validation_[0].mmgp_error


def test_the_fit_command_uses_its_finished_alignments_of_format_2(tmp_path, cli, no_optimiser):
    shutil.copytree(STORED / "checkpoint-2-fit-command", tmp_path / "model.checkpoint")
    choices = ["--align", "--predictive", "--smooth", "--no-edges", "--normalise"]
    options = ["--field", "u", "--coarse-cells", 60, *choices, "--out", tmp_path / "model", "--resume"]
    status, _, said = cli("fit", STORED / "ridges-6", *options)
    assert status == 0, said
    assert am.OMMGP.load(tmp_path / "model").validation_[0].error == pytest.approx(0.0524, rel=0.2)
