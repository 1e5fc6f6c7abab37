"""A tag that is given by its faces covers those, and not a slot whose nodes it has too."""

import numpy as np
import pytest
from writers.boxes import box
from writers.msh import LINE, QUAD, Msh

import adjmorph as am
from adjmorph.data.blank import blank_state, restore_blank

CORNERS = {2: [0, 1], 3: [0, 1, 2, 3]}  # of a box's floor


def slotted(dimension):
    """The unit box, of five cells a side. One face in the middle of its floor is the slot, and the rest the wall."""
    points, cells = box(*[5] * dimension)
    floor = cells[: 5 ** (dimension - 1), CORNERS[dimension]]
    middle = len(floor) // 2
    return points, cells, {"wall": np.delete(floor, middle, axis=0), "slot": floor[[middle]]}


def measures(snapshot):
    return [snapshot.boundary(tag).measure for tag in ("wall", "slot")]


@pytest.mark.parametrize("dimension", [2, 3])
def test_faces_tell_a_slot_from_its_wall(dimension):
    points, cells, tags = slotted(dimension)
    snapshot = am.Snapshot(points, {"quad" if dimension == 2 else "hexahedron": cells}, tags=tags)
    slot = 0.2 ** (dimension - 1)
    assert snapshot.tags["wall"].tolist() == np.flatnonzero(points[:, -1] == 0).tolist()
    for copy in (snapshot, restore_blank(blank_state(snapshot), "blank"), am.Snapshot(**snapshot.mesh_arguments())):
        assert measures(copy) == pytest.approx([1 - slot, slot])
    snapshot.tags["wall"] = np.flatnonzero(points[:, 0] == 0)
    assert snapshot.boundary("wall").measure == pytest.approx(1)


def test_rows_that_are_no_facets_stand_for_their_nodes():
    points, cells = box(3, 3)
    snapshot = am.Snapshot(points, cells, tags={"wall": [[0, 2], [1, 3]], "slot": [[4], [8]]})
    assert measures(snapshot) == pytest.approx([1, 1 / 3])


def test_a_files_groups_are_facets_and_cell_markers(tmp_path):
    points, cells, tags = slotted(2)
    blocks = [(2, QUAD, cells[:10], [11]), (2, QUAD, cells[10:], [12])]
    blocks += [(1, LINE, tags["wall"], [6]), (1, LINE, tags["slot"], [5])]
    file = Msh().names((1, 6, "wall"), (1, 5, "slot"), (2, 11, "solid")).mesh(points, blocks)
    (snapshot,) = am.read_snapshots(file.save(tmp_path))
    assert measures(snapshot) == pytest.approx([0.8, 0.2])
    heights = {name: snapshot.grid.cells.means(snapshot.points)[own, 1].max() for name, own in snapshot.regions.items()}
    assert heights == pytest.approx({"11": 0.3, "solid": 0.3, "12": 0.9})
