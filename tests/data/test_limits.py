import pytest
from families import box

import adjmorph as am
from adjmorph.data import limits


def test_too_many_nodes_are_refused_before_reading(tmp_path):
    head = '<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece NumberOfPoints="9000000000"'
    (tmp_path / "a.vtu").write_text(head)
    with pytest.raises(am.InputError, match="a.vtu: has 9,000,000,000 nodes; the limit is"):
        am.read_snapshots(tmp_path)[0]


def test_a_family_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: limits.MEGABYTE)
    with pytest.raises(am.InputError, match="needs about .* GB of memory"):
        am.align(am.tilted_ridges([0, 0.1], (5, 5)), "u")


def test_a_mesh_whose_simplices_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 50 * limits.MEGABYTE)
    with pytest.raises(am.InputError, match="cube: a mesh of 588,245 simplices or more needs about"):
        am.Snapshot(*box(50), name="cube")
