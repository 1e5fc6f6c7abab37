import json

import numpy as np
import pytest
from families import holed_family, ridges, run, wakes, write_family
from sklearn.base import clone
from sklearn.linear_model import Ridge

import adjmorph as am

REFERENCE = am.ReferenceSettings(coarse_cells=300)
FIXED = {"align": True, "predictive": True, "smooth": True, "edges": False, "shape_modes": 1, "normalise": True}
COUNTS = {"regions": 2, "field_modes": 4, "morphing_modes": 2}
FIRST_STEPS = am.AlignSettings(schedule=[am.Stage(3, 0.05, 2, relative=True)])
BRIEF_FIT = am.OMMGP("flow", settings=FIRST_STEPS, reference=REFERENCE, regressor=Ridge(), **FIXED, **COUNTS)
NEURAL = am.Recipe(field=am.NeuralField(steps=5, width=8, depth=2), scalar=am.Peak("p"), reference=REFERENCE)
NEURAL_FIT = am.OMMGP("p", scalars="lift", recipe=NEURAL)


def test_align_with_more_ranks_than_samples(three_ranks):
    folder, result = three_ranks
    assert result.stdout.count("residual") == 1
    serial = am.align(ridges(2), "u", reference=am.ReferenceSettings(coarse_cells=200))
    summary = json.loads((folder / "aligned" / "summary.json").read_text())
    assert summary["residual_before"] == pytest.approx(serial.residual_before)
    assert summary["stages"][0]["residuals"][:5] == pytest.approx(serial.stages[0].residuals[:5])
    assert summary["residual"] < 1e-3 and len(list((folder / "aligned").glob("*.vtu"))) == 2


def test_fit_with_uneven_shares(three_ranks):
    """Ranks add up in another order, which only a long alignment amplifies: see Rounding in docs/internals.md."""
    folder, _ = three_ranks
    samples, new = am.read_snapshots(folder / "wakes"), wakes(6, 3, 0.2)
    alone, shared = clone(BRIEF_FIT).fit(samples).predict(new[0]), am.OMMGP.load(folder / "brief.model").predict(new[0])
    for name, values in alone.fields.items():
        assert np.linalg.norm(shared.fields[name] - values) < 1e-5 * np.linalg.norm(values)

    shared = am.OMMGP.load(folder / "whole.model")
    alone = clone(shared).set_params(reference=REFERENCE).fit(samples)
    assert shared.validation_[0].mmgp_error == pytest.approx(alone.validation_[0].mmgp_error, rel=1e-4)
    for model in (shared, alone):
        assert model.validation_[0].choices.predictive and -model.score(new) < model.validation_[0].mmgp_error


def test_a_network_and_a_peak_on_three_resumed_ranks_are_those_on_one(three_ranks):
    folder, _ = three_ranks
    (new,), alone = holed_family(1, 5), clone(NEURAL_FIT).fit(am.read_snapshots(folder / "holed"))
    found, expected = am.OMMGP.load(folder / "neural.model").predict(new), alone.predict(new)
    assert found.fields["p"] == pytest.approx(expected.fields["p"], rel=0.01, abs=0.01)
    assert found.scalars["lift"] == pytest.approx(expected.scalars["lift"], rel=0.01)


@pytest.mark.parametrize("spoilt", [[3], [1, 2, 3]], ids=["one rank", "all ranks"])
def test_a_failure_ends_all_ranks_with_one_message(tmp_path, spoilt):
    data = write_family(ridges(4, (5, 5)), tmp_path / "data")
    for number in spoilt:
        (data / f"sample_{number:03d}.vtu").write_text("<VTKFile")
    result = run("-m", "adjmorph", "fit", data, "--field", "u", "--no-align", "--out", tmp_path / "out", ranks=2)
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


def test_scalars_on_three_ranks_are_those_on_one(three_ranks):
    folder, _ = three_ranks
    family = holed_family(10, 0)
    shared = am.OMMGP.load(folder / "lift.model").predict({"speed": 1.5})
    alone = am.OMMGP(scalars="lift").fit(family).predict({"speed": 1.5})
    assert shared.scalars["lift"] == pytest.approx(alone.scalars["lift"], rel=1e-6)
