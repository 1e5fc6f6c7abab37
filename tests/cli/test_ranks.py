import json

import numpy as np
import pytest
from families import holed_family, ridges, run, wakes, write_family

import adjmorph as am
from adjmorph.data.tables.writing import write_table

ALIGN = ["-m", "adjmorph", "align", "--field", "u", "--coarse-cells", 200]


def test_align_with_more_ranks_than_samples(tmp_path):
    data = write_family(samples := ridges(2), tmp_path / "data")
    result = run(*ALIGN, data, "--out", tmp_path / "out", ranks=3)
    assert result.returncode == 0 and result.stdout.count("residual") == 1, result.stderr
    serial = am.align(samples, "u", reference=am.ReferenceSettings(coarse_cells=200))
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["residual_before"] == pytest.approx(serial.residual_before)
    assert summary["stages"][0]["residuals"][:5] == pytest.approx(serial.stages[0].residuals[:5])
    assert summary["residual"] < 1e-3 and len(list((tmp_path / "out").glob("*.vtu"))) == 2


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
        "--smooth",
        "--no-edges",
        "--shape-modes",
        1,
        "--slide-profiles",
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
        smooth=True,
        edges=False,
        shape_modes=1,
        slide_profiles=True,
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


LATE_FAILURE = """
import time, types
from adjmorph.cli.ranks import HEAD_START, Ranks

ranks = Ranks()
world = ranks.comm
ranks.comm = types.SimpleNamespace(Abort=lambda status: (time.sleep(2), world.Abort(status)))
time.sleep(0 if ranks.rank else HEAD_START + 0.5)
ranks.fail(f"failed on {ranks.rank}", 2)
"""


def test_a_rank_that_fails_while_another_ends_the_run_keeps_quiet():
    result = run("-c", LATE_FAILURE, ranks=2)
    assert result.returncode == 2 and result.stderr.count("failed on") == 1, result.stderr


def test_scalars_on_two_ranks_are_those_on_one(tmp_path):
    family = holed_family(10, 0)
    write_table(write_family(family, tmp_path / "train") / "results.csv", {one.name: one.scalars for one in family})
    result = run("-m", "adjmorph", "fit", tmp_path / "train", "--scalar", "lift", "--out", tmp_path / "model", ranks=2)
    assert result.returncode == 0, result.stderr
    shared = am.OMMGP.load(tmp_path / "model").predict({"speed": 1.5})
    alone = am.OMMGP(scalars="lift").fit(family).predict({"speed": 1.5})
    assert shared.scalars["lift"] == pytest.approx(alone.scalars["lift"], rel=1e-6)
