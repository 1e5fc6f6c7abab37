"""Alignments that released versions stored, of the family in ``stored/ridges``. Never make them again."""

from pathlib import Path

import pytest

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
