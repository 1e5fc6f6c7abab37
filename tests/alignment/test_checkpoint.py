import os
import signal
import subprocess
import time

import meshio
import numpy as np
import pytest
from families import BRIEF, SMALL, command, ridges, write_family

import adjmorph as am
from adjmorph.alignment import checkpoint
from adjmorph.runtime.archive import load_archive, save_archive

ALIGN = ["-m", "adjmorph", "align", "--field", "u", "--coarse-cells", 200]


def displacements(folder):
    return np.array([meshio.read(path).point_data["displacement"] for path in sorted(folder.glob("*.vtu"))])


def test_a_killed_or_interrupted_run_resumes_to_the_same_result(tmp_path, cli):
    data = write_family(ridges(6), tmp_path / "data")
    options = [*ALIGN[2:], data, "--out"]
    assert cli(*options, tmp_path / "whole").status == 0
    # Saves at every iteration, so that the stop falls inside a stage however fast the machine is.
    program = (
        "import sys; from adjmorph.alignment.checkpoint import Timer; from adjmorph.cli.main import main; "
        "Timer.is_due = lambda *_: True; sys.exit(main())"
    )
    folder = tmp_path / "out" / "checkpoint"

    def generation():
        return max(
            (
                load_archive(path, "checkpoint", checkpoint.VERSION)["generation"]
                for path in folder.glob("align.*.ckpt")
            ),
            default=0,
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
    assert cli(*options, tmp_path / "out", "--resume").status == 0 and not folder.exists()
    assert displacements(tmp_path / "out") == pytest.approx(displacements(tmp_path / "whole"), abs=1e-9)


def test_a_fit_resumes_without_aligning_again_and_newer_checkpoints_are_refused(tmp_path, monkeypatch):
    model = am.OMMGP("u", align=True, modes=1, smooth=True, centre=False, settings=BRIEF, reference=SMALL)
    model.set_params(regressor=am.GaussianProcess(), field_modes=2, morphing_modes=2, more_regions=False)
    first = model.fit(ridges(6), checkpoint=tmp_path).validation_
    monkeypatch.setattr(am.LBFGS, "run", None)
    assert model.fit(ridges(6), checkpoint=tmp_path, resume=True).validation_ == first
    save_archive(tmp_path / checkpoint.INDEX, "checkpoint", checkpoint.VERSION + 1, {})
    with pytest.raises(am.InputError, match="is newer"):
        model.fit(ridges(6), checkpoint=tmp_path, resume=True)
