import json
import os
import signal
import subprocess
import time
from pathlib import Path

import meshio
import numpy as np
import pytest
from families import BRIEF, SMALL, command, ridges, run, wakes, write_family

import adjmorph as am
from adjmorph.optimise import checkpoint
from adjmorph.runtime.archive import load_archive, save_archive

ALIGN = ["-m", "adjmorph", "align", "--field", "u", "--coarse-cells", 200]


def displacements(folder):
    return np.array([meshio.read(path).point_data["displacement"] for path in sorted(folder.glob("*.vtu"))])


@pytest.mark.parametrize("ranks", [2, 3])
def test_value_gradient_and_taylor_tests_match_one_rank(ranks):
    result = run(Path(__file__).with_name("on_ranks.py"), ranks=ranks)
    assert result.stdout.count("agreed") == ranks, result.stderr


def test_align_with_more_ranks_than_samples(tmp_path):
    data = write_family(samples := ridges(2), tmp_path / "data")
    result = run(*ALIGN, data, "--out", tmp_path / "out", ranks=3)
    assert result.returncode == 0 and result.stdout.count("residual") == 1, result.stderr
    serial = am.align(samples, "u", reference=am.ReferenceSettings(coarse_cells=200))
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["residual_before"] == pytest.approx(serial.residual_before)
    assert summary["stages"][0]["residuals"][:5] == pytest.approx(serial.stages[0].residuals[:5])
    assert summary["residual"] < 1e-3 and len(displacements(tmp_path / "out")) == 2


def test_fit_with_uneven_shares(tmp_path):
    data, new = write_family(samples := wakes(10, 0, 0.2), tmp_path / "data"), wakes(1, 3, 0.2)[0]
    result = run(
        "-m",
        "adjmorph",
        "fit",
        data,
        "--field",
        "flow",
        "--out",
        tmp_path / "model",
        "--coarse-cells",
        300,
        "--align",
        "--modes",
        1,
        "--smooth",
        "--centre",
        "--normalise",
        "--penalty-weight",
        3,
        ranks=3,
    )
    assert result.returncode == 0, result.stderr
    shared = am.OMMGP.load(tmp_path / "model")
    serial = am.OMMGP(
        "flow",
        align=True,
        modes=1,
        smooth=True,
        centre=True,
        normalise=True,
        penalty_weight=3,
        reference=am.ReferenceSettings(coarse_cells=300),
    ).fit(samples)
    assert shared.validation_[0].mmgp_error == pytest.approx(serial.validation_[0].mmgp_error, rel=1e-2)
    assert np.std(shared.predict(new).fields["flow"] - serial.predict(new).fields["flow"]) < 0.01


@pytest.mark.parametrize("spoilt", [[3], [1, 2, 3]], ids=["one rank", "all ranks"])
def test_a_failure_ends_all_ranks_with_one_message(tmp_path, spoilt):
    data = write_family(ridges(4, (5, 5)), tmp_path / "data")
    for number in spoilt:
        (data / f"sample_{number:03d}.vtu").write_text("<VTKFile")
    result = run(*ALIGN, data, "--out", tmp_path / "out", ranks=2)
    assert result.returncode == 2 and result.stderr.count("adjmorph: error:") == 1 and "Traceback" not in result.stderr


def test_a_killed_or_interrupted_run_resumes_to_the_same_result(tmp_path, cli):
    data = write_family(ridges(6), tmp_path / "data")
    options = [*ALIGN[2:], data, "--out"]
    assert run("-m", "adjmorph", *options, tmp_path / "whole").returncode == 0
    # Saves at every iteration, so that the stop falls inside a stage however fast the machine is.
    program = (
        "import sys; from adjmorph.optimise.checkpoint import Checkpoint; from adjmorph.cli.main import main; "
        "Checkpoint.is_due = lambda *_: True; sys.exit(main())"
    )
    folder = tmp_path / "out" / "checkpoint"

    def generation():
        return max(
            (load_archive(path, "checkpoint", 1)["generation"] for path in folder.glob("align.*.ckpt")), default=0
        )

    for stop, status in ((signal.SIGKILL, -9), (signal.SIGINT, 130)):
        goal = generation() + 4
        with subprocess.Popen(
            command("-c", program, *options, tmp_path / "out", "--resume"),
            env=dict(os.environ),
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while process.poll() is None and generation() < goal:
                time.sleep(0.005)
            while process.poll() is None:  # Python drops an interrupt that arrives in a finaliser
                process.send_signal(stop)
                time.sleep(0.3)
        assert process.returncode in (status, -stop)
    status, _, err = cli(*options, tmp_path / "out", "--resume", "--modes", 2)
    assert status == 2 and "differs in its settings" in err
    other = write_family(ridges(5), tmp_path / "other")
    assert "differs in its data" in cli(*ALIGN[2:], other, "--out", tmp_path / "out", "--resume")[2]
    assert run("-m", "adjmorph", *options, tmp_path / "out", "--resume").returncode == 0 and not folder.exists()
    assert displacements(tmp_path / "out") == pytest.approx(displacements(tmp_path / "whole"), abs=1e-9)


def test_a_fit_resumes_without_aligning_again_and_newer_checkpoints_are_refused(tmp_path, monkeypatch):
    model = am.OMMGP("u", align=True, modes=1, smooth=True, centre=False, settings=BRIEF, reference=SMALL)
    first = model.fit(ridges(6), checkpoint=tmp_path).validation_
    monkeypatch.setattr(am.LBFGS, "run", None)
    assert model.fit(ridges(6), checkpoint=tmp_path, resume=True).validation_ == first
    save_archive(tmp_path / checkpoint.INDEX, "checkpoint", checkpoint.VERSION + 1, {})
    with pytest.raises(am.InputError, match="is newer"):
        model.fit(ridges(6), checkpoint=tmp_path, resume=True)
