import numpy as np
from data.linear import assert_linear_on_unit_box, linear
from data.writers import CGNS_MIXED, CGNS_QUAD, CGNS_TRIANGLE, Section, write_cgns
from families import grid

import adjmorph as am


def mixed_connectivity(element_type, cells):
    """Each element as its type, and then its nodes."""
    return np.c_[np.full(len(cells), element_type), cells + 1].ravel()


def test_a_mixed_section(tmp_path):
    points, quads = grid(4, 3, "quad")
    _, triangles = grid(4, 3)
    connectivity = np.r_[mixed_connectivity(CGNS_QUAD, quads[:2]), mixed_connectivity(CGNS_TRIANGLE, triangles[4:])]
    section = Section(CGNS_MIXED, element_count=10, connectivity=connectivity)
    write_cgns(tmp_path / "a.cgns", points, [section], {"u": linear(points)})
    (snapshot,) = am.read_snapshots(tmp_path)
    assert_linear_on_unit_box(snapshot)


def test_a_structured_zone(tmp_path):
    points, _ = grid(4, 3)
    write_cgns(tmp_path / "a.cgns", points.reshape(4, 3, 2), sections=[], fields={"u": linear(points).reshape(4, 3)})
    (snapshot,) = am.read_snapshots(tmp_path)
    assert_linear_on_unit_box(snapshot)
