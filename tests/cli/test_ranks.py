import json

import numpy as np
import pytest
from families import holed_family, ridges, run, wakes, write_family
from sklearn.base import clone

import adjmorph as am
from adjmorph.io.tables.writing import write_table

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


BRIEF_FIT = """
from sklearn.linear_model import Ridge
import adjmorph as am

fixed = dict(align=True, predictive=True, smooth=True, edges=False, shape_modes=1, normalise=True, regions=2)
fixed |= dict(regressor=Ridge(), field_modes=4, morphing_modes=2)
settings = am.AlignSettings(schedule=[am.Stage(3, 0.05, 4, relative=True), am.Stage(1, 0, 4, relative=True)])
reference = am.ReferenceSettings(coarse_cells=300)
brief = am.OMMGP("flow", settings=settings, reference=reference, **fixed)
"""
ON_RANKS = f"""
import sys
data, first, second, *options = sys.argv[1:]
del sys.argv[1:]
from mpi4py import MPI
from adjmorph.cli.main import main
{BRIEF_FIT}
brief.fit(am.read_snapshots(data), comm=MPI.COMM_WORLD)
if MPI.COMM_WORLD.rank == 0:
    brief.save(first)
sys.exit(main(["fit", data, *options, "--out", second]))
"""


def test_fit_with_uneven_shares(tmp_path):
    """Ranks add up in another order, which only a long alignment amplifies: see Rounding in docs/internals.md."""
    data, new = write_family(wakes(7, 0, 0.2), tmp_path / "data"), wakes(6, 3, 0.2)
    fixed = ["--smooth", "--no-edges", "--shape-modes", 1, "--slide-profiles", "--normalise", "--no-more-regions"]
    options = ["--field", "flow", "--coarse-cells", 300, "--align", *fixed]
    result = run("-c", ON_RANKS, data, tmp_path / "brief", tmp_path / "whole", *options, ranks=3)
    assert result.returncode == 0, result.stderr
    samples = am.read_snapshots(data)

    exec(BRIEF_FIT, names := {})
    alone, shared = names["brief"].fit(samples).predict(new[0]), am.OMMGP.load(tmp_path / "brief").predict(new[0])
    for name, values in alone.fields.items():
        assert np.linalg.norm(shared.fields[name] - values) < 1e-5 * np.linalg.norm(values)

    shared = am.OMMGP.load(tmp_path / "whole")
    alone = clone(shared).set_params(reference=names["reference"]).fit(samples)
    assert shared.validation_[0].mmgp_error == pytest.approx(alone.validation_[0].mmgp_error, rel=1e-4)
    for model in (shared, alone):
        assert model.validation_[0].choices.predictive and -model.score(new) < model.validation_[0].mmgp_error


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
