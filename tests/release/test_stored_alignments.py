"""Alignments that released versions stored, of ``stored/ridges`` and ``stored/cavities``. Never make them again."""

from pathlib import Path

import numpy as np
import pytest
from edits import mutant, pack, unpack

import adjmorph as am

STORED = Path(__file__).parents[1] / "stored"


def test_a_stored_alignment_opens_whole():
    alignment = am.Alignment.load(STORED / "alignment-1.adjmorph")
    family = am.read_snapshots(STORED / "ridges")
    assert alignment.names == [snapshot.name for snapshot in family] and len(alignment.stages) == 6
    assert alignment.residual == pytest.approx(0.001073, rel=1e-3) and am.plot_fields(alignment).axes
    pushed = alignment.push_forward(alignment.fields["u"][2], 2)
    assert pushed.fields["field"] == pytest.approx(am.transfer_fields(family[2], pushed).fields["u"], abs=1e-6)
    again = alignment.align(family[0])
    assert again.residual < again.residual_before / 50


def test_a_stored_alignment_of_solids_keeps_its_fields_and_its_settings():
    alignment = am.Alignment.load(STORED / "alignment-1-solid.adjmorph")
    assert alignment.modes == 2 and alignment.residual == pytest.approx(0.002710946269758621)
    sums = [np.abs(values).sum() for values in (*alignment.fields.values(), alignment.displacements)]
    assert sums == pytest.approx([584.4519406691954, 702.3063988180415, 33.54039895958064])
    sample = am.read_snapshots(STORED / "cavities")[0]
    sample.fields = {"u": sample.fields["u"], "v": sample.fields["u"][:, None] * sample.points}
    again = alignment.align(sample)
    (stage,) = again.stages
    assert stage.iterations <= 4 and again.residual < again.residual_before


def test_a_stored_alignment_keeps_the_facets_of_its_tags():
    alignment = am.Alignment.load(STORED / "alignment-2.adjmorph")
    pushed = alignment.push_forward(alignment.fields["u"][1], 1)
    assert pushed.boundary("wall").measure == pytest.approx(7 * pushed.boundary("slot").measure, rel=0.02)


def test_an_edited_alignment_works_or_is_refused(tmp_path):
    original, rng = unpack(STORED / "alignment-1-solid.adjmorph"), np.random.default_rng(0)
    refused = 0
    for _ in range(60):
        *edited, change = mutant(*original, rng)
        try:
            alignment = am.Alignment.load(pack(tmp_path / "edited", *edited))
        except am.InputError as error:
            assert str(error).startswith(f"{tmp_path / 'edited'}: ") and "\n" not in str(error), change
            refused += 1
        else:
            assert alignment.summary() and alignment.push_forward(alignment.fields["u"][0], 0).fields, change
    assert refused > 30
